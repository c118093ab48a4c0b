"""The two earlier ways to learn: SDR with randomisation through CVXPY, and the NNM."""

import numpy as np

from mmcvx.problems.km import KM
from mmcvx.problems.linalg import TINY, Array
from mmcvx.problems.terms.binary import sign_form
from mmcvx.solvers.kolmogorov.bcd import ColumnSolver
from mmcvx.solvers.kolmogorov.dual_descent import primal_factor
from mmcvx.solvers.kolmogorov.rounding import randomise

SDR_ACCURACY = 1e-4  # SCS's own default; rounding needs no more


def cvxpy_columns(D: int, draws: int = 100) -> ColumnSolver:
    """SDR with randomisation. One parametrised program is compiled, and solved for each column."""
    import cvxpy as cp

    from mmcvx.problems.forms.conic import attempts

    A = cp.Parameter((D + 1, D + 1))
    X = cp.Variable((D + 1, D + 1), symmetric=True)
    program = cp.Problem(cp.Minimize(cp.sum(cp.multiply(A, X))), [cp.diag(X) == 1, X >> 0])

    def relax(couplings: Array) -> Array:
        A.value = couplings / (np.abs(couplings).max() or 1.0)
        if not any(attempts(program, ("SCS", "CLARABEL"), SDR_ACCURACY)):
            raise RuntimeError("no CVXPY solver returned an answer to a column's relaxation")
        return X.value

    def columns(S: Array, v: Array, rng: np.random.Generator) -> Array:
        solutions = np.array([relax(each) for each in sign_form(S, v) * (1 - np.eye(D + 1))])
        values, vectors = np.linalg.eigh(solutions)
        return randomise(S, v, primal_factor(values, vectors, 1.0), draws, rng)

    return columns


def box_columns(S: Array, v: Array, psi: Array, passes: int = 100) -> Array:
    """Every column's quadratic over 0 ≤ ψ ≤ 1, by coordinate descent from `psi`."""
    psi, own = psi.copy(), np.maximum(S.diagonal(axis1=1, axis2=2), TINY)
    for _ in range(passes):
        before = psi.copy()
        for d in range(psi.shape[1]):
            step = (v[:, d] - np.vecdot(S[:, d], psi)) / own[:, d]
            psi[:, d] = np.minimum(np.maximum(psi[:, d] + step, 0), 1)
        if np.abs(psi - before).max() <= 1e-6:
            break
    return psi


def nonnegative_model(problem: KM, sweeps: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The NNM's θ and ψ: the same fit with ψ anywhere in [0, 1]."""
    psi = rng.random(problem.parts["psi"].shape)
    for _ in range(sweeps):
        theta = problem.best_theta(psi)
        psi = box_columns(*problem.column_problems(theta), psi)
    return theta, psi
