"""Forty solvers with one bug each, and the same solvers without it.

A model wrote the solvers and labelled their causes, without sight of the hint code.
Each algorithm is correct unless its `bug` argument names one of the mistakes in its body.
"""

from functools import partial

import numpy as np
from scipy.linalg import null_space, solve_triangular, toeplitz

from mmcvx import prox

norm = np.linalg.norm


def ct(M):
    return M.conj().swapaxes(-1, -2)


def shrink(V, t):
    lengths = norm(V, axis=1)
    return V * (np.maximum(lengths - t, 0) / np.where(lengths > 0, lengths, 1))[:, None]


def psd(V):
    d, Q = np.linalg.eigh((V + ct(V)) / 2)
    return Q * np.maximum(d, 0) @ ct(Q)


def settled(new, old, tol=1e-12):
    return norm(new - old) <= tol * norm(new)


def accelerate(step, X, iterations=4000):
    """FISTA with gradient restarts, around one forward-backward step."""
    Z, k = X, 1
    for _ in range(iterations):
        X, last = step(Z), X
        if settled(X, Z):
            break
        k = 1 if np.vdot(Z - X, X - last).real > 0 else k + 1
        Z = X + (k - 1) / (k + 2) * (X - last)
    return X


def multiplier(excess, scale):
    """The least mu >= 0 at which a decreasing function is not positive, by bisection."""
    if excess(0) <= 0:
        return 0
    low, high = 1e-30 * scale, 1e30 * scale
    for _ in range(70):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return high


def unit_columns(A):
    lengths = norm(A, axis=0)
    lengths = np.where(lengths > 0, lengths, 1)
    return A / lengths, lengths


# The gallery


def atomic_norm_admm(p, bug=None, rho=0.1):
    n, (S, U) = len(p.y), np.zeros((2, *p.parts["Z"].shape), complex)
    pull = np.diag([1 if bug == "trace" else 1 / n] * n + [1]) * p.tau / (2 * rho)
    both = rho if bug == "border" else 2 * rho
    for _ in range(1500):
        V = S - U - pull
        x = (p.y[:, None] + both * V[:n, n:]) / (1 + both)
        lags = np.array([V[:n, :n].trace(-k) for k in range(n)])
        lags = lags / (n if bug == "biased" else n - np.arange(n))
        Z = np.block([[toeplitz(lags), x], [ct(x), V[n:, n:]]])
        S = psd(Z + U)
        U = U + Z - S
        if settled(Z, S):
            break
    return Z


def completion_soft_impute(p, bug=None):
    X = np.zeros(p.Y.shape)
    seen = p.mask != 0
    for _ in range(2000):
        filled = np.where(seen, p.Y, X)
        U, s, Vh = np.linalg.svd(filled, full_matrices=False)
        kept = np.maximum(s - p.lam, 0)
        if bug == "rank":
            kept[max(np.count_nonzero(kept) - 1, 0) :] = 0
        X, last = U * kept @ Vh, X
        if settled(X, last):
            break
    return X


def completion_admm(p, bug=None, rho=0.5):
    seen, (Z, U) = 1.0 * (p.mask != 0), np.zeros((2, *p.Y.shape))
    Y = seen * p.Y
    mean = Y.sum() / max(seen.sum(), 1) if bug == "centre" else 0
    Y = seen * (Y - mean)
    for _ in range(2000):
        X = (Y + rho * (Z - U)) / ((1 if bug == "divisor" else seen) + rho)
        Z, last = prox.shrink_singular_values(X + U, p.lam / rho), Z
        U = U + X - Z
        if settled(X, Z) and settled(Z, last):
            break
    return Z + mean


def multicast_primal_dual(p, bug=None):
    H = p.H.conj() if bug == "columns" else p.H
    gains = norm(H, axis=1) ** 2
    H, need, W, y = H / np.sqrt(gains)[:, None], gains.min() / gains, 0, 0 * gains
    if bug == "need":
        need = np.sqrt(need)
    t = 0.99 / norm(abs(H @ ct(H)) ** 2, 2) ** 0.5
    for _ in range(4000):
        W, last = psd(W - t * (np.eye(H.shape[1]) - ct(H) * y @ H)), W
        y, before = y + t * (need - np.vecdot(H, H @ (2 * W - last)).real), y
        if bug != "free":
            y = np.maximum(y, 0)
        if settled(y, before) and settled(W, last):
            break
    if bug == "beam":
        d, Q = np.linalg.eigh(W)
        W = d[-1] * np.outer(Q[:, -1], Q[:, -1].conj())
    return W * p.target / gains.min()


def noise_ball_admm(p, bug=None):
    a, y = norm(p.A, 2) / 2, norm(p.Y) / 5
    A, Y, radius = p.A / a, p.Y / y, p.radius / y
    inverse = np.linalg.inv(np.eye(A.shape[1]) + ct(A) @ A)
    (Z, U), (E, V) = np.zeros((2, *p.parts["X"].shape)), np.zeros((2, *Y.shape))
    for _ in range(3000):
        X = inverse @ (Z - U + ct(A) @ (Y + E - V))
        Z, last = shrink(X + U, 1), Z
        misfit = A @ X - Y
        E = misfit + V
        if bug == "spectral":
            E = E * radius / max(norm(E, 2), radius)
        elif bug == "columns":
            each = radius / np.sqrt(Y.shape[1])
            E = E * each / np.maximum(norm(E, axis=0), each)
        else:
            E = prox.project_ball(E, radius)
        U = U + X - Z
        V = misfit - E if bug == "dual" else V + misfit - E
        if settled(X, Z) and settled(Z, last):
            break
    return Z * y / a


def sparse_group_fista(p, bug=None):
    t = 1 / norm(p.A, 2) ** 2

    def step(X):
        V = X - t * ct(p.A) @ (p.A @ X - p.Y)
        if bug == "order":
            return prox.shrink_entries(shrink(V, t * p.lam), t * p.mu)
        if bug == "parts":
            S = prox.shrink_entries(V.real, t * p.mu) + 1j * prox.shrink_entries(V.imag, t * p.mu)
        else:
            S = prox.shrink_entries(V, t * p.mu)
        if bug == "stale":
            return S * np.maximum(1 - t * p.lam / np.maximum(norm(V, axis=1), 1e-300), 0)[:, None]
        return shrink(S, t * p.lam * (np.sqrt(X.shape[1]) if bug == "sqrt" else 1))

    return accelerate(step, np.zeros(p.parts["X"].shape))


def surface_admm(p, bug=None):
    pull, (S, U) = 4 * p.R / (np.abs(p.R).max() or 1), np.zeros((2, *p.R.shape))
    for _ in range(2000):
        V = S - U + pull
        np.fill_diagonal(V, 1)
        M = V + U
        d, Q = np.linalg.eigh((M + (M.T if bug == "transpose" else ct(M))) / 2)
        S, last = Q * np.maximum(d, 0) @ ct(Q), S
        U = U + V - S
        if settled(V, S) and settled(S, last):
            break
    return V


def surface_mixing(p, bug=None):
    n = len(p.R)
    F = np.random.default_rng(0).standard_normal((n, n, 2)) @ [1, 1j]
    if bug == "start":
        F = np.ones((n, n), complex)
    F /= norm(F, axis=1, keepdims=True)
    R = p.R - np.diag(np.diag(p.R))
    for _ in range(1500):
        last = F if bug == "alias" else F.copy()
        for i in range(n):
            g = R[i] @ F
            if g.any():
                F[i] = g / norm(g)
        if settled(F, last, 1e-11):
            break
    return F @ ct(F)


# The l2,1 problem


def l21_fista(p, bug=None):
    A, lengths = unit_columns(p.A)
    w = p.weights if bug == "weights" else p.weights / lengths
    Y, back = p.Y, np.eye(p.Y.shape[1])
    if bug == "subspace":
        _, s, Vh = np.linalg.svd(Y, full_matrices=False)
        back = Vh[: np.searchsorted(np.cumsum(s**2), 0.95 * np.sum(s**2)) + 1]
        Y = Y @ ct(back)
    t = 1 / (norm(A, 2) ** 2 or 1)

    def step(X):
        V = X - t * ct(A) @ (A @ X - Y)
        if bug == "garrote":
            energy = np.maximum(np.sum(abs(V) ** 2, axis=1), 1e-300)
            return V * (np.maximum(energy - (t * w) ** 2, 0) / energy)[:, None]
        return shrink(V, t * w)

    X = accelerate(step, np.zeros((A.shape[1], Y.shape[1])))
    return X @ back / lengths[:, None]


def l21_admm(p, bug=None):
    A, lengths = unit_columns(p.A)
    w, G, B, rho = p.weights / lengths, ct(A) @ A, ct(A) @ p.Y, 1.0
    Z, U = np.zeros((2, *B.shape))
    L = np.linalg.cholesky(G + rho * np.eye(len(G)))
    for k in range(3000):
        half = solve_triangular(L, B + rho * (Z - U), lower=True, check_finite=False)
        X = solve_triangular(ct(L), half, check_finite=False)
        relaxed = 1.5 * X + (0.5 if bug == "relax" else -0.5) * Z
        Z, last = shrink(relaxed + U, w / rho), Z
        U = U + relaxed - Z
        primal, dual = norm(X - Z), rho * norm(Z - last)
        if max(primal, dual) <= 1e-13 * norm(B):
            break
        if k < 200 and k % 10 == 9 and max(primal, dual) > 5 * min(primal, dual):
            factor = 2 if primal > dual else 0.5
            rho, U = rho * factor, U / factor
            if bug != "factor":
                L = np.linalg.cholesky(G + rho * np.eye(len(G)))
    return Z / lengths[:, None]


def l21_block_descent(p, bug=None):
    A, lengths = unit_columns(p.A)
    w, X = p.weights / lengths, np.zeros(p.parts["X"].shape, np.result_type(A, p.Y))
    residual = p.Y.astype(X.dtype)
    for _ in range(2000):
        last = X.copy()
        for i, a in enumerate(A.T):
            old = X[i] if bug == "view" else X[i].copy()
            v = old + a.conj() @ residual
            size = norm(v)
            if size <= w[i] and (bug == "skip" or not old.any()):
                continue
            X[i] = v * (1 - w[i] / size) if size > w[i] else 0
            residual -= np.outer(a, X[i] - old)
        if settled(X, last, 1e-11):
            break
    return X / lengths[:, None]


def l21_working_set(p, bug=None):
    A, lengths = unit_columns(p.A)
    w, X = p.weights / lengths, np.zeros(p.parts["X"].shape, np.result_type(A, p.Y))
    used = np.zeros(len(X), bool)
    for _ in range(len(X)):
        scores = norm(ct(A) @ (p.Y - A @ X), np.inf if bug == "entry" else 2, axis=1)
        excess = np.where(used, 0, scores - w)
        if excess.max() <= 0:
            break
        used[excess.argmax()] = True
        B, v = A[:, used], w[used]
        t = 1 / norm(B, 2) ** 2

        def step(Z, B=B, v=v, t=t):
            return shrink(Z - t * ct(B) @ (B @ Z - p.Y), t * v)

        X[used] = accelerate(step, X[used])
    return X / lengths[:, None]


# Other built-in problems


def varying_fista(p, bug=None):
    A, Y = np.asarray(p.A), p.Y
    lengths = norm(A, axis=1).max(axis=0)
    lengths = np.where(lengths > 0, lengths, 1)
    A, (T, m, n) = A / lengths, A.shape
    y = (Y.reshape(T, m) if bug == "order" else Y.T)[:, :, None]
    t = 1 / (norm(A.mean(axis=0), 2) if bug == "mean" else norm(A, 2, axis=(1, 2)).max()) ** 2

    def step(X):
        gradient = (ct(A) @ (A @ X.T[:, :, None] - y))[:, :, 0].T
        return shrink(X - t * gradient, t * p.weights / lengths)

    return accelerate(step, np.zeros((n, T))) / lengths[:, None]


def map_admm(p, bug=None):
    rho = norm(p.A, 2) ** 2 / 20
    n, T = p.parts["X"].shape
    inverse = np.linalg.inv(ct(p.A) @ p.A + 2 * rho * np.eye(n))
    d, Q = np.linalg.eigh(p.R)
    d = np.maximum(d, 0)
    gain = rho * d / (rho * d + (1 if bug == "half" else 2) * p.beta2)
    K, B = Q * gain[:, None] @ ct(Q), ct(p.A) @ p.Y
    Z, S, U, V = np.zeros((4, n, T))
    for _ in range(4000):
        X = inverse @ (B + rho * (Z - U + S - V))
        Z, last = shrink(X + U, p.weights / rho), S
        S = np.einsum("ist,is->it" if bug == "row" else "its,is->it", K, X + V)
        U, V = U + X - Z, V + X - S
        if max(norm(X - Z), norm(X - S), norm(S - last)) * rho <= 1e-13 * norm(B):
            break
    return S * Z.any(axis=1)[:, None]


def sparrow_coordinates(p, bug=None):
    A, C = p.A, p.C / p.lam
    s = np.zeros(A.shape[1])
    for _ in range(1000):
        last, inverse = s.copy(), np.linalg.inv(A * s @ ct(A) + np.eye(len(A)))
        for i, a in enumerate(A.T):
            b = inverse @ a
            q = np.vdot(a, b).real
            if q == 0:
                continue
            d = (np.sqrt(max(np.vdot(b, C @ b).real, 0) / p.lam) - 1) / q
            d = max(d, 0 if bug == "clip" else -s[i])
            s[i] += d
            if bug != "inverse":
                inverse = inverse - d / (1 + d * q) * np.outer(b, b.conj())
        if settled(s, last, 1e-11):
            break
    return s * p.lam


def simplex_projected_gradient(p, bug=None):
    D = len(p.w)
    centre = np.eye(D) - 1 / D
    t = 1 / (norm(centre @ p.Q @ centre, 2) or 1e-6 * norm(p.w) or 1)

    def step(theta):
        v = theta - t * centre @ (p.Q @ theta - p.w)
        if bug == "renormalise":
            return np.maximum(v, 0) / np.maximum(v, 0).sum()
        u = np.sort(v) if bug == "sort" else np.sort(v)[::-1]
        levels = (np.cumsum(u) - 1) / np.arange(1, D + 1)
        return np.maximum(v - levels[np.flatnonzero(u > levels)[-1]], 0)

    return accelerate(step, np.full(D, 1 / D))


def sdr_admm(p, bug=None):
    A = p.A - np.diag(np.diag(p.A))
    curvature = 0 if p.gamma is None else 1 / p.gamma
    rho = (abs(A).max() / 2 + curvature) or 1
    S, U = np.zeros((2, *A.shape))
    for _ in range(3000):
        X = (rho * (S - U) - A) / (rho + curvature)
        np.fill_diagonal(X, 1)
        if bug == "svd":
            left, s, _ = np.linalg.svd(X + U)
            S, last = left * np.maximum(s, 0) @ ct(left), S
        else:
            S, last = psd(X if bug == "dual" else X + U), S
        U = U + X - S
        if (settled(X, S) and settled(S, last)) or norm(U) > 1e100:
            break
    return X


def relay_bisection(p, bug=None):
    R = p.H @ ct(p.H) + p.noise * np.eye(len(p.H))
    root = np.linalg.cholesky(R)
    target = ct(np.linalg.solve(root, p.H))
    if bug == "cholesky":
        root = ct(root)
        target = ct(np.linalg.solve(R, p.H)) @ root
    right = ct(p.F1) @ root
    undo_left, undo_right = np.linalg.pinv(p.F2, 1e-10), np.linalg.pinv(right, 1e-10)
    U, s, Vh = np.linalg.svd(ct(p.G) @ p.F2 @ undo_left, full_matrices=False)
    keep = s > 1e-10 * s.max()
    U, s, Vh = U[:, keep], s[keep], Vh[keep]
    c = ct(U) @ target @ undo_right @ right

    def sent(mu):
        return ct(Vh) @ ((s / (s**2 + mu))[:, None] * c)

    mu = multiplier(lambda mu: norm(sent(mu)) ** 2 - p.power, norm(s) ** 2)
    return undo_left @ sent(mu) @ undo_right


def tangent_bisection(p, bug=None):
    N, x = null_space(p.B), np.linalg.pinv(p.B) @ np.ones(len(p.B))
    A, a, C, c = p.A @ N, p.a - p.A @ x, p.C @ N, p.C @ x
    if bug == "offset":
        a = p.a

    def point(mu):
        stacked = np.vstack([A, np.sqrt(mu) * C])
        return x + N @ np.linalg.lstsq(stacked, np.r_[a, -np.sqrt(mu) * c])[0]

    def excess(mu):
        return norm(p.C @ point(mu)) ** 2 - p.power

    scale = (norm(p.A) / (norm(p.C) or 1)) ** 2
    return point(min(multiplier(excess, 1e-12 * scale), 1e18 * scale))


def broken(algorithm, bug, name):
    solver = partial(algorithm, bug=bug)
    solver.__name__ = f"{algorithm.__name__}_{name}"
    return solver


WRONG = [
    (
        "atomic_norm",
        broken(atomic_norm_admm, "trace", "trace_not_averaged"),
        "The cost takes the whole trace of the Toeplitz block instead of the trace over n.",
    ),
    (
        "atomic_norm",
        broken(atomic_norm_admm, "border", "border_counted_once"),
        "The x update uses rho instead of 2 rho, though x appears twice in Z.",
    ),
    (
        "atomic_norm",
        broken(atomic_norm_admm, "biased", "biased_lag_means"),
        "The Toeplitz projection divides each diagonal's sum by n instead of by its length.",
    ),
    (
        "completion",
        broken(completion_soft_impute, "rank", "drops_last_singular_value"),
        "An off-by-one slice drops the smallest singular value that survives the threshold.",
    ),
    (
        "completion",
        broken(completion_admm, "divisor", "mask_missing_from_divisor"),
        "The X update divides every entry by 1 + rho, so unobserved entries count as zeros.",
    ),
    (
        "completion",
        broken(completion_admm, "centre", "centres_the_data"),
        "The observed mean is subtracted before solving and added back, which changes the problem.",
    ),
    (
        "multicast",
        broken(multicast_primal_dual, "columns", "conjugated_channels"),
        "The rows of H are used as column channels, so the gain is that of the conjugate of h.",
    ),
    (
        "multicast",
        broken(multicast_primal_dual, "need", "targets_scaled_by_norm"),
        "After normalising the channels, the targets are scaled by norms instead of squared norms.",
    ),
    (
        "multicast",
        broken(multicast_primal_dual, "free", "multipliers_not_clipped"),
        "The multipliers are not clipped at zero, so the gain constraints act as equalities.",
    ),
    (
        "multicast",
        broken(multicast_primal_dual, "beam", "keeps_principal_beam"),
        "Only the principal eigenpair of W is returned, though the optimum can have higher rank.",
    ),
    (
        "noise_ball",
        broken(noise_ball_admm, "spectral", "spectral_norm_in_projection"),
        "The ball projection measures the residual by the spectral norm, not the Frobenius norm.",
    ),
    (
        "noise_ball",
        broken(noise_ball_admm, "columns", "ball_for_each_column"),
        "Each column of the residual is projected on its own ball of radius / sqrt(T).",
    ),
    (
        "noise_ball",
        broken(noise_ball_admm, "dual", "dual_overwritten"),
        "The dual variable of the ball constraint is overwritten instead of accumulated.",
    ),
    (
        "sparse_group",
        broken(sparse_group_fista, "order", "shrinks_rows_first"),
        "The proximal map shrinks the rows before the entries instead of after them.",
    ),
    (
        "sparse_group",
        broken(sparse_group_fista, "parts", "thresholds_parts_separately"),
        "The real and imaginary parts are soft-thresholded separately instead of the modulus.",
    ),
    (
        "sparse_group",
        broken(sparse_group_fista, "stale", "stale_row_norms"),
        "The row shrinkage uses the row norms from before the entries were thresholded.",
    ),
    (
        "sparse_group",
        broken(sparse_group_fista, "sqrt", "group_weight_times_root_size"),
        "The row weight is multiplied by the root of the group size, as in the group lasso.",
    ),
    (
        "surface",
        broken(surface_admm, "transpose", "symmetrises_without_conjugate"),
        "The PSD projection symmetrises with a plain transpose, which drops the imaginary part.",
    ),
    (
        "surface",
        broken(surface_mixing, "start", "rank_one_start"),
        "The factor starts at all ones, so the iterates never leave rank one.",
    ),
    (
        "surface",
        broken(surface_mixing, "alias", "previous_iterate_aliased"),
        "The previous iterate is not copied, so the stopping test is met after one sweep.",
    ),
    (
        "l21",
        broken(l21_fista, "weights", "weights_not_rescaled"),
        "The columns of A are normalised but the weights are not divided by their norms.",
    ),
    (
        "l21",
        broken(l21_fista, "subspace", "truncates_the_data"),
        "Y is reduced to the singular vectors that hold 95% of its energy before solving.",
    ),
    (
        "l21",
        broken(l21_fista, "garrote", "squared_shrink_factor"),
        "The row shrinkage factor is 1 - (t/norm)^2 instead of 1 - t/norm.",
    ),
    (
        "l21",
        broken(l21_admm, "factor", "stale_cholesky"),
        "The cached Cholesky factor is not recomputed when rho is adapted.",
    ),
    (
        "l21",
        broken(l21_admm, "relax", "relaxation_sign"),
        "The over-relaxation adds (alpha - 1) Z instead of (1 - alpha) Z.",
    ),
    (
        "l21",
        broken(l21_block_descent, "view", "old_row_is_a_view"),
        "The old row is a view rather than a copy, so the residual is never updated.",
    ),
    (
        "l21",
        broken(l21_block_descent, "skip", "never_zeroes_a_row"),
        "A row below its threshold is skipped and keeps its old value instead of becoming zero.",
    ),
    (
        "l21",
        broken(l21_working_set, "entry", "tests_largest_entry"),
        "A row joins the working set by its largest correlation instead of their l2 norm.",
    ),
    (
        "l21-varying",
        broken(varying_fista, "order", "row_major_reshape"),
        "Y is split into snapshots by a row-major reshape instead of a column-major one.",
    ),
    (
        "l21-varying",
        broken(varying_fista, "mean", "step_from_mean_matrix"),
        "The step comes from the norm of the mean of the matrices, not their largest norm.",
    ),
    (
        "l21-map",
        broken(map_admm, "half", "missing_factor_two"),
        "The update for the covariance term uses beta2 where its gradient has 2 beta2.",
    ),
    (
        "l21-map",
        broken(map_admm, "row", "filter_on_wrong_side"),
        "Each row multiplies its filter from the left, which uses the conjugate of R.",
    ),
    (
        "sparrow",
        broken(sparrow_coordinates, "clip", "step_clipped_at_zero"),
        "The coordinate step is clipped at zero instead of at -s, so no entry can decrease.",
    ),
    (
        "sparrow",
        broken(sparrow_coordinates, "inverse", "stale_inverse"),
        "The inverse gets no rank-one update within a sweep, so all coordinates move at once.",
    ),
    (
        "simplex-qp",
        broken(simplex_projected_gradient, "renormalise", "clips_and_renormalises"),
        "The simplex projection is replaced by clipping at zero and dividing by the sum.",
    ),
    (
        "simplex-qp",
        broken(simplex_projected_gradient, "sort", "sorts_ascending"),
        "The simplex projection sorts in ascending instead of descending order.",
    ),
    (
        "sdr",
        broken(sdr_admm, "svd", "svd_for_eigenvalues"),
        "The PSD projection uses an SVD, so negative eigenvalues are flipped instead of removed.",
    ),
    (
        "sdr",
        broken(sdr_admm, "dual", "projects_without_dual"),
        "The PSD step projects X alone instead of X plus the scaled dual variable.",
    ),
    (
        "relay-digital",
        broken(relay_bisection, "cholesky", "upper_cholesky_factor"),
        "The upper Cholesky factor, as MATLAB returns it, is used where the lower one is needed.",
    ),
    (
        "tangent-qcqp",
        broken(tangent_bisection, "offset", "particular_solution_not_subtracted"),
        "After eliminating Bx = 1, A times the particular solution is not subtracted from a.",
    ),
]

RIGHT = [
    ("atomic_norm", atomic_norm_admm),
    ("completion", completion_soft_impute),
    ("completion", completion_admm),
    ("multicast", multicast_primal_dual),
    ("noise_ball", noise_ball_admm),
    ("sparse_group", sparse_group_fista),
    ("surface", surface_admm),
    ("surface", surface_mixing),
    ("l21", l21_fista),
    ("l21", l21_admm),
    ("l21", l21_block_descent),
    ("l21", l21_working_set),
    ("l21-varying", varying_fista),
    ("l21-map", map_admm),
    ("sparrow", sparrow_coordinates),
    ("simplex-qp", simplex_projected_gradient),
    ("sdr", sdr_admm),
    ("relay-digital", relay_bisection),
    ("tangent-qcqp", tangent_bisection),
]
