"""The value of a part that has no variable.

CVXPY's own `.value` can have another shape than its expression, and misreads sparse constants.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from mmcvx.modelling import internals
from mmcvx.modelling.constants import DUST, dense, in_double, ordered
from mmcvx.modelling.evaluation import evaluate, p_norm
from mmcvx.modelling.symmetry import without_rounding
from mmcvx.modelling.wording import brief
from mmcvx.problems.errors import InputError

#: CVXPY's own take anything within 1e-4 of a step for that step.
_STEPS: dict[type, Callable[[Any], Any]] = {
    cp.ceil: lambda x: np.ceil(x - DUST * np.abs(x)),
    cp.floor: lambda x: np.floor(x + DUST * np.abs(x)),
    cp.length: lambda x: len(np.trim_zeros(np.ravel(x), "b")),
}


def value_of(node: Any) -> Any:
    """Nothing is clipped to a domain, so the cube of a negative constant is negative."""
    if node.args:
        return applied(node, [value_of(part) for part in node.args])
    require_values(node)
    return in_double(node.value)


def applied(atom: Any, values: list[Any]) -> Any:
    """The atom's value, which is sparse where that is safe."""
    require_values(atom)
    if isinstance(atom, internals.KEEP_SPARSE) and any(map(sparse.issparse, values)):
        flat = all(0 < np.ndim(value) <= 2 or np.isscalar(value) for value in values)
        with suppress(ValueError, TypeError, IndexError, NotImplementedError):
            if flat and (value := internals.numeric(atom, values)).shape == atom.shape:
                return ordered(value) if atom.ndim == 2 else dense(value)
    values = list(map(dense, values))
    # CVXPY drops an imaginary part or a conjugate in these, at least for data near 1e-5.
    squares = cp.tr_inv | cp.quad_over_lin | internals.MatrixFrac | internals.QuadForm
    is_complex = isinstance(atom, squares) and any(map(np.iscomplexobj, values))
    if not atom.size or is_complex or isinstance(atom, internals.AffAtom | cp.tr_inv):
        return evaluate(atom, values)
    if type(atom) in _STEPS:
        return np.asarray(_STEPS[type(atom)](values[0]), float)
    try:
        exact = internals.rebuilt(atom, atom.args)
        numeric = p_norm if isinstance(atom, internals.Pnorm) else internals.numeric
        return dense(numeric(exact, values)).reshape(atom.shape)
    except np.linalg.LinAlgError as error:
        raise InputError(f"problem: {brief(atom)} has no value: {error}") from None


def require_values(node: Any) -> None:
    for parameter in node.parameters():
        if parameter.value is None:
            raise InputError(f"problem: the parameter {parameter.name()} has no value")


def folded(node: Any) -> Any:
    """The same on the same variables, with one constant for each part that has none.

    Exponents are the ones given, not CVXPY's nearby fractions.
    """
    if isinstance(node, cp.Problem):
        require_values(node)
        return cp.Problem(folded(node.objective), list(map(folded, node.constraints)))
    promised = isinstance(node, internals.Wrap)  # such as `psd_wrap`, which CVXPY's rules need
    if isinstance(node, cp.Expression) and not (promised or node.variables()):
        return cp.Constant(value_of(node))
    if not node.args:
        return node
    return internals.rebuilt(node, without_rounding(node, list(map(folded, node.args))))
