"""The peers for real `l21`, each with the tricks that a competent user would apply."""

from functools import partial
from importlib import import_module

import numpy as np
from harness import Rival, Run
from scipy.linalg import cholesky, solve_triangular

from mmcvx.problems import L21
from mmcvx.problems.linalg import Array

SETTINGS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10, 1e-12)


def _fitted(library: str, A: Array, Y: Array, weight: float, tol: float) -> Array:
    """With the solver for one column where there is one, and without checks on the input."""
    module, single = import_module(library), Y.shape[1] == 1
    kind = module.Lasso if single else module.MultiTaskLasso
    model = kind(weight / len(A), fit_intercept=False, tol=tol, max_iter=10**6)
    if library == "skglm":
        model.tol *= weight / len(A)  # its tolerance is absolute
    else:
        model.copy_X = False
    unchecked = {"check_input": False} if single and library != "skglm" else {}
    return np.atleast_2d(model.fit(A, Y[:, 0] if single else Y, **unchecked).coef_).T


def lasso(library: str, square: bool, problem: L21) -> Run:
    """More columns of Y than rows are compressed by a QR. With `square`, so is a tall A."""
    given, data = np.asfortranarray(problem.A), np.asfortranarray(problem.Y)

    def run(tol: float) -> Array | None:
        A, Y, back = given, data, None
        if square:
            try:
                A = cholesky(given.T @ given, check_finite=False)
            except np.linalg.LinAlgError:
                return None
            Y = solve_triangular(A, given.T @ data, trans="T", check_finite=False)
        if Y.shape[1] > len(Y):
            back, R = np.linalg.qr(Y.T)
            Y = R.T
        X = _fitted(library, A, np.asfortranarray(Y), problem.weights[0], tol)
        return X if back is None else X @ back.T

    return run


def compile_skglm() -> None:
    """Once, before any process is forked, as it compiles on its first call."""
    for T in 1, 2:
        A = np.asfortranarray(np.random.default_rng(0).standard_normal((4, 6)))
        _fitted("skglm", A, np.asfortranarray(A[:, :T]), 0.1, 1e-3)


LIBRARIES = {"scikit-learn": "sklearn.linear_model", "skglm": "skglm"}
LASSOS = [Rival(name, partial(lasso, home, False), SETTINGS) for name, home in LIBRARIES.items()]
#: For a tall A.
SQUARED = Rival(
    "scikit-learn on a factor", partial(lasso, LIBRARIES["scikit-learn"], True), SETTINGS
)
