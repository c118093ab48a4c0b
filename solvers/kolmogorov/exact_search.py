"""Exact search for the binary quadratic program."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.errors import InputError
from mmcvx.problems.iterations.enumeration import EXACT_LIMIT
from mmcvx.problems.linalg import Array
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result


def exact_search(problem: BinaryQP, **options: Unpack[Options]) -> Result:
    """Solve `bqp` exactly, in memory that grows only as 2^(D/2).

    Parameters
    ----------
    problem : BinaryQP
        One with at most 30 variables whose best value depends on the rest.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, BinaryQP)
    if not problem.searchable:
        raise InputError(
            f"problem: expected at most {EXACT_LIMIT} undecided variables, got more among "
            f"{len(problem.v)}; use sdr-rounding"
        )

    def steps(psi: Array | None) -> Iterator[Array]:
        if psi is not None:
            yield psi
        yield problem.searched

    return drive(problem, steps, options, max_iter=1)
