"""Hand-written solvers, each a function of a problem."""

from mmcvx.solvers.ball_gradient import ball_gradient
from mmcvx.solvers.bcd import bcd
from mmcvx.solvers.coordinate_descent import coordinate_descent
from mmcvx.solvers.dmo import dmo
from mmcvx.solvers.dual_descent import dual_gradient, dual_newton
from mmcvx.solvers.exact_search import exact_search
from mmcvx.solvers.forward_backward import fbs, fista
from mmcvx.solvers.frank_wolfe import frank_wolfe
from mmcvx.solvers.interior_point import interior_point
from mmcvx.solvers.isa import isa
from mmcvx.solvers.l21_admm import l21_admm
from mmcvx.solvers.low_rank import factor_gradient, low_rank
from mmcvx.solvers.map_admm import map_admm
from mmcvx.solvers.map_working_set import map_working_set
from mmcvx.solvers.newton import newton
from mmcvx.solvers.phase_descent import phase_descent
from mmcvx.solvers.power_ista import power_ista
from mmcvx.solvers.power_newton import power_newton
from mmcvx.solvers.reweighted import AdmmPasses, reweighted
from mmcvx.solvers.rounding import dual_rounding, sdr_rounding
from mmcvx.solvers.sdp_admm import sdp_admm
from mmcvx.solvers.secular import closed_form
from mmcvx.solvers.simplex_active_set import active_set
from mmcvx.solvers.varying_newton import varying_newton

__all__ = [
    "AdmmPasses",
    "active_set",
    "ball_gradient",
    "bcd",
    "closed_form",
    "coordinate_descent",
    "dmo",
    "dual_gradient",
    "dual_newton",
    "dual_rounding",
    "exact_search",
    "factor_gradient",
    "fbs",
    "fista",
    "frank_wolfe",
    "interior_point",
    "isa",
    "l21_admm",
    "low_rank",
    "map_admm",
    "map_working_set",
    "newton",
    "phase_descent",
    "power_ista",
    "power_newton",
    "reweighted",
    "sdp_admm",
    "sdr_rounding",
    "varying_newton",
]
