"""Forty more solvers with one bug each, and the same solvers without it.

A model wrote the solvers and labelled their causes, without sight of the hint code.
"""

import numpy as np
from numpy.linalg import norm
from scipy.linalg import null_space, orth, toeplitz


def _shrink(V, size, t):
    return V * np.maximum(size - t, 0) / np.where(size > 0, size, 1)


def _soft(V, t):
    return _shrink(V, np.abs(V), t)


def _rows(V, t):
    return _shrink(V, norm(V, axis=1, keepdims=True), np.reshape(t, (-1, 1)))


def _psd(V):
    d, Q = np.linalg.eigh((V + V.conj().T) / 2)
    return (Q * np.maximum(d, 0)) @ Q.conj().T


def _momentum(t):
    following = (1 + np.sqrt(1 + 4 * t * t)) / 2
    return following, (t - 1) / following


def _settled(new, old, tol=1e-11):
    return norm(new - old) <= tol * norm(new)


def sparse_group_fista(p, bug=""):
    A, Y = p.A, p.Y
    AH = A.T if bug == "plain_transpose" else A.conj().T
    step, t = 1 / norm(A, 2) ** 2, 1.0
    X = Z = np.zeros((A.shape[1], Y.shape[1]), complex)
    for _ in range(800):
        V = Z - step * AH @ (A @ Z - Y)
        cut = p.mu if bug == "threshold_without_step" else step * p.mu
        if bug == "groups_first":
            new = _soft(_rows(V, step * p.lam), cut)
        elif bug == "parts_shrunk_apart":
            new = _rows(_soft(V.real, cut) + 1j * _soft(V.imag, cut), step * p.lam)
        else:
            new = _rows(_soft(V, cut), step * p.lam)
        if _settled(new, Z):
            break
        t, beta = _momentum(t)
        X, Z = new, new + beta * (new - X)
    return new


def noise_ball_admm(p, bug=""):
    """Split X = Z and AX − Y = E, at unit scale."""
    a, y = norm(p.A, 2) / 3, norm(p.Y) / 5
    A, Y = p.A / a, p.Y / y
    radius = p.radius if bug == "radius_not_rescaled" else p.radius / y
    inverse = np.linalg.inv(np.eye(A.shape[1]) + A.conj().T @ A)
    Z, U = np.zeros((2, A.shape[1], Y.shape[1]), complex)
    E, W = np.zeros((2, *Y.shape), complex)
    for _ in range(50 if bug == "fifty_iterations" else 1500):
        X = inverse @ (Z - U + A.conj().T @ (Y + E - W))
        Z = _rows(X + U, 0.5)
        V = A @ X - Y + W
        length = norm(V, 2) if bug == "spectral_norm" else norm(V)
        E = V * radius / max(length, radius)
        U, W = U + X - Z, V - E
    return Z * y / a


def atomic_norm_admm(p, bug=""):
    y, n, rho = p.y, len(p.y), 0.2
    S, Lam = np.zeros((2, n + 1, n + 1), complex)
    counts = n if bug == "lags_over_n" else n - np.arange(n)
    for _ in range(1500):
        V = S + Lam / rho
        if bug == "border_counted_once":
            x = (y + rho * V[:n, n]) / (1 + rho)
        else:
            x = (y + 2 * rho * V[:n, n]) / (1 + 2 * rho)
        u = np.array([np.trace(V[:n, :n], -k) for k in range(n)]) / counts
        u[0] = u[0].real - p.tau / (2 * rho * (1 if bug == "trace_for_first_lag" else n))
        Z = np.empty_like(S)
        Z[:n, :n] = toeplitz(u.conj() if bug == "toeplitz_from_row" else u)
        Z[:n, n], Z[n, :n], Z[n, n] = x, x.conj(), V[n, n].real - p.tau / (2 * rho)
        S, last = _psd(Z - Lam / rho), S
        Lam = Lam + rho * (S - Z)
        if _settled(S, last) and _settled(S, Z):
            break
    return Z


def completion_soft_impute(p, bug=""):
    seen = np.asarray(p.mask, bool)
    X = np.zeros(p.Y.shape, float if bug == "real_buffer" else complex)
    for _ in range(3000):
        filled = X.copy()
        filled[seen] = p.Y[seen] if np.iscomplexobj(filled) else p.Y[seen].real
        U, s, Vh = np.linalg.svd(filled, full_matrices=False)
        if bug == "vh_taken_for_v":
            Vh = Vh.conj().T
        s = np.maximum(s - p.lam, 0)
        X, last = (U * s) @ Vh, X
        if _settled(X, last):
            break
    return np.where(seen, p.Y, X) if bug == "observations_put_back" else X


def surface_admm(p, bug=""):
    n = len(p.R)
    cost = (1 if bug == "minimises" else -1) * p.R * n / norm(p.R)
    S, U = np.eye(n, dtype=complex), np.zeros((n, n), complex)
    for _ in range(3000):
        V = S - U - cost
        np.fill_diagonal(V, 1)
        S, last = _psd(V + U), S
        U = V - S if bug == "dual_not_accumulated" else U + V - S
        if _settled(S, last) and _settled(S, V):
            break
    if bug == "rounded_to_phases":
        v = np.exp(1j * np.angle(np.linalg.eigh(S)[1][:, -1]))
        return np.outer(v, v.conj())
    return S


def multicast_primal_dual(p, bug=""):
    gains = norm(p.H, axis=1) ** 2
    H, need = p.H / np.sqrt(gains)[:, None], gains.min() / gains
    if bug == "column_channels":
        G = np.array([np.outer(h, h.conj()) for h in H])
    else:
        G = np.array([np.outer(h.conj(), h) for h in H])
    K, n = H.shape
    G = G.reshape(K, -1)
    step = 0.95 / norm(G, 2)
    W, y = np.zeros((n, n), complex), np.zeros(K)
    for _ in range(4000):
        W, last = _psd(W - step * (np.eye(n) - (y @ G).reshape(n, n))), W
        y, before = y + step * (need - (G.conj() @ (2 * W - last).ravel()).real), y
        if bug != "multipliers_not_clipped":
            y = np.maximum(y, 0)
        if _settled(W, last) and _settled(y, before):
            break
    target = np.power(10.0, p.target / 10) if bug == "target_as_decibels" else p.target
    return W * target / gains.min()


def l21_fista(p, bug=""):
    A, Y = p.A, p.Y
    L, t = norm(A, 2) if bug == "norm_not_squared" else norm(A, 2) ** 2, 1.0
    X = Z = np.zeros((A.shape[1], Y.shape[1]), np.result_type(A, Y))
    cut = p.weights[:, None] / L
    for _ in range(2000):
        V = Z - A.conj().T @ (A @ Z - Y) / L
        size = norm(V, axis=0 if bug == "column_norms" else 1, keepdims=True)
        new = _shrink(V, size, cut)
        if norm(new - Z) < 1e-6 if bug == "absolute_tolerance" else _settled(new, Z):
            break
        t, beta = _momentum(t)
        X, Z = new, new + beta * (new - X)
    return new


def l21_admm(p, bug=""):
    """ADMM that balances its residuals during the first iterations."""
    A, n = p.A, p.A.shape[1]
    gram, AY = A.conj().T @ A, A.conj().T @ p.Y
    rho = unit = np.trace(gram).real / n
    inverse = np.linalg.inv(gram + rho * np.eye(n))
    Z, U = np.zeros((2, *AY.shape), AY.dtype)
    for k in range(2000):
        X = inverse @ (AY + rho * (Z - U))
        Z, last = _rows(X + U, p.weights / rho), Z
        U = U - (X - Z) if bug == "dual_sign" else U + X - Z
        primal, dual = norm(X - Z), rho / unit * norm(Z - last)
        if max(primal, dual) <= 1e-11 * norm(AY) / unit:
            break
        if k < 20 and max(primal, dual) > 10 * min(primal, dual):
            factor = 2 if primal > dual else 0.5
            rho, U = rho * factor, U / factor
            if bug != "stale_inverse":
                inverse = np.linalg.inv(gram + rho * np.eye(n))
    return Z


def l21_coordinate_descent(p, bug=""):
    A, n = p.A, p.A.shape[1]
    X = np.zeros((n, p.Y.shape[1]), np.result_type(A, p.Y))
    residual, energy = p.Y.astype(X.dtype), norm(A, axis=0) ** 2
    for _ in range(1000):
        last = X.copy()
        for i in range(1 if bug == "loop_from_one" else 0, n):
            residual += np.outer(A[:, i], X[i])
            z = A[:, i].conj() @ residual
            size = norm(z)
            X[i] = z * (1 - p.weights[i] / size) / energy[i] if size > p.weights[i] else 0
            residual -= np.outer(A[:, i], X[i])
        if _settled(X, last):
            break
    return X


def varying_fista(p, bug=""):
    A = np.asarray(p.A)
    T, _, n = A.shape
    L = norm(A[0], 2) ** 2 if bug == "step_from_first_matrix" else max(norm(a, 2) for a in A) ** 2
    Y = p.Y.ravel().reshape(T, -1).T if bug == "row_major_stacking" else p.Y
    X = Z = np.zeros((n, T), np.result_type(A, Y))
    t = 1.0
    for _ in range(2000):
        residual = np.einsum("tmn,nt->mt", A, Z) - Y
        new = _rows(Z - np.einsum("tmn,mt->nt", A.conj(), residual) / L, p.weights / L)
        if _settled(new, Z):
            break
        t, beta = _momentum(t)
        X, Z = new, new + beta * (new - X)
    return new


def map_admm(p, bug=""):
    """Consensus ADMM over the fit, the row norms and the prior."""
    A, (n, T, _) = p.A, p.R.shape
    rho = norm(A) ** 2 / n / 2
    inverse, AY = np.linalg.inv(A.conj().T @ A + 2 * rho * np.eye(n)), A.conj().T @ p.Y
    beta = p.beta2 if bug == "prior_gradient_halved" else 2 * p.beta2
    smoother = np.linalg.solve(p.R + beta / rho * np.eye(T), p.R)
    rule = "is,ist->it" if bug == "row_times_covariance" else "is,its->it"
    Z, V, U, W = np.zeros((4, n, T), np.result_type(A, p.Y, p.R))
    for _ in range(2000):
        X = inverse @ (AY + rho * (Z - U + V - W))
        Z = _rows(X + U, p.weights / rho)
        V, last = np.einsum(rule, X + W, smoother), V
        U, W = U + X - Z, W + X - V
        if max(norm(X - Z), norm(X - V), norm(V - last)) <= 1e-13 * norm(AY) / rho:
            break
    return V


def sparrow_coordinate_descent(p, bug=""):
    m, n = p.A.shape
    s = np.zeros(n)
    for _ in range(600):
        last = s if bug == "previous_is_an_alias" else s.copy()
        inverse = np.linalg.inv((p.A * s) @ p.A.conj().T + p.lam * np.eye(m))
        for i, a in enumerate(p.A.T):
            b = inverse @ a
            gain, fit = np.vdot(a, b).real, max(np.vdot(b, p.C @ b).real, 0)
            if gain == 0:
                continue
            d = max((np.sqrt(fit) - 1) / gain, 0 if bug == "step_clipped_at_zero" else -s[i])
            s[i] += d
            inverse = inverse - d / (1 + d * gain) * np.outer(b, b.conj())
        if _settled(s, last):
            break
    return s


def gridless_admm(p, bug=""):
    """ADMM on [W Δᴴ; Δ S + I] ⪰ 0 and S ⪰ 0, in units of λ, where ΔΔᴴ = C."""
    m = len(p.C)
    d, Q = np.linalg.eigh(p.C / p.lam**2)
    d = np.maximum(d, 0)
    root = Q * (d if bug == "eigenvalues_not_rooted" else np.sqrt(d)) / np.sqrt(m)
    eye, rho = np.eye(m), 0.3 / max(norm(root, 2) * m, 1)
    Z, U = np.zeros((2, 2 * m, 2 * m), root.dtype)
    P, V = np.zeros((2, m, m), root.dtype)
    for _ in range(1800):
        M = Z - U
        mean = (M[m:, m:] - eye + P - V - eye / rho) / 2
        S = toeplitz([np.trace(mean, -k) / (m - k) for k in range(m)])
        M = np.block([[M[:m, :m] - eye / rho, m * root.conj().T], [m * root, S + eye]])
        Z, P, last = _psd(M + U), _psd(S + V), Z
        U, V = U + M - Z, V + S - P
        if _settled(Z, last) and _settled(Z, M):
            break
    return p.lam * S


def simplex_projected_gradient(p, bug=""):
    D = len(p.w)
    centre = np.eye(D) - 1 / D
    step = 0.5 / max(norm(centre @ p.Q @ centre, 2), 1e-3 * norm(p.w))
    theta = np.full(D, 1 / D)
    for _ in range(5000):
        v = theta - step * (2 * p.Q @ theta - (1 if bug == "linear_term_halved" else 2) * p.w)
        if bug == "clip_and_normalise":
            new = np.maximum(v, 0) / np.maximum(v, 0).sum()
        else:
            level = np.max((np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, D + 1))
            new = np.maximum(v - level, 0)
        theta, last = new, theta
        if _settled(theta, last, 1e-13):
            break
    return theta


def sdr_admm(p, bug=""):
    n = len(p.A)
    A = p.A - np.diag(np.diag(p.A))
    weight = 0 if p.gamma is None or bug == "gamma_ignored" else 1 / p.gamma
    rho = norm(A) / n + weight
    S, U = np.eye(n), np.zeros((n, n))
    for _ in range(3000):
        X = (rho * (S - U) - A) / (rho + weight)
        np.fill_diagonal(X, 1)
        S, last = np.maximum((X + U).real, 0) if bug == "entries_clipped" else _psd(X + U), S
        U = U + X - S
        if _settled(S, last) and _settled(S, X):
            break
    return S


def relay_bisection(p, bug=""):
    noise = p.noise**2 if bug == "noise_squared" else p.noise
    R = p.H @ p.H.conj().T + noise * np.eye(len(p.H))
    Q1, Q2 = orth(p.F1), orth(p.F2)
    heard = Q1.conj().T @ R @ Q1
    U, s, Vh = np.linalg.svd(p.G.conj().T @ Q2, full_matrices=False)
    kept = s > 1e-12 * s[0]
    U, s, Vh = U[:, kept], s[kept], Vh[kept]
    target = U.conj().T @ np.linalg.solve(heard, Q1.conj().T @ p.H).conj().T

    def stage(lam):
        return (Vh.conj().T * (s / (s**2 + lam))) @ target

    def too_loud(lam):
        Z = stage(lam)
        return np.trace(Z @ heard @ Z.conj().T).real > p.power

    low, high = 0.0, 1.0
    while bug != "bracket_not_widened" and too_loud(high):
        high *= 2
    for _ in range(200):
        middle = (low + high) / 2
        low, high = (middle, high) if too_loud(middle) else (low, middle)
    return np.linalg.pinv(p.F2) @ Q2 @ stage(high) @ (np.linalg.pinv(p.F1) @ Q1).conj().T


def tangent_bisection(p, bug=""):
    origin, N = np.linalg.lstsq(p.B, np.ones(len(p.B)))[0], null_space(p.B)
    balance = norm(p.A) / norm(p.C)

    def point(exponent):
        M = np.vstack([p.A, 10**exponent * balance * p.C])
        b = np.concatenate([p.a, np.zeros(len(p.C))])
        return origin + N @ np.linalg.lstsq(M @ N, b - M @ origin)[0]

    low, high = -7.0, 7.0
    for _ in range(60):
        middle = (low + high) / 2
        sent = norm(p.C @ point(middle)) ** (1 if bug == "norm_against_power" else 2)
        low, high = (middle, high) if sent > p.power else (low, middle)
    return point(high)


def _named(algorithm, bug=""):
    def solver(p):
        return algorithm(p, bug)

    solver.__name__ = solver.__qualname__ = f"{algorithm.__name__}_{bug or 'correct'}"
    return solver


WRONG = [
    (
        "sparse_group",
        _named(sparse_group_fista, "plain_transpose"),
        "The gradient uses the transpose of A without the conjugate.",
    ),
    (
        "sparse_group",
        _named(sparse_group_fista, "threshold_without_step"),
        "The entrywise threshold is mu, not mu times the step.",
    ),
    (
        "sparse_group",
        _named(sparse_group_fista, "groups_first"),
        "The rows are shrunk before the entries, which is not the prox of the sum.",
    ),
    (
        "sparse_group",
        _named(sparse_group_fista, "parts_shrunk_apart"),
        "The real and imaginary parts are soft-thresholded separately.",
    ),
    (
        "noise_ball",
        _named(noise_ball_admm, "radius_not_rescaled"),
        "Y is normalised but the radius is left in the original units.",
    ),
    (
        "noise_ball",
        _named(noise_ball_admm, "fifty_iterations"),
        "It stops after 50 iterations, before it has converged.",
    ),
    (
        "noise_ball",
        _named(noise_ball_admm, "spectral_norm"),
        "The ball projection measures the residual by the spectral norm, not Frobenius.",
    ),
    (
        "atomic_norm",
        _named(atomic_norm_admm, "lags_over_n"),
        "Each diagonal's sum is divided by n, not by the length of that diagonal.",
    ),
    (
        "atomic_norm",
        _named(atomic_norm_admm, "border_counted_once"),
        "The x update forgets that x appears twice in Z, so it has rho for 2 rho.",
    ),
    (
        "atomic_norm",
        _named(atomic_norm_admm, "trace_for_first_lag"),
        "It penalises the trace of the Toeplitz block without dividing by n.",
    ),
    (
        "atomic_norm",
        _named(atomic_norm_admm, "toeplitz_from_row"),
        "The Toeplitz block is built from its first row as if that were its column.",
    ),
    (
        "completion",
        _named(completion_soft_impute, "real_buffer"),
        "The work array is real, so the imaginary part of Y is discarded.",
    ),
    (
        "completion",
        _named(completion_soft_impute, "vh_taken_for_v"),
        "The SVD's third output is taken for V, as in MATLAB, and transposed again.",
    ),
    (
        "completion",
        _named(completion_soft_impute, "observations_put_back"),
        "It returns the matrix with the noisy observed entries written back in.",
    ),
    (
        "surface",
        _named(surface_admm, "minimises"),
        "The cost has the wrong sign, so the gain is minimised.",
    ),
    (
        "surface",
        _named(surface_admm, "dual_not_accumulated"),
        "The dual variable is set to the residual instead of accumulating it.",
    ),
    (
        "surface",
        _named(surface_admm, "rounded_to_phases"),
        "It returns the rank-one rounding in place of the relaxation's solution.",
    ),
    (
        "multicast",
        _named(multicast_primal_dual, "column_channels"),
        "The rows of H are treated as column channels, which conjugates H.",
    ),
    (
        "multicast",
        _named(multicast_primal_dual, "multipliers_not_clipped"),
        "The multipliers may go negative, which makes every gain an equality.",
    ),
    (
        "multicast",
        _named(multicast_primal_dual, "target_as_decibels"),
        "The linear target is converted as if it were in decibels.",
    ),
    (
        "l21",
        _named(l21_fista, "norm_not_squared"),
        "The Lipschitz constant is the norm of A, not its square.",
    ),
    (
        "l21",
        _named(l21_fista, "column_norms"),
        "The shrinkage takes norms over the columns of X instead of the rows.",
    ),
    (
        "l21",
        _named(l21_fista, "absolute_tolerance"),
        "The stopping tolerance is absolute, so it stops at once when X is tiny.",
    ),
    (
        "l21",
        _named(l21_admm, "dual_sign"),
        "The dual update subtracts the residual instead of adding it.",
    ),
    (
        "l21",
        _named(l21_admm, "stale_inverse"),
        "The cached inverse is not recomputed when rho changes.",
    ),
    (
        "l21",
        _named(l21_coordinate_descent, "loop_from_one"),
        "The sweep starts at index 1, as in MATLAB, so the first row stays zero.",
    ),
    (
        "l21-varying",
        _named(varying_fista, "step_from_first_matrix"),
        "The step comes from the first matrix alone, so it can be too long.",
    ),
    (
        "l21-varying",
        _named(varying_fista, "row_major_stacking"),
        "Y is flattened by rows and split as if by columns, which scrambles it.",
    ),
    (
        "l21-map",
        _named(map_admm, "prior_gradient_halved"),
        "The prior's gradient lacks its factor 2, which halves beta2.",
    ),
    (
        "l21-map",
        _named(map_admm, "row_times_covariance"),
        "Each row multiplies its filter from the left, which conjugates R.",
    ),
    (
        "sparrow",
        _named(sparrow_coordinate_descent, "previous_is_an_alias"),
        "The previous iterate is an alias, not a copy, so it stops after one sweep.",
    ),
    (
        "sparrow",
        _named(sparrow_coordinate_descent, "step_clipped_at_zero"),
        "The step is clipped at zero instead of the new value, so s never falls.",
    ),
    (
        "sparrow-gridless",
        _named(gridless_admm, "eigenvalues_not_rooted"),
        "The factor of C uses its eigenvalues without the square root.",
    ),
    (
        "simplex-qp",
        _named(simplex_projected_gradient, "linear_term_halved"),
        "The gradient has w where it should have 2w.",
    ),
    (
        "simplex-qp",
        _named(simplex_projected_gradient, "clip_and_normalise"),
        "It clips and divides by the sum instead of projecting on the simplex.",
    ),
    ("sdr", _named(sdr_admm, "gamma_ignored"), "The regulariser that gamma sets is left out."),
    (
        "sdr",
        _named(sdr_admm, "entries_clipped"),
        "The PSD projection clips the entries at zero instead of the eigenvalues.",
    ),
    (
        "relay-digital",
        _named(relay_bisection, "noise_squared"),
        "The noise variance is taken for a standard deviation and squared.",
    ),
    (
        "relay-digital",
        _named(relay_bisection, "bracket_not_widened"),
        "The bisection searches only [0, 1], though the multiplier can be larger.",
    ),
    (
        "tangent-qcqp",
        _named(tangent_bisection, "norm_against_power"),
        "The bisection compares the norm of Cx, not its square, with the power.",
    ),
]

RIGHT = [
    ("sparse_group", _named(sparse_group_fista)),
    ("noise_ball", _named(noise_ball_admm)),
    ("atomic_norm", _named(atomic_norm_admm)),
    ("completion", _named(completion_soft_impute)),
    ("surface", _named(surface_admm)),
    ("multicast", _named(multicast_primal_dual)),
    ("l21", _named(l21_fista)),
    ("l21", _named(l21_admm)),
    ("l21", _named(l21_coordinate_descent)),
    ("l21-varying", _named(varying_fista)),
    ("l21-map", _named(map_admm)),
    ("sparrow", _named(sparrow_coordinate_descent)),
    ("sparrow-gridless", _named(gridless_admm)),
    ("simplex-qp", _named(simplex_projected_gradient)),
    ("sdr", _named(sdr_admm)),
    ("relay-digital", _named(relay_bisection)),
    ("tangent-qcqp", _named(tangent_bisection)),
]
