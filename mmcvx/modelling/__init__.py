"""A user's own `cvxpy.Problem`. Importing this offers `program.solve(method="mmcvx")`."""

from typing import Any

import cvxpy as cp


def _solve(program: cp.Problem, *arguments: Any, **options: Any) -> float:
    from mmcvx.modelling.dispatch import solve_in_place

    return solve_in_place(program, *arguments, **options)


cp.Problem.register_solve("mmcvx", _solve)
