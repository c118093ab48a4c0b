"""Solvers of the sparse and covariance problems with one bug each, written blind to the hints."""

import numpy as np
from scipy.linalg import block_diag, toeplitz

import mmcvx


def solved(p, **changes):
    return mmcvx.solve(p.replace(**changes)).x


def shrink_rows(X, t):
    norms = np.linalg.norm(X, axis=1, keepdims=True)
    return X * (np.maximum(norms - t, 0) / np.where(norms > 0, norms, 1))


def shrink_entries(X, t):
    return (
        np.exp(1j * np.angle(X)) * np.maximum(abs(X) - t, 0)
        if np.iscomplexobj(X)
        else np.sign(X) * np.maximum(abs(X) - t, 0)
    )


def fista(A, Y, weights, shrink, steps=500, atol=0.0):
    """Restarted FISTA, for one matrix A or a stack with one for each column."""
    A = np.broadcast_to(A, (Y.shape[1], *A.shape[-2:]))
    step = 1 / (np.linalg.norm(A, 2, axis=(1, 2)).max() ** 2 or 1)
    X = Z = np.zeros((A.shape[2], Y.shape[1]))
    age, adjoint, threshold = 0, A.conj(), step * np.reshape(weights, (-1, 1))
    for _ in range(steps):
        gradient = np.einsum("tmn,mt->nt", adjoint, np.einsum("tmn,nt->mt", A, Z) - Y)
        new = shrink(Z - step * gradient, threshold)
        if np.linalg.norm(new - X) <= max(atol, 1e-13 * np.linalg.norm(new)):
            return new
        age = 0 if np.vdot(Z - new, new - X).real > 0 else age + 1
        X, Z = new, new + age / (age + 3) * (new - X)
    return X


def matrices(p):
    if isinstance(p.A, np.ndarray):
        return p.A
    T, _, n = p.A.shape
    return np.stack([p.A.forward(np.outer(e, np.ones(T))).T for e in np.eye(n)], axis=2)


def root(C):
    values, vectors = np.linalg.eigh(C)
    return vectors * np.sqrt(np.maximum(values, 0))


def l21_soft_threshold(p):
    """Shrinks each entry instead of each row."""
    return fista(p.A, p.Y, p.weights, shrink_entries)


def l21_conjugate_readings(p):
    """Conjugates Y, as when a T×m recording is turned with MATLAB's apostrophe."""
    return solved(p, Y=p.Y.conj())


def l21_absolute_cutoff(p):
    """Clears entries below an absolute 1e-7."""
    X = solved(p)
    return np.where(abs(X) < 1e-7, 0, X)


def varying_column_lasso(p):
    """Solves a separate lasso for each column, so entries shrink and not rows."""
    return fista(matrices(p), p.Y, p.weights, shrink_entries)


def varying_column_major(p):
    """Flattens the transpose of X and reshapes it as if it were X."""
    X = solved(p)
    return X.T.reshape(X.shape)


def varying_twenty_steps(p):
    """Stops FISTA after twenty steps."""
    return fista(matrices(p), p.Y, p.weights, shrink_rows, steps=20)


def map_entrywise_admm(p):
    """Shrinks entries instead of rows in ADMM."""
    n, T = p.A.shape[1], p.Y.shape[1]
    values, V = np.linalg.eigh(p.R)
    precision = V / np.maximum(values, p.floor)[:, None] @ V.conj().transpose(0, 2, 1)
    rho = np.linalg.norm(p.A, 2) ** 2 / 4 or 1
    system = np.kron(p.A.conj().T @ p.A + rho * np.eye(n), np.eye(T))
    system = system + block_diag(*(2 * p.beta2 * precision))
    inverse, matched = np.linalg.inv(system), p.A.conj().T @ p.Y
    Z = U = np.zeros((n, T))
    for _ in range(400):
        X = (inverse @ (matched + rho * (Z - U)).ravel()).reshape(n, T)
        Z = shrink_entries(X + U, np.reshape(p.weights, (-1, 1)) / rho)
        U = U + X - Z
    return Z


def map_transposed_priors(p):
    """Transposes every prior covariance."""
    return solved(p, R=p.R.transpose(0, 2, 1))


def map_half_prior(p):
    """Loses the 2 in the gradient of the prior, which halves beta2."""
    return solved(p, beta2=p.beta2 / 2)


def sparrow_from_lasso(p):
    """Takes the row norms of the equivalent l21 problem, but shrinks entries to solve it."""
    return np.linalg.norm(fista(p.A, root(p.C), p.lam, shrink_entries), axis=1)


def sparrow_unnormalised(p):
    """Divides the sample covariance once more, by the number of sensors."""
    return solved(p, C=p.C / len(p.C))


def sparrow_squares(p):
    """Takes row norms from squares without a modulus, which is right for real data."""
    X = mmcvx.solve(mmcvx.problems.L21(p.A, root(p.C), p.lam), tol=1e-9).x
    return np.sqrt(abs((X**2).sum(axis=1)))


def gridless_row_for_column(p):
    """Builds the Toeplitz matrix with its first row as the first column."""
    return toeplitz(solved(p)[0])


def gridless_divided(p):
    """Returns S/m, as for steering vectors of unit norm."""
    return solved(p) / len(p.C)


def gridless_real_covariance(p):
    """Keeps only the real part of C."""
    return solved(p, C=p.C.real)


def aml_conjugate_sketch(p):
    """Conjugates the sketching matrix."""
    return solved(p, B=p.B.conj())


def aml_unstructured(p):
    """Uses the closed form for any positive semidefinite S, and ignores the Toeplitz structure."""
    values, V = np.linalg.eigh(p.C)
    factor = np.linalg.pinv(p.B) @ V * np.sqrt(np.sqrt(np.maximum(values, 1)) - 1)
    return factor @ factor.conj().T


def aml_real_answer(p):
    """Stores S in a real array."""
    return solved(p).real


def ml_conjugate_probes(p):
    """Conjugates the probes."""
    return solved(p, U=p.U.conj())


def ml_amplitude_snr(p):
    """Converts the SNR from decibels as an amplitude, and so uses its square root."""
    return solved(p, snr=np.sqrt(p.snr))


def ml_projection_without_conjugate(p):
    """Rebuilds Q from its eigenvectors with a plain transpose, which is right for real data."""
    factor = root(solved(p))
    return factor @ factor.T


def glm_real_probes(p):
    """Drops the imaginary part of the probes."""
    return solved(p, U=p.U.real)


def glm_noise_units(p):
    """Leaves the answer in units of the noise power."""
    return solved(p) * p.snr


def glm_few_steps(p):
    """Stops ISTA after eight steps."""
    return mmcvx.solve(p, "ista", max_iter=8).x


def l21_normalised(p):
    """Solves with A doubled, and undoes the change of units."""
    return 2 * solved(p, A=2 * p.A, weights=2 * p.weights)


def gridless_mirrored(p):
    """Conjugates both the data and the answer."""
    return solved(p, C=p.C.conj()).conj()


WRONG = [
    ("l21", l21_soft_threshold, "entrywise"),
    ("l21", l21_conjugate_readings, "conjugate"),
    ("l21", l21_absolute_cutoff, "scale"),
    ("l21-varying", varying_column_lasso, "entrywise"),
    ("l21-varying", varying_column_major, "transpose"),
    ("l21-varying", varying_twenty_steps, "early"),
    ("l21-map", map_entrywise_admm, "entrywise"),
    ("l21-map", map_transposed_priors, "transpose"),
    ("l21-map", map_half_prior, "factor"),
    ("sparrow", sparrow_from_lasso, "entrywise"),
    ("sparrow", sparrow_unnormalised, "factor"),
    ("sparrow", sparrow_squares, "complex"),
    ("sparrow-gridless", gridless_row_for_column, "transpose"),
    ("sparrow-gridless", gridless_divided, "rescaled"),
    ("sparrow-gridless", gridless_real_covariance, "imaginary"),
    ("aml-sdp", aml_conjugate_sketch, "conjugate"),
    ("aml-sdp", aml_unstructured, "constraint"),
    ("aml-sdp", aml_real_answer, "imaginary"),
    ("power-ml", ml_conjugate_probes, "conjugate"),
    ("power-ml", ml_amplitude_snr, "factor"),
    ("power-ml", ml_projection_without_conjugate, "complex"),
    ("power-glm", glm_real_probes, "imaginary"),
    ("power-glm", glm_noise_units, "rescaled"),
    ("power-glm", glm_few_steps, "early"),
]
RIGHT = [
    ("l21", l21_normalised),
    ("sparrow-gridless", gridless_mirrored),
]
