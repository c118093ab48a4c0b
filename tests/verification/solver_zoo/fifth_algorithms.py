"""A further forty solvers with one bug each, and the same solvers without it.

A model wrote the solvers and labelled their causes, without sight of the hint code.
"""

import numpy as np
from numpy.linalg import norm
from scipy.linalg import toeplitz

TINY = 1e-100


def soft(V, t):
    return V * np.maximum(1 - t / np.maximum(abs(V), TINY), 0)


def group_soft(V, t):
    return V * np.maximum(1 - t / np.maximum(norm(V, axis=1), TINY), 0)[:, None]


def psd_part(V):
    d, E = np.linalg.eigh((V + V.conj().T) / 2)
    return (E * np.maximum(d, 0)) @ E.conj().T


def settled(new, old, tol=1e-11):
    return norm(new - old) <= tol * norm(new)


def sparse_group_fista(p, bug=""):
    A, Y = p.A, p.Y
    AH = A.T if bug == "plain_transpose" else A.conj().T
    step = 1 / norm(A, 2) ** 2
    X = Z = np.zeros((A.shape[1], Y.shape[1]), complex)
    t = 1.0
    for _ in range(1200):
        V = Z - step * AH @ (A @ Z - Y)
        if bug == "prox_order":
            new = soft(group_soft(V, step * p.lam), step * p.mu)
        elif bug == "mu_without_step":
            new = group_soft(soft(V, p.mu), step * p.lam)
        else:
            new = group_soft(soft(V, step * p.mu), step * p.lam)
        if settled(new, Z):
            return new
        t_next = (1 + np.sqrt(1 + 4 * t * t)) / 2
        X, Z, t = new, new + (t - 1) / t_next * (new - X), t_next
    return X


def sparse_group_admm(p, bug=""):
    A, Y, n = p.A, p.Y, p.A.shape[1]
    rho = 0.3 * norm(A) ** 2 / n
    inverse, AY = np.linalg.inv(A.conj().T @ A + rho * np.eye(n)), A.conj().T @ Y
    Z = U = np.zeros(AY.shape, complex)
    for _ in range(3000):
        X = inverse @ (AY + rho * (Z - U))
        V, old = X + U, Z
        if bug == "split_parts":
            S = soft(V.real, p.mu / rho) + 1j * soft(V.imag, p.mu / rho)
        else:
            S = soft(V, p.mu / rho)
        Z = group_soft(S, p.lam / rho)
        U = V - Z
        if settled(Z, old) and settled(Z, X):
            break
    return Z


def noise_ball_admm(p, bug=""):
    """Split into Z = X and R = AX − Y, at unit scale."""
    a, y = norm(p.A, 2) / 2, norm(p.Y) / 5
    A, Y, n = p.A / a, p.Y / y, p.A.shape[1]
    radius = p.radius if bug == "radius_not_scaled" else p.radius / y
    inverse = np.linalg.inv(np.eye(n) + A.conj().T @ A)
    Z = U = np.zeros((n, Y.shape[1]), complex)
    R = W = np.zeros(Y.shape, complex)
    for _ in range(3000):
        X = inverse @ (Z - U + A.conj().T @ (Y + R - W))
        old, Z = Z, group_soft(X + U, 0.5)
        V = A @ X - Y + W
        length = norm(V, 2) if bug == "spectral_norm" else norm(V)
        R = V * min(1, radius / max(length, TINY))
        U, W = U + X - Z, V - R
        if settled(Z, old) and settled(Z, X):
            break
    return Z * y / a


def noise_ball_irls(p, bug=""):
    """Reweighted least norm, with a search for the multiplier that meets the radius."""
    a, y = norm(p.A, 2), norm(p.Y)
    A, Y, radius = p.A / a, p.Y / y, p.radius / y
    w = np.ones(A.shape[1])
    for _ in range(15 if bug == "few_passes" else 1500):
        d, E = np.linalg.eigh((A * w) @ A.conj().T)
        d, B = np.maximum(d, 0), E.conj().T @ Y
        energy, low, high = norm(B, axis=1) ** 2, 1e-9, 1e6
        for _ in range(45):
            lam = np.sqrt(low * high)
            if energy @ (lam / (d + lam)) ** 2 > radius**2:
                high = lam
            else:
                low = lam
        X = w[:, None] * (A.conj().T @ E @ (B / (d + low)[:, None]))
        old, w = w, norm(X, axis=1) + 1e-12
        if settled(w, old, 1e-8):
            break
    return X * y / a


def atomic_norm_admm(p, bug=""):
    y, tau, n, rho = p.y, p.tau, len(p.y), 0.1
    S = L = np.zeros((n + 1, n + 1), complex)
    for _ in range(3000):
        V = S + L / rho
        t = V[n, n].real - tau / (2 * rho)
        if bug == "border_counted_once":
            x = (y + rho * V[:n, n]) / (1 + rho)
        else:
            x = (y + 2 * rho * V[:n, n]) / (1 + 2 * rho)
        u = np.array([np.diagonal(V[:n, :n], -k).mean() for k in range(n)])
        u[0] = u[0].real - tau / (2 * rho * (1 if bug == "trace_for_corner" else n))
        T = toeplitz(u.conj()) if bug == "toeplitz_from_row" else toeplitz(u)
        Z = np.block([[T, x[:, None]], [x.conj(), t]])
        old, S = S, psd_part(Z - L / rho)
        L = L + rho * (S - Z)
        if settled(S, old) and settled(S, Z):
            break
    return Z


def completion_apg(p, bug=""):
    X = Z = np.zeros(p.Y.shape, complex)
    for k in range(1500):
        gradient = Z - p.mask * p.Y if bug == "mask_on_data_only" else p.mask * (Z - p.Y)
        U, s, Vh = np.linalg.svd(Z - gradient, full_matrices=False)
        s = s - p.lam if bug == "no_positive_part" else np.maximum(s - p.lam, 0)
        new = (U * s) @ Vh
        if settled(new, Z):
            return new
        X, Z = new, new + k / (k + 3) * (new - X)
    return X


def completion_admm(p, bug=""):
    rho = 0.4
    Z = U = np.zeros(p.Y.shape, complex)
    for _ in range(2000):
        X = (p.mask * p.Y + rho * (Z - U)) / (p.mask + rho)
        left, s, right = np.linalg.svd(X + U, full_matrices=False)
        threshold = p.lam if bug == "threshold_without_rho" else p.lam / rho
        old, Z = Z, (left * np.maximum(s - threshold, 0)) @ right
        U = X - Z if bug == "dual_overwritten" else U + X - Z
        if settled(Z, old) and settled(Z, X):
            break
    return Z


def surface_mixing(p, bug=""):
    """Coordinate ascent on the unit rows of F, with V = FFᴴ."""
    n = len(p.R)
    C = p.R - np.diag(np.diag(p.R))
    F = np.random.default_rng(1).standard_normal((n, n, 2)) @ [1, 1j]
    F /= norm(F, axis=1, keepdims=True)
    for _ in range(2000):
        old = F if bug == "aliased_iterate" else F.copy()
        for i in range(n):
            g = (C[:, i] if bug == "column_for_row" else C[i]) @ F
            F[i] = g / norm(g)
        if settled(F, old):
            break
    return F @ F.conj().T


def surface_dual_admm(p, bug=""):
    """Wen, Goldfarb and Yin's alternating directions on the dual."""
    C = -p.R / abs(p.R).max()
    if bug == "minimises":
        C = -C
    mu, X, S = 0.1, np.eye(len(C)), np.zeros(C.shape)
    for _ in range(3000):
        y = (mu * (1 - np.diag(X)) + np.diag(C - S)).real
        V = C - np.diag(y) - mu * X
        S = psd_part(V)
        old, X = X, (S - V) / mu
        if settled(X, old):
            break
    return X


def multicast_admm(p, bug=""):
    """Split into S = W in the cone, and the users' gains z above their targets."""
    size = norm(p.H, axis=1)
    H, n = p.H / size[:, None], p.H.shape[1]
    need = p.target / (size if bug == "target_scaled_by_norm" else size**2)
    unit = need.max()
    need = need / unit
    if bug == "outer_product_conjugated":
        M = np.array([np.outer(h.conj(), h).ravel() for h in H])
    else:
        M = np.array([np.outer(h, h.conj()).ravel() for h in H])
    inverse = np.linalg.inv(np.eye(n * n) + M.conj().T @ M)
    S = U = np.zeros((n, n), complex)
    z = v = np.zeros(len(H))
    for _ in range(5000):
        W = (inverse @ ((S - U - np.eye(n) / 2).ravel() + M.conj().T @ (z - v))).reshape(n, n)
        gain = (M @ W.ravel()).real
        old, S = S, psd_part(W + U)
        z = need if bug == "equality" else np.maximum(gain + v, need)
        U, v = U + W - S, v + gain - z
        if settled(S, old) and settled(S, W) and settled(z, gain):
            break
    return S * unit


def l21_ista(p, bug=""):
    A, Y = p.A, p.Y
    L = norm(A, 2) if bug == "norm_not_squared" else norm(A, 2) ** 2
    X = np.zeros((A.shape[1], Y.shape[1]))
    for _ in range(8000):
        V, old = X - A.conj().T @ (A @ X - Y) / L, X
        if bug == "entrywise":
            X = soft(V, p.weights[:, None] / L)
        elif bug == "mean_weight":
            X = group_soft(V, p.weights.mean() / L)
        else:
            X = group_soft(V, p.weights / L)
        if norm(X - old) < 1e-8 if bug == "absolute_stop" else settled(X, old):
            break
    return X


def l21_bcd(p, bug=""):
    A, Y, n = p.A, p.Y, p.A.shape[1]
    energy = norm(A, axis=0) ** 2
    X = np.zeros((n, Y.shape[1]), float if bug == "real_buffer" else complex)
    for _ in range(1000):
        old = X.copy()
        for i in range(1 if bug == "starts_at_one" else 0, n):
            if energy[i] > 0:
                v = X[i] + A[:, i].conj() @ (Y - A @ X) / energy[i]
                row = v * max(1 - p.weights[i] / energy[i] / max(norm(v), TINY), 0)
                X[i] = row if np.iscomplexobj(X) else row.real  # what assignment would keep
        if settled(X, old):
            break
    return X


def l21_admm(p, bug=""):
    """ADMM with residual balancing, at unit scale."""
    a, y, n = norm(p.A, 2), norm(p.Y), p.A.shape[1]
    A, Y, w = p.A / a, p.Y / y, p.weights / (a * y)
    gram, AY, rho = A.conj().T @ A, A.conj().T @ Y, 0.1
    inverse = np.linalg.inv(gram + rho * np.eye(n))
    Z = U = np.zeros(AY.shape)
    for k in range(3000):
        X = inverse @ (AY + rho * (Z - U))
        old, Z = Z, group_soft(X + U, w / rho)
        U = U + X - Z
        primal, dual = norm(X - Z), rho * norm(Z - old)
        if (dual if bug == "stops_on_z_alone" else max(primal, dual)) < 1e-11:
            break
        if k < 100 and k % 10 == 9 and max(primal, dual) > 10 * min(primal, dual):
            factor = 2 if primal > dual else 0.5
            rho, U = rho * factor, U / factor
            if bug != "stale_inverse":
                inverse = np.linalg.inv(gram + rho * np.eye(n))
    return Z * y / a


def map_admm(p, bug=""):
    """Consensus between the fit, the row norms and the Gaussian prior."""
    A, Y, n, T = p.A, p.Y, p.A.shape[1], p.Y.shape[1]
    rho = 0.5 * norm(A) ** 2 / n
    inverse, AY = np.linalg.inv(A.conj().T @ A + 2 * rho * np.eye(n)), A.conj().T @ Y
    curvature = p.beta2 if bug == "prior_gradient_halved" else 2 * p.beta2
    gain = np.linalg.solve(rho * p.R + curvature * np.eye(T), rho * p.R)
    Z = V = U = W = np.zeros((n, T))
    for _ in range(3000):
        X = inverse @ (AY + rho * (Z - U + V - W))
        old, Z = V, group_soft(X + U, p.weights / rho)
        V = np.einsum("its,it->is" if bug == "row_times_matrix" else "ist,it->is", gain, X + W)
        U, W = U + X - Z, W + X - V
        if settled(V, old) and settled(V, X) and settled(V, Z):
            break
    return V


def sparrow_coordinates(p, bug=""):
    A, (m, n) = p.A, p.A.shape
    s = np.zeros(n)
    for _ in range(600):
        old = s.copy()
        inverse = np.linalg.inv((A * s) @ A.conj().T + p.lam * np.eye(m))
        for i in range(n):
            b = inverse @ A[:, i]
            q, r = np.vdot(A[:, i], b).real, max(np.vdot(b, p.C @ b).real, 0)
            if q > 0:
                d = max((np.sqrt(r) - 1) / q, 0 if bug == "step_clipped_at_zero" else -s[i])
                s[i] += d
                inverse = inverse - d / (1 + d * q) * np.outer(b, b.conj())
        if settled(s, old):
            break
    return s


def sparrow_multiplicative(p, bug=""):
    A, (m, n) = p.A, p.A.shape
    lam = p.lam**2 if bug == "lam_squared" else p.lam
    s = np.full(n, np.sqrt(np.trace(p.C).real) / norm(A))
    for _ in range(5000):
        B = np.linalg.solve((A * s) @ A.conj().T + lam * np.eye(m), A)
        left = B if bug == "no_conjugate" else B.conj()
        old, s = s, s * np.sqrt(abs(np.sum(left * (p.C @ B), axis=0)))
        if settled(s, old, 1e-10):
            break
    return s


def simplex_projected_gradient(p, bug=""):
    Q, w, n = p.Q, p.w, len(p.w)
    step = 1 / (2 * norm(Q, 2) + norm(w))
    theta = np.full(n, 1 / n)
    for _ in range(5000):
        gradient = Q @ theta - 2 * w if bug == "quadratic_gradient_halved" else 2 * (Q @ theta - w)
        old, v = theta, theta - step * gradient
        if bug == "clip_and_normalise":
            theta = np.maximum(v, 0) / np.maximum(v, 0).sum()
        else:
            shift = ((np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, n + 1)).max()
            theta = np.maximum(v - shift, 0)
        if settled(theta, old, 1e-13):
            break
    return theta


def simplex_pairwise_frank_wolfe(p, bug=""):
    Q, w, n = p.Q, p.w, len(p.w)
    theta = np.full(n, 1 / n)
    for _ in range(3000):
        g = Q @ theta - w
        i, j = np.argmin(g), np.argmax(np.where(theta > 0, g, -np.inf))
        if g[j] - g[i] <= 1e-13 * abs(g).max():
            break
        best = (g[j] - g[i]) / max(Q[i, i] + Q[j, j] - 2 * Q[i, j], TINY)
        step = min(best, 1 if bug == "step_capped_at_one" else theta[j])
        theta[i] += step
        theta[j] -= step
    return theta


def sdr_admm(p, bug=""):
    n = len(p.A)
    A = p.A - np.diag(np.diag(p.A))
    ridge = 0 if p.gamma is None else (p.gamma if bug == "gamma_inverted" else 1 / p.gamma)
    rho = norm(A) / n + ridge
    S, U = np.eye(n), np.zeros((n, n))
    for _ in range(3000):
        X = (rho * (S - U) - A) / (rho + ridge)
        np.fill_diagonal(X, 1)
        d, E = np.linalg.eigh(X + U)
        if bug == "eigenvectors_as_rows":
            E = E.T
        old, S = S, (E * np.maximum(d, 0)) @ E.conj().T
        U = U + X - S
        if settled(S, old) and settled(S, X):
            break
    return X


def relay_bisection(p, bug=""):
    """A ridge solution in orthonormal bases, with bisection on the power's multiplier."""
    H, G, F1, F2 = p.H, p.G, p.F1, p.F2
    R = H @ H.conj().T + p.noise * np.eye(len(H))
    heard = np.linalg.pinv(F1.conj().T @ R @ F1, 1e-12, hermitian=True)
    U, s, Vh = np.linalg.svd(F2, full_matrices=False)
    keep = s > 1e-10 * s[0]
    Q, back = U[:, keep], Vh[keep].conj().T / s[keep]
    left, d, right = np.linalg.svd(G.conj().T @ Q, full_matrices=False)
    target = left.conj().T @ H.conj().T @ F1 @ heard
    received = H @ H.conj().T if bug == "power_without_noise" else R

    def stage(lam):
        return back @ (right.conj().T * (d / np.maximum(d**2 + lam, TINY))) @ target

    def power(lam):
        relay = F2 @ stage(lam) @ F1.conj().T
        return np.trace(relay @ received @ relay.conj().T).real

    low, high = 0.0, 1.0
    while bug != "fixed_bracket" and power(high) > p.power:
        high *= 2
    for _ in range(110):
        middle = (low + high) / 2
        low, high = (middle, high) if power(middle) > p.power else (low, middle)
    return stage(high)


def named(algorithm, bug=""):
    def solver(p):
        return algorithm(p, bug)

    solver.__name__ = f"{algorithm.__name__}_{bug}" if bug else algorithm.__name__
    return solver


WRONG = [
    (
        "sparse_group",
        named(sparse_group_fista, "plain_transpose"),
        "The gradient uses the transpose of A without its conjugate.",
    ),
    (
        "sparse_group",
        named(sparse_group_fista, "prox_order"),
        "The rows are shrunk before the entries, when the entries must come first.",
    ),
    (
        "sparse_group",
        named(sparse_group_fista, "mu_without_step"),
        "The entrywise threshold is mu, not multiplied by the step size.",
    ),
    (
        "sparse_group",
        named(sparse_group_admm, "split_parts"),
        "The real and imaginary parts are soft-thresholded separately.",
    ),
    (
        "noise_ball",
        named(noise_ball_admm, "radius_not_scaled"),
        "Y is normalised but the radius is left in the original units.",
    ),
    (
        "noise_ball",
        named(noise_ball_admm, "spectral_norm"),
        "The ball projection measures the residual by its spectral norm, not Frobenius.",
    ),
    (
        "noise_ball",
        named(noise_ball_irls, "few_passes"),
        "The reweighting stops after 15 passes, before it has converged.",
    ),
    (
        "atomic_norm",
        named(atomic_norm_admm, "border_counted_once"),
        "The x update misses the factor 2 from x appearing twice in the block matrix.",
    ),
    (
        "atomic_norm",
        named(atomic_norm_admm, "trace_for_corner"),
        "The penalty falls on the trace of T without the division by n.",
    ),
    (
        "atomic_norm",
        named(atomic_norm_admm, "toeplitz_from_row"),
        "The Toeplitz block is built from its first row as if a column, so is conjugated.",
    ),
    (
        "completion",
        named(completion_apg, "mask_on_data_only"),
        "The gradient masks Y but not X, so missing entries are fitted as zeros.",
    ),
    (
        "completion",
        named(completion_apg, "no_positive_part"),
        "The shrunken singular values are not clipped at zero.",
    ),
    (
        "completion",
        named(completion_admm, "threshold_without_rho"),
        "The singular value threshold is lam, not divided by rho.",
    ),
    (
        "completion",
        named(completion_admm, "dual_overwritten"),
        "The dual variable is set to the residual instead of accumulating it.",
    ),
    (
        "surface",
        named(surface_mixing, "aliased_iterate"),
        "The previous iterate is not copied, so the loop stops after one sweep.",
    ),
    (
        "surface",
        named(surface_mixing, "column_for_row"),
        "The update reads a column of R for its row, so it solves for the conjugate of R.",
    ),
    (
        "surface",
        named(surface_dual_admm, "minimises"),
        "R is not negated for a minimising method, so the gain is minimised.",
    ),
    (
        "multicast",
        named(multicast_admm, "target_scaled_by_norm"),
        "The targets are divided by the channel norms instead of their squares.",
    ),
    (
        "multicast",
        named(multicast_admm, "outer_product_conjugated"),
        "The conjugate is on the wrong factor of each channel's outer product.",
    ),
    (
        "multicast",
        named(multicast_admm, "equality"),
        "Every user's gain is held equal to the target instead of at least the target.",
    ),
    (
        "l21",
        named(l21_ista, "norm_not_squared"),
        "The Lipschitz constant is the norm of A instead of its square.",
    ),
    ("l21", named(l21_ista, "entrywise"), "Each entry is soft-thresholded instead of each row."),
    (
        "l21",
        named(l21_ista, "absolute_stop"),
        "The stopping tolerance is absolute, so the loop ends at once when X is small.",
    ),
    (
        "l21",
        named(l21_ista, "mean_weight"),
        "One threshold, the mean of the weights, is used for every row.",
    ),
    (
        "l21",
        named(l21_bcd, "real_buffer"),
        "X is allocated as a real array, so each update loses its imaginary part.",
    ),
    (
        "l21",
        named(l21_bcd, "starts_at_one"),
        "The sweep starts at index 1, as in MATLAB, so the first row stays zero.",
    ),
    (
        "l21",
        named(l21_admm, "stops_on_z_alone"),
        "The stopping test ignores the primal residual, so it fires while Z is still zero.",
    ),
    (
        "l21",
        named(l21_admm, "stale_inverse"),
        "The cached inverse is not recomputed when rho changes.",
    ),
    (
        "l21-map",
        named(map_admm, "prior_gradient_halved"),
        "The prior's gradient lacks its factor 2, which halves beta2.",
    ),
    (
        "l21-map",
        named(map_admm, "row_times_matrix"),
        "Each row multiplies its prior filter from the left, which transposes R.",
    ),
    (
        "sparrow",
        named(sparrow_coordinates, "step_clipped_at_zero"),
        "The step is clipped at zero instead of the new value, so s can never decrease.",
    ),
    (
        "sparrow",
        named(sparrow_multiplicative, "lam_squared"),
        "lam is taken for a standard deviation and squared.",
    ),
    (
        "sparrow",
        named(sparrow_multiplicative, "no_conjugate"),
        "The quadratic forms in the update omit the conjugate.",
    ),
    (
        "simplex-qp",
        named(simplex_projected_gradient, "quadratic_gradient_halved"),
        "The gradient of the quadratic term lacks its factor 2.",
    ),
    (
        "simplex-qp",
        named(simplex_projected_gradient, "clip_and_normalise"),
        "Clipping and dividing by the sum stands in for the projection onto the simplex.",
    ),
    (
        "simplex-qp",
        named(simplex_pairwise_frank_wolfe, "step_capped_at_one"),
        "The step is capped at 1, not at the away vertex's weight, so entries go negative.",
    ),
    (
        "sdr",
        named(sdr_admm, "gamma_inverted"),
        "The quadratic term is multiplied by gamma instead of divided by it.",
    ),
    (
        "sdr",
        named(sdr_admm, "eigenvectors_as_rows"),
        "The PSD projection takes the eigenvectors from the rows instead of the columns.",
    ),
    (
        "relay-digital",
        named(relay_bisection, "power_without_noise"),
        "The transmit power leaves out the noise that the relay forwards.",
    ),
    (
        "relay-digital",
        named(relay_bisection, "fixed_bracket"),
        "The bisection's upper end is fixed at 1, so a larger multiplier is never found.",
    ),
]

RIGHT = [
    ("sparse_group", named(sparse_group_fista)),
    ("sparse_group", named(sparse_group_admm)),
    ("noise_ball", named(noise_ball_admm)),
    ("noise_ball", named(noise_ball_irls)),
    ("atomic_norm", named(atomic_norm_admm)),
    ("completion", named(completion_apg)),
    ("completion", named(completion_admm)),
    ("surface", named(surface_mixing)),
    ("surface", named(surface_dual_admm)),
    ("multicast", named(multicast_admm)),
    ("l21", named(l21_ista)),
    ("l21", named(l21_bcd)),
    ("l21", named(l21_admm)),
    ("l21-map", named(map_admm)),
    ("sparrow", named(sparrow_coordinates)),
    ("sparrow", named(sparrow_multiplicative)),
    ("simplex-qp", named(simplex_projected_gradient)),
    ("simplex-qp", named(simplex_pairwise_frank_wolfe)),
    ("sdr", named(sdr_admm)),
    ("relay-digital", named(relay_bisection)),
]
