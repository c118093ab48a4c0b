"""This family's problems, each with its methods, the default first."""

from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.solvers.method import Method, Methods
from mmcvx.solvers.relay.ball_gradient import ball_gradient
from mmcvx.solvers.relay.isa import isa
from mmcvx.solvers.relay.phase_descent import phase_descent
from mmcvx.solvers.relay.secular import closed_form

_BALL = [Method("closed-form", closed_form), Method("projected-gradient", ball_gradient)]

METHODS: Methods = {
    RelayDigital: _BALL,
    TangentQCQP: _BALL,
    Relay: [Method("lbfgs", phase_descent, "stationary"), Method("isa", isa, "feasible")],
}
