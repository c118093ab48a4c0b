"""Right and wrong solvers of sparrow, sparrow-gridless and aml-sdp.

An iteration takes the name of one bug to switch on. Without it, it is among the RIGHT solvers,
which shows that the bug is the only fault. WRONG holds (problem, solver, cause).
"""

import numpy as np
from numpy.linalg import inv, norm
from scipy.optimize import minimize

import mmcvx


def sparrow_descent(p, bug=None, sweeps=600):
    """Exact coordinate steps, with rank-one updates of the inverse."""
    s = np.zeros(p.A.shape[1])
    for _ in range(sweeps):
        old = s.copy()
        inverse = inv((p.A * s) @ p.A.conj().T + p.lam * np.eye(len(p.A)))
        for i in np.flatnonzero(p.A.any(axis=0)):
            b = inverse @ p.A[:, i]
            gain = np.vdot(p.A[:, i], b).real
            fit = np.vdot(b, (p.C.real if bug == "real" else p.C) @ b).real
            step = max((np.sqrt(max(fit, 0)) - 1) / gain, -s[i])
            inverse -= step / (1 + step * gain) * np.outer(b, b.conj())
            s[i] += step
        if norm(s - old) <= (1e-2 if bug == "loose" else 1e-7) * norm(s):
            break
    return s


def sparrow_lbfgs(p, bug=None):
    """SciPy's L-BFGS-B, in units of lam and of the column lengths."""
    lengths = np.where(p.A.any(axis=0), norm(p.A, axis=0), 1)
    A, C = p.A / lengths, p.C / p.lam**2

    def cost(s):
        inverse = inv((A * s) @ A.conj().T + np.eye(len(A)))
        B = inverse @ A
        slopes = lengths**-2 - (B.conj() * (C @ B)).sum(axis=0).real
        return np.trace(inverse @ C).real + s @ lengths**-2, slopes

    n, options = len(lengths), {"ftol": 1e-15, "gtol": 1e-10, "maxcor": 30}
    s = minimize(cost, np.ones(n), jac=True, bounds=[(0, None)] * n, options=options).x
    return s / lengths**2 * (1 if bug == "units" else p.lam)


def toeplitz_basis(shape, real=False):
    """A basis of the Hermitian (block-)Toeplitz matrices, the identity first."""
    places = np.indices(shape).reshape(len(shape), -1)
    lags = (places[:, :, None] - places[:, None]).T @ (1000 ** np.arange(len(shape)))
    shifts = [1.0 * (lags == lag) for lag in np.unique(lags[lags > 0])]
    odd = [] if real else [1j * (E - E.T) for E in shifts]
    return np.array([np.eye(len(lags)), *(E + E.T for E in shifts), *odd])


def barrier(B, C, weight, basis, gap=1e-9):
    """Minimise tr((BSBᴴ + I)⁻¹C) + weight·tr(BSBᴴ) by Newton steps on a log-det barrier."""
    seen, identity = B @ basis @ B.conj().T, np.eye(len(B))
    prices = weight * np.einsum("kii->k", seen).real

    def cost(x, mu):
        values = np.linalg.eigvalsh(np.tensordot(x, basis, 1))
        if values[0] <= 0:
            return np.inf
        fit = np.linalg.solve(np.tensordot(x, seen, 1) + identity, C).trace().real
        return fit + prices @ x - mu * np.log(values).sum()

    x = np.eye(len(basis))[0] * np.sqrt(C.trace().real) / norm(B) ** 2
    mu = cost(x, 0)
    while mu > gap * cost(x, 0):
        mu /= 20
        for _ in range(30):
            inverse = inv(np.tensordot(x, seen, 1) + identity)
            P, Q = inverse @ seen, inv(np.tensordot(x, basis, 1)) @ basis
            PC = P @ inverse @ C
            slopes = prices - np.einsum("kii->k", PC).real - mu * np.einsum("kii->k", Q).real
            hessian = 2 * np.einsum("kij,lji->kl", P, PC) + mu * np.einsum("kij,lji->kl", Q, Q)
            step = -np.linalg.lstsq(hessian.real, slopes, rcond=1e-16)[0]
            if -slopes @ step < 0.05 * mu:
                break
            now, t = cost(x, mu), 1.0
            while cost(x + t * step, mu) > now + 0.1 * t * (slopes @ step):
                t /= 2
            x = x + t * step
    return np.tensordot(x, basis, 1)


def gridless_barrier(p, bug=None):
    """A barrier method, in units of lam."""
    m = len(p.C)
    weight, basis = 1 if bug == "no mean" else 1 / m, toeplitz_basis((m,), real=bug == "real")
    return p.lam * barrier(np.eye(m), p.C / p.lam**2, weight, basis)


def aml_barrier(p, bug=None):
    """A barrier method."""
    shape = (p.B.shape[1],) if p.shape is None or bug == "line" else tuple(p.shape)
    basis = toeplitz_basis(shape[::-1] if bug == "column-major" else shape)
    return barrier(p.B, p.C, 1, basis, gap=1e-3 if bug == "loose" else 1e-9)


def gridless_cvxpy(p, bug=None):
    """A Schur complement in CVXPY, scaled to order one."""
    import cvxpy as cp

    m, unit = len(p.C), np.sqrt(p.C.trace().real)
    values, V = np.linalg.eigh(p.C / unit**2)
    root = V[:, values > 1e-12] * np.sqrt(values[values > 1e-12])
    S = cp.Variable((m, m), hermitian=True)
    U = cp.Variable((root.shape[1],) * 2, complex=True)
    block = cp.bmat([[U, root.conj().T], [root, S + p.lam / unit * np.eye(m)]])
    constraints = [block >> 0, S >> 0]
    if bug != "no Toeplitz":
        constraints.append(S[1:, 1:] == S[:-1, :-1])
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(U) + cp.trace(S) / m)), constraints)
    program.solve("SCS", eps=1e-10, max_iters=20000)
    return unit * S.value


def sparrow_real_covariance(p):
    """Takes the real part of C, not that of the quadratic form."""
    return sparrow_descent(p, "real")


def sparrow_loose_stop(p):
    """Stops once a sweep changes s by less than one per cent."""
    return sparrow_descent(p, "loose")


def sparrow_in_own_units(p):
    """Returns s in units of lam."""
    return sparrow_lbfgs(p, "units")


def sparrow_summed_covariance(p):
    """Multiplies C by the number of sensors."""
    return mmcvx.solve(p.replace(C=len(p.C) * p.C)).x


def sparrow_diagonal_loading(p):
    """Adds 1e-10 to the diagonal of C, whatever its units."""
    return mmcvx.solve(p.replace(C=p.C + 1e-10 * np.eye(len(p.C)))).x


def gridless_trace_not_averaged(p):
    """Penalises tr(S), not tr(S)/m."""
    return gridless_barrier(p, "no mean")


def gridless_symmetric_toeplitz(p):
    """Searches only the real symmetric Toeplitz matrices."""
    return gridless_barrier(p, "real")


def gridless_without_toeplitz(p):
    """Leaves the Toeplitz constraint out of its model."""
    return gridless_cvxpy(p, "no Toeplitz")


def gridless_row_for_column(p):
    """Passes the first column to MATLAB's toeplitz, which reads it as the first row."""
    return gridless_barrier(p).T


def aml_ignores_shape(p):
    """Treats a rectangular array as a line."""
    return aml_barrier(p, "line")


def aml_column_major(p):
    """Numbers the elements of a rectangular array by columns."""
    return aml_barrier(p, "column-major")


def aml_short_path(p):
    """Leaves the central path at a relative barrier weight of 1e-3."""
    return aml_barrier(p, "loose")


def aml_conjugated_sketch(p):
    """Conjugates the sketching matrix."""
    return mmcvx.solve(p.replace(B=p.B.conj())).x


RIGHT = [
    ("sparrow", sparrow_descent),
    ("sparrow", sparrow_lbfgs),
    ("sparrow-gridless", gridless_barrier),
    ("sparrow-gridless", gridless_cvxpy),
    ("aml-sdp", aml_barrier),
]

WRONG = [
    ("sparrow", sparrow_real_covariance, "imaginary"),
    ("sparrow", sparrow_loose_stop, "early"),
    ("sparrow", sparrow_in_own_units, "rescaled"),
    ("sparrow", sparrow_summed_covariance, "factor"),
    ("sparrow", sparrow_diagonal_loading, "scale"),
    ("sparrow-gridless", gridless_trace_not_averaged, "factor"),
    ("sparrow-gridless", gridless_symmetric_toeplitz, "complex"),
    ("sparrow-gridless", gridless_without_toeplitz, "constraint"),
    ("sparrow-gridless", gridless_row_for_column, "transpose"),
    ("aml-sdp", aml_ignores_shape, "ignored"),
    ("aml-sdp", aml_column_major, "transpose"),
    ("aml-sdp", aml_short_path, "early"),
    ("aml-sdp", aml_conjugated_sketch, "conjugate"),
]
