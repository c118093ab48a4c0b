"""Hand-written solvers, each a function of a problem."""

from mmcvx.solvers.coordinate_descent import coordinate_descent
from mmcvx.solvers.forward_backward import fbs, fista
from mmcvx.solvers.interior_point import interior_point
from mmcvx.solvers.l21_admm import l21_admm
from mmcvx.solvers.newton import newton
from mmcvx.solvers.sdp_admm import sdp_admm

__all__ = ["coordinate_descent", "fbs", "fista", "interior_point", "l21_admm", "newton", "sdp_admm"]
