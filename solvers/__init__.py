"""Hand-written solvers, each a function of a problem."""

from mmcvx.solvers.kolmogorov.bcd import bcd
from mmcvx.solvers.kolmogorov.dmo import dmo
from mmcvx.solvers.kolmogorov.dual_descent import dual_gradient, dual_newton
from mmcvx.solvers.kolmogorov.exact_search import exact_search
from mmcvx.solvers.kolmogorov.frank_wolfe import frank_wolfe
from mmcvx.solvers.kolmogorov.low_rank import factor_gradient, low_rank
from mmcvx.solvers.kolmogorov.rounding import dual_rounding, sdr_rounding
from mmcvx.solvers.kolmogorov.simplex_active_set import active_set
from mmcvx.solvers.power.ista import power_ista
from mmcvx.solvers.power.newton import power_newton
from mmcvx.solvers.relay.ball_gradient import ball_gradient
from mmcvx.solvers.relay.isa import isa
from mmcvx.solvers.relay.phase_descent import phase_descent
from mmcvx.solvers.relay.secular import closed_form
from mmcvx.solvers.rowsparse.coordinate_descent import coordinate_descent
from mmcvx.solvers.rowsparse.forward_backward import fbs, fista
from mmcvx.solvers.rowsparse.l21_admm import l21_admm
from mmcvx.solvers.rowsparse.map_admm import map_admm
from mmcvx.solvers.rowsparse.map_working_set import map_working_set
from mmcvx.solvers.rowsparse.newton import newton
from mmcvx.solvers.rowsparse.reweighted import AdmmPasses, reweighted
from mmcvx.solvers.rowsparse.varying_newton import varying_newton
from mmcvx.solvers.toeplitz.interior_point import interior_point
from mmcvx.solvers.toeplitz.sdp_admm import sdp_admm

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
