"""Solutions along a path of weights, each started from the last."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.drawing.answers import draw_path
from mmcvx.drawing.panels import Drawn, Where
from mmcvx.problems import validate
from mmcvx.problems.display import counted, shown
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array, row_norms
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.dispatch import solve
from mmcvx.solvers.driver import require
from mmcvx.solvers.result import Result


class Path(NamedTuple):
    """The answers of `solve_path`.

    Attributes
    ----------
    factors : array
        The multiples of the weights.
    results : tuple of Result
        One for each factor.
    """

    factors: Array
    results: tuple[Result, ...]

    def __repr__(self) -> str:
        span = f"from {self.factors[0]:.3g} to {self.factors[-1]:.3g}"
        converged = f"{sum(result.converged for result in self.results)} converged"
        return shown("Path", f"{counted(len(self.factors), 'factor')} {span}", converged)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the norm of each row of X against the factor.

        Parameters
        ----------
        ax : Axes or Figure, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        return draw_path(ax, self.factors, np.array([row_norms(r.x) for r in self.results]))


def zeroing_factor(problem: L21 | VaryingL21 | MapL21) -> float:
    """The least multiple of the weights at which every weighted row of X is zero."""
    fit = problem.plain if isinstance(problem, MapL21) else problem
    weighted, residual = problem.weights > 0, problem.Y
    if not weighted.all():  # the rows without weight are fitted first
        huge = 2 * np.sqrt(fit.lipschitz) * np.linalg.norm(problem.Y)
        residual = residual - fit.forward(solve(problem.replace(weights=huge * weighted)).x)
    pull = row_norms(fit.backward(residual))
    return float((pull[weighted] / problem.weights[weighted]).max(initial=0))


def solve_path(
    problem: L21 | VaryingL21 | MapL21,
    factors: ArrayLike | None = None,
    method: str | None = None,
    **options: Any,
) -> Path:
    """Solve a row-sparse problem for many multiples of its weights, each from the last answer.

    Parameters
    ----------
    problem : L21, VaryingL21 or MapL21
        The problem whose weights are multiplied.
    factors : array, optional
        The multiples. By default there are 20, evenly spaced on a logarithmic scale from the one
        that makes X zero down to a hundredth of it.
    method : str, optional
        One of the problem's methods.
    **options
        As for `solve`.

    Returns
    -------
    Path
        `factors` and `results`, in the order that you gave. It unpacks as that pair.

    Raises
    ------
    InputError
        If the problem is of another kind, or a factor is negative.

    Examples
    --------
    >>> import mmcvx, numpy as np
    >>> problem = mmcvx.problems.L21(np.eye(3), [3.0, 0.5, -2.0], weights=1.0)
    >>> factors, results = mmcvx.solve_path(problem, [2.5, 1.0, 0.1])
    >>> [int(np.count_nonzero(result.x)) for result in results]
    [1, 2, 3]
    """
    require(problem, L21, VaryingL21, MapL21)
    if factors is None:
        factors = (zeroing_factor(problem) or 1.0) * np.geomspace(1, 1e-2, 20)
    factors = validate.nonnegative("factors", validate.vector("factors", factors))
    results: dict[int, Result] = {}
    for k in np.argsort(-factors):
        results[k] = solve(problem.replace(weights=factors[k] * problem.weights), method, **options)
        options["x0"] = results[k].x
    return Path(factors, tuple(results[k] for k in range(len(factors))))
