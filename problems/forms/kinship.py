"""Whether a subclass still poses its parent's problem, so that the parent's solvers take it."""

from typing import Any

import numpy as np

from mmcvx.problems.base import Problem
from mmcvx.problems.linalg import gaussian

DEFINITIONS = ("objective", "violations", "to_cvxpy")


def changed(problem: Problem, parent: type[Problem]) -> str:
    """The first definition that differs from the parent's, or "".

    One that is overridden, as to count its calls, is compared with the parent's at random points.
    """
    below = type(problem).__mro__[: type(problem).__mro__.index(parent)]
    written = {name for base in below if not vars(base).get("keeps_checks") for name in vars(base)}
    rng = np.random.default_rng(0)
    for name in (name for name in DEFINITIONS if name in written):
        for size in 1e-6, 1.0, 1e6:
            drawn = {
                k: size * gaussian(rng, *p.shape, real=p.real) for k, p in problem.parts.items()
            }
            x = problem.as_answer(drawn)
            for point in x, parent.repair(problem, x):
                own, inherited = (
                    _outcome(k, name, problem, point) for k in (type(problem), parent)
                )
                if len(own) != len(inherited) or not np.allclose(own, inherited, 1e-12, 0, True):
                    return name
    return ""


def _outcome(kind: type[Problem], name: str, problem: Problem, x: Any) -> list[float]:
    with np.errstate(all="ignore"):
        if name == "objective":
            return [kind.objective(problem, x)]
        if name == "violations":
            return [*kind.violations(problem, x).values()]
        return _sides(kind.to_cvxpy(problem), np.abs(next(iter(problem.named(x).values()))).max())


def _sides(program: Any, size: float) -> list[float]:
    """The objective and both sides of every constraint, at seeded values of the variables."""
    rng = np.random.default_rng(0)
    for variable in program.variables():
        drawn = size * gaussian(rng, *variable.shape, real=not variable.is_complex())
        variable.value = variable.project(drawn)
    domains = [need for variable in program.variables() for need in variable.domain]
    parts = [
        part for each in (program.objective, *program.constraints, *domains) for part in each.args
    ]
    return [float(np.sum(np.real(part.value) + np.imag(part.value) / 3)) for part in parts]
