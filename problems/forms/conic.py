"""The one place where conic solvers are called. Their status line is never evidence."""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import inf
from typing import Any

import cvxpy as cp

from mmcvx.problems.forms.budget import record, seconds_left

# Clarabel's memory grows as the fourth power of a PSD cone's order: 221 MB at a real order of 64.
CLARABEL_LARGEST_CONE = 72


def settings(solver: str, accuracy: float, seconds: float) -> dict[str, Any]:
    """A solver's own options for a relative accuracy and a time limit."""
    if solver == "SCS":
        return {
            "eps_abs": accuracy,
            "eps_rel": accuracy,
            "time_limit_secs": seconds if seconds < inf else 0,
        }
    if solver == "HIGHS":
        return {"mip_rel_gap": accuracy, "mip_abs_gap": accuracy, "time_limit": seconds}
    tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], accuracy)
    return tolerances | {"time_limit": seconds}


def largest_cone(program: cp.Problem) -> int:
    """The real order of the largest PSD constraint."""
    cones = [c.args[0] for c in program.constraints if isinstance(c, cp.constraints.PSD)]
    return max((cone.shape[0] * (2 if cone.is_complex() else 1) for cone in cones), default=0)


@contextmanager
def tolerating_failure() -> Iterator[None]:
    """A solver that gives up is passed over, and "inaccurate" is for the certificate to decide."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except cp.SolverError:
        pass
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Clarabel's Rust core gives up
            raise


def _solve(program: cp.Problem, solver: str, options: dict[str, Any]) -> None:
    if solver != "SCS":
        # With a warm start, Clarabel would keep the options of its last solve.
        program.solve(solver=solver, warm_start=False, **options)
        return
    import scs

    # SCS catches Ctrl-C for itself, and `solve` would report that as an ordinary failure.
    data, chain, inverse = program.get_problem_data(solver, solver_opts=options)
    found = chain.solve_via_data(program, data, False, False, options)
    if found["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
    program.unpack_results(found, chain, inverse)


def attempts(
    program: cp.Problem, solvers: Sequence[str] = ("CLARABEL", "SCS"), accuracy: float = 1e-10
) -> Iterator[str]:
    """Solve with each solver in turn, and yield its name whenever it leaves values to grade.

    The data must be of order one: both solvers call wrong answers to small data optimal.
    """
    for solver in solvers:
        if solver == "CLARABEL" and largest_cone(program) > CLARABEL_LARGEST_CONE:
            continue
        solved, seconds, began = False, seconds_left(), time.monotonic()
        if seconds > 0:
            with tolerating_failure():
                _solve(program, solver, settings(solver, accuracy, seconds))
                solved = program.status in cp.settings.SOLUTION_PRESENT
        record(solver if solved else None, time.monotonic() - began >= seconds)
        if solved:
            yield solver
