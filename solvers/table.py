"""Every problem with its methods, the default first. The rest of mmcvx follows from this table."""

from pkgutil import resolve_name

from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.solvers.method import Method, Methods

# By name, so that a new formulation needs one line here and no import.
SOURCES = [
    "mmcvx.solvers.rowsparse.methods:METHODS",
    "mmcvx.solvers.toeplitz.methods:METHODS",
    "mmcvx.solvers.power.methods:METHODS",
    "mmcvx.solvers.kolmogorov.methods:METHODS",
    "mmcvx.solvers.relay.methods:METHODS",
]

TABLE: Methods = {kind: listed for name in SOURCES for kind, listed in resolve_name(name).items()}
PROBLEMS = {kind.name: kind for kind in TABLE}


def problem_class(name: str) -> type[Problem]:
    if name not in PROBLEMS:
        raise InputError(f"problem: expected one of {', '.join(PROBLEMS)}, got {name!r}")
    return PROBLEMS[name]


def methods(problem: Problem) -> list[Method]:
    """The built-in methods that take this instance, the default first.

    A user's subclass has its parent's, unless it has another objective or other constraints.
    """
    kind = next((kind for kind in type(problem).__mro__ if kind in TABLE), None)
    if kind is None or problem._differs_from(kind):
        return []
    taken = [method for method in TABLE[kind] if method.applies is None or method.applies(problem)]
    return sorted(taken, key=lambda method: method.pays is not None and not method.pays(problem))
