"""The relay problems with their methods, the default first."""

from mmcvx.problems.base import Problem
from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.solvers.ball_gradient import ball_gradient
from mmcvx.solvers.isa import isa
from mmcvx.solvers.method import Method
from mmcvx.solvers.phase_descent import phase_descent
from mmcvx.solvers.secular import closed_form

CONVEX = [Method("closed-form", closed_form), Method("projected-gradient", ball_gradient)]

ROWS: dict[type[Problem], list[Method]] = {
    RelayDigital: CONVEX,
    TangentQCQP: CONVEX,
    Relay: [Method("lbfgs", phase_descent, "stationary"), Method("isa", isa, "feasible")],
}
