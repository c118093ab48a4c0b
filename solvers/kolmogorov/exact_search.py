"""Exact search for the binary quadratic program."""

from collections.abc import Iterator
from typing import Unpack

from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.errors import InputError
from mmcvx.problems.iterations.enumeration import EXACT_LIMIT
from mmcvx.problems.linalg import Array
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result


def exact_search(problem: BinaryQP, **options: Unpack[Options]) -> Result:
    """Solve `bqp` exactly, in memory that grows only as 2^(D/2)."""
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
