"""Every problem with its methods, the default first. The rest of mmcvx follows from this table."""

import importlib
import pkgutil
from functools import partial
from pathlib import Path
from typing import Any

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.l21 import L21
from mmcvx.problems.sparrow import Sparrow
from mmcvx.solvers.coordinate_descent import coordinate_descent
from mmcvx.solvers.driver import Result
from mmcvx.solvers.forward_backward import fbs, fista
from mmcvx.solvers.interior_point import interior_point
from mmcvx.solvers.l21_admm import l21_admm
from mmcvx.solvers.method import Method
from mmcvx.solvers.newton import newton
from mmcvx.solvers.sdp_admm import sdp_admm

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
}
for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if _module.name.startswith("table_"):
        TABLE |= importlib.import_module(f"mmcvx.solvers.{_module.name}").ROWS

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
