"""The methods for `l21-varying`."""

from functools import partial

from mmcvx.problems.base import Problem
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.forward_backward import fbs, fista
from mmcvx.solvers.method import Method
from mmcvx.solvers.varying_newton import newton_pays, varying_newton

ROWS: dict[type[Problem], list[Method]] = {
    VaryingL21: [
        Method("newton", varying_newton, applies=newton_pays),
        Method("fista-restart", partial(fista, restart=True)),
        Method("fista", fista),
        Method("fbs", fbs),
    ]
}
