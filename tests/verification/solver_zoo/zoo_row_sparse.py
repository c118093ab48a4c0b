"""Right and wrong solvers of l21, l21-varying and l21-map.

An iteration takes the name of one bug to switch on. Without it, it is among the RIGHT solvers,
which shows that the bug is the only fault. WRONG holds (problem, solver, cause).
"""

import numpy as np
from numpy.linalg import norm

import mmcvx


def shrink(V, levels, bug=None):
    sizes = np.abs(V) if bug == "entrywise" else norm(V, axis=1, keepdims=True)
    if bug == "squares":
        sizes = np.abs(np.sqrt((V * V).sum(axis=1, keepdims=True)))
    if bug == "epsilon":
        sizes = sizes + 1e-8
    return V * np.maximum(1 - levels[:, None] / np.maximum(sizes, 1e-200), 0)


def fista(p, bug=None, steps=1500):
    """FISTA with restarts, for one dictionary or one a column."""
    T = p.Y.shape[1]
    A = np.broadcast_to(p.A, (T, *p.A.shape[-2:]))
    back = A.transpose(0, 2, 1) if bug == "plain transpose" else A.conj().transpose(0, 2, 1)
    L = norm(A, 2, axis=(1, 2)).max() ** 2
    levels = p.weights if bug == "no step" else p.weights / L
    X = Z = np.zeros((A.shape[2], T), complex)
    t = 1.0
    for _ in range(steps):
        gradient = (back @ (A @ Z.T[..., None] - p.Y.T[..., None]))[..., 0].T
        new = shrink(Z - gradient / L, levels, bug)
        if bug == "real buffer":
            new = new.real
        if np.vdot(Z - new, new - X).real > 0:
            t = 1.0
        previous, t = t, (1 + np.sqrt(1 + 4 * t * t)) / 2
        X, Z, moved = new, new + (previous - 1) / t * (new - X), norm(new - Z)
        limit = 1e-8 if bug == "absolute stop" else 1e-9 * norm(X)
        if moved <= limit or norm(X) > 1e30:
            break
    return X


def admm(p, bug=None):
    """ADMM on X = Z, with a cached inverse."""
    gram, n = p.A.conj().T @ p.A, p.A.shape[1]
    rho = 0.3 * np.trace(gram).real / n
    inverse, matched = np.linalg.inv(gram + rho * np.eye(n)), p.A.conj().T @ p.Y
    Z = U = np.zeros_like(matched)
    for _ in range(1000):
        X = inverse @ (matched + rho * (Z - U))
        old, Z = Z, shrink(X + U, p.weights / rho, bug)
        U = X - Z if bug == "dual reset" else U + X - Z
        if norm(X - Z) + norm(Z - old) <= 1e-9 * (norm(X) + norm(U)):
            break
    return Z


def row_descent(p, bug=None):
    """Block coordinate descent over the rows."""
    X = np.zeros(p.parts["X"].shape, complex)
    residual, energies = p.Y.astype(complex), norm(p.A, axis=0) ** 2
    for _ in range(1000):
        old = X.copy()
        for i in range(len(X) - (bug == "last row")):
            z = p.A[:, i].conj() @ residual + energies[i] * X[i]
            weight = p.weights[0 if bug == "first weight" else i]
            row = z * max(1 - weight / max(norm(z), 1e-200), 0) / (energies[i] or 1)
            residual -= np.outer(p.A[:, i], row - X[i])
            X[i] = row
        if norm(X - old) <= 1e-7 * norm(X):
            break
    return X


def map_irls(p, bug=None, steps=1500):
    """Reweighted least squares, each step a linear MMSE estimate."""
    (m, n), T = p.A.shape, p.Y.shape[1]
    values, V = np.linalg.eigh(p.R.conj() if bug == "row vectors" else p.R)
    precisions = (1 if bug == "half prior" else 2) * p.beta2 / np.maximum(values, p.floor)
    pairs = (p.A[:, None] * p.A.conj()).reshape(m * m, n)
    sizes = np.full(n, norm(p.Y) / norm(p.A))
    unit, Vh = sizes[0], V.conj().transpose(0, 2, 1)
    for _ in range(steps):
        K = V / (precisions + (p.weights / sizes)[:, None])[:, None] @ Vh
        S = (pairs @ K.reshape(n, -1)).reshape(m, m, T, T).transpose(0, 2, 1, 3)
        Theta = np.linalg.solve(S.reshape(m * T, -1) + np.eye(m * T), p.Y.ravel())
        X = (K @ (p.A.conj().T @ Theta.reshape(m, T))[..., None])[..., 0]
        old, sizes = sizes, np.maximum(norm(X, axis=1), 1e-14 * unit)
        if norm(sizes - old) <= 1e-8 * unit:
            break
    return X


def threshold_without_step(p):
    """Thresholds by the weight, not by the weight times the step."""
    return fista(p, "no step")


def gradient_with_plain_transpose(p):
    """Has A.' for A' in the gradient."""
    return fista(p, "plain transpose", steps=300)


def admm_soft_threshold(p):
    """Shrinks each entry, not each row."""
    return admm(p, "entrywise")


def absolute_stop(p):
    """Stops on an absolute change of 1e-8."""
    return fista(p, "absolute stop")


def norm_without_abs(p):
    """Takes row norms as sqrt(sum(V.^2)), with no modulus inside."""
    return fista(p, "squares", steps=300)


def first_weight_only(p):
    """Uses the first weight for every row."""
    return row_descent(p, "first weight")


def skips_last_row(p):
    """Ports 1:n as a loop that ends one row short."""
    return row_descent(p, "last row")


def dual_not_accumulated(p):
    """Overwrites the dual variable where it should add to it."""
    return admm(p, "dual reset")


def normalisation_not_undone(p):
    """Normalises Y and the weights, and does not scale the answer back."""
    size = norm(p.Y)
    return mmcvx.solve(p.replace(Y=p.Y / size, weights=p.weights / size)).x


def varying_real_buffer(p):
    """Keeps the iterate in a real array."""
    return fista(p, "real buffer")


def varying_soft_threshold(p):
    """Shrinks each entry, not each row."""
    return fista(p, "entrywise")


def varying_few_steps(p):
    """Runs a fixed 25 iterations."""
    return fista(p, steps=25)


def varying_epsilon(p):
    """Guards the division by a row norm by adding 1e-8."""
    return fista(p, "epsilon")


def varying_root_t(p):
    """Multiplies the weights by the root of the number of snapshots."""
    return mmcvx.solve(p.replace(weights=p.weights * np.sqrt(p.Y.shape[1]))).x


def map_transposed_covariances(p):
    """Applies each covariance to a row vector, which transposes it."""
    return map_irls(p, "row vectors")


def map_half_prior(p):
    """Drops the 2 from the prior's gradient."""
    return map_irls(p, "half prior")


def map_without_prior(p):
    """Leaves the covariance term out."""
    return mmcvx.solve(mmcvx.problems.L21(p.A, p.Y, p.weights)).x


def map_conjugated_answer(p):
    """Turns its T×n answer round with ' where .' is needed."""
    return mmcvx.solve(p).x.conj()


RIGHT = [
    ("l21", fista),
    ("l21", admm),
    ("l21", row_descent),
    ("l21-varying", fista),
    ("l21-map", map_irls),
]

WRONG = [
    ("l21", threshold_without_step, "factor"),
    ("l21", gradient_with_plain_transpose, "conjugate"),
    ("l21", admm_soft_threshold, "entrywise"),
    ("l21", absolute_stop, "scale"),
    ("l21", norm_without_abs, "complex"),
    ("l21", first_weight_only, "ignored"),
    ("l21", skips_last_row, "other"),
    ("l21", dual_not_accumulated, "other"),
    ("l21", normalisation_not_undone, "rescaled"),
    ("l21-varying", varying_real_buffer, "imaginary"),
    ("l21-varying", varying_soft_threshold, "entrywise"),
    ("l21-varying", varying_few_steps, "early"),
    ("l21-varying", varying_epsilon, "scale"),
    ("l21-varying", varying_root_t, "factor"),
    ("l21-map", map_transposed_covariances, "transpose"),
    ("l21-map", map_half_prior, "factor"),
    ("l21-map", map_without_prior, "ignored"),
    ("l21-map", map_conjugated_answer, "conjugate"),
]
