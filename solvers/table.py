"""Every problem with its methods, the default first. The rest of mmcvx follows from this table."""

from functools import partial
from typing import Any

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.base import Problem
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.errors import InputError
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.km import KM
from mmcvx.problems.l21 import L21
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.sdr import SDR
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.problems.sparrow import Sparrow
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.ball_gradient import ball_gradient
from mmcvx.solvers.bcd import bcd
from mmcvx.solvers.coordinate_descent import coordinate_descent
from mmcvx.solvers.dmo import dmo
from mmcvx.solvers.driver import Result
from mmcvx.solvers.dual_descent import dual_gradient, dual_newton
from mmcvx.solvers.exact_search import exact_search
from mmcvx.solvers.forward_backward import fbs, fista
from mmcvx.solvers.frank_wolfe import frank_wolfe
from mmcvx.solvers.interior_point import interior_point
from mmcvx.solvers.isa import isa
from mmcvx.solvers.l21_admm import l21_admm
from mmcvx.solvers.low_rank import factor_gradient, low_rank, nearly_linear
from mmcvx.solvers.map_admm import map_admm
from mmcvx.solvers.map_working_set import map_working_set
from mmcvx.solvers.method import Method
from mmcvx.solvers.newton import newton
from mmcvx.solvers.phase_descent import phase_descent
from mmcvx.solvers.power_ista import power_ista
from mmcvx.solvers.power_newton import power_newton
from mmcvx.solvers.rounding import dual_rounding, sdr_rounding
from mmcvx.solvers.sdp_admm import sdp_admm
from mmcvx.solvers.secular import closed_form
from mmcvx.solvers.simplex_active_set import active_set
from mmcvx.solvers.varying_newton import newton_pays, varying_newton

_POWER = [Method("newton", power_newton, "stationary"), Method("ista", power_ista, "stationary")]
_BALL = [Method("closed-form", closed_form), Method("projected-gradient", ball_gradient)]

TABLE: dict[type[Problem], list[Method]] = {
    L21: [
        Method("newton", newton),
        Method("fbs", fbs),
        Method("fista", fista),
        Method("fista-restart", partial(fista, restart=True)),
        Method("admm", l21_admm),
    ],
    Sparrow: [Method("newton", newton), Method("coordinate-descent", coordinate_descent)],
    GridlessSparrow: [Method("interior-point", interior_point), Method("admm", sdp_admm)],
    AmlSdp: [Method("interior-point", interior_point), Method("admm", sdp_admm)],
    VaryingL21: [
        Method("newton", varying_newton, applies=newton_pays),
        Method("fista-restart", partial(fista, restart=True)),
        Method("fista", fista),
        Method("fbs", fbs),
    ],
    MapL21: [Method("working-set", map_working_set), Method("admm", map_admm)],
    PowerML: _POWER,
    PowerGLM: _POWER,
    SimplexQP: [Method("active-set", active_set), Method("frank-wolfe", frank_wolfe)],
    BinaryQP: [
        Method("exact", exact_search, applies=lambda problem: problem.searchable),
        Method("sdr-rounding", sdr_rounding, "feasible"),
        Method("dmo", dmo, applies=lambda problem: problem.searchable),
        Method("dual-gd", dual_rounding, "feasible"),
    ],
    SDR: [
        Method("low-rank", low_rank, applies=nearly_linear),
        Method("factor-gradient", factor_gradient, applies=lambda problem: problem.gamma is None),
        Method("dual-newton", dual_newton, applies=lambda problem: problem.gamma is not None),
        Method("dual-gd", dual_gradient, applies=lambda problem: problem.gamma is not None),
    ],
    KM: [
        Method("bcd", bcd, "stationary"),
        Method("bcd-dmo", partial(bcd, bqp="dmo", lcqp="frank-wolfe"), "stationary"),
        Method("bcd-dual-gd", partial(bcd, bqp="dual-gd", lcqp="frank-wolfe"), "feasible"),
    ],
    RelayDigital: _BALL,
    TangentQCQP: _BALL,
    Relay: [Method("lbfgs", phase_descent, "stationary"), Method("isa", isa, "feasible")],
}

PROBLEMS = {kind.name: kind for kind in TABLE}


def problem_class(name: str) -> type[Problem]:
    if name not in PROBLEMS:
        raise InputError(f"problem: expected one of {', '.join(PROBLEMS)}, got {name!r}")
    return PROBLEMS[name]


def methods(problem: Problem) -> list[Method]:
    """The built-in methods that take this instance. A user's subclass inherits its parent's."""
    listed = next((TABLE[kind] for kind in type(problem).__mro__ if kind in TABLE), [])
    return [method for method in listed if method.applies is None or method.applies(problem)]


def solve(problem: Problem, method: str | None = None, **options: Any) -> Result:
    """Solve with the fastest built-in method, or with the one named.

    Every method takes `tol`, `max_iter`, `x0`, `callback` and `trace`, beside its own options.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem: expected an mmcvx problem, got {type(problem).__name__}")
    known = methods(problem)
    if not known:
        raise InputError(f"problem: {type(problem).__name__} has no solver; try ground_truth")
    for candidate in known:
        if method in (None, candidate.name):
            return candidate.solve(problem, **options)
    names = ", ".join(candidate.name for candidate in known)
    raise InputError(f"method: expected one of {names} for this {problem.name}, got {method!r}")
