"""This family's problems, each with its methods, the default first."""

from functools import partial

from mmcvx.problems.l21 import L21
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.sparrow import Sparrow
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.method import Method, Methods
from mmcvx.solvers.rowsparse.coordinate_descent import coordinate_descent
from mmcvx.solvers.rowsparse.forward_backward import fbs, fista
from mmcvx.solvers.rowsparse.l21_admm import l21_admm
from mmcvx.solvers.rowsparse.map_admm import map_admm
from mmcvx.solvers.rowsparse.map_working_set import map_working_set
from mmcvx.solvers.rowsparse.newton import newton
from mmcvx.solvers.rowsparse.varying_newton import newton_pays, varying_newton
from mmcvx.solvers.rowsparse.working_set import working_set, working_set_pays

WORKING_SET = Method("working-set", working_set, pays=working_set_pays)
METHODS: Methods = {
    L21: [
        WORKING_SET,
        Method("newton", newton),
        Method("fbs", fbs, slow=True),
        Method("fista", fista),
        Method("fista-restart", partial(fista, restart=True)),
        Method("admm", l21_admm),
    ],
    Sparrow: [
        WORKING_SET,
        Method("newton", newton),
        Method("coordinate-descent", coordinate_descent),
    ],
    VaryingL21: [
        Method("newton", varying_newton, applies=newton_pays),
        Method("fista-restart", partial(fista, restart=True)),
        Method("fista", fista),
        Method("fbs", fbs, slow=True),
    ],
    MapL21: [Method("working-set", map_working_set), Method("admm", map_admm)],
}
