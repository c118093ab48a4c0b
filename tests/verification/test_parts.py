"""`check_prox`, `check_gradient` and `check_adjoint` on right parts, and on the usual slips."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit

import mmcvx
from mmcvx import prox
from mmcvx.problems.linalg import gaussian

_rng = np.random.default_rng(5)
A, Y, B = 1e-5 * gaussian(_rng, 7, 5), 1e-5 * gaussian(_rng, 7, 3), gaussian(_rng, 5, 5)
C = B @ B.conj().T


def rows(X):
    return cp.mixed_norm(X, 2, 1)


def entries(X):
    return cp.sum(cp.abs(X))


def lengths(V, axis=1):
    return np.maximum(np.linalg.norm(V, axis=axis, keepdims=True), 1e-300)


def ball(radius):
    return lambda X: cp.norm(X, "fro") <= radius


def simplex(x):
    return [x >= 0, cp.sum(x) == 1]


def clipped_and_rescaled(v):
    return v.clip(0) / v.clip(0).sum() if (v > 0).any() else np.full(len(v), 1 / len(v))


WEIGHTS = np.array([0.0, 2.0, 0.5, 1.0])
EXPORTED = {
    "shrink_entries": (prox.shrink_entries, entries, (4, 3)),
    "shrink_rows": (
        lambda V, t: prox.shrink_rows(V, 1e-9 * t * WEIGHTS),
        lambda X: 1e-9 * WEIGHTS @ cp.norm(X, 2, axis=1),
        (4, 3),
    ),
    "shrink_singular_values": (prox.shrink_singular_values, cp.normNuc, (3, 2)),
    "project_ball": (lambda V: prox.project_ball(V, 3e-7), ball(3e-7), (3, 2)),
    "project_psd": (prox.project_psd, lambda X: X >> 0, C[:3, :3]),
    "project_toeplitz": (prox.project_toeplitz, lambda X: X[1:, 1:] == X[:-1, :-1], (3, 3)),
}


@pytest.mark.parametrize("real", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", prox.__all__)
def test_the_exported_maps_agree_with_cvxpy(name, real):
    suite = mmcvx.check_prox(*EXPORTED[name], real=real)
    assert suite.passed, suite
    assert {"zero", "ties", "tiny", "huge"} <= {report.instance for report in suite.reports}


@pytest.mark.parametrize(
    ("wrong", "penalty", "words"),
    [
        (lambda V, t: prox.shrink_rows(V, t / 2), rows, "t 0.50 times"),
        (lambda V, t: prox.shrink_rows(V, t).conj(), rows, "conjugate"),
        (lambda V, t: V * (1 - t / lengths(V)), rows, "clip"),
        (lambda V, t: V * (1 - t / lengths(V, 0)).clip(0), rows, "wrong axis"),
        (prox.shrink_entries, rows, "Entrywise"),
        (lambda V, t: V * (abs(V) > t), entries, "Hard"),
        (lambda V, t: V / abs(V) * (abs(V) - t).clip(0), entries, "divides by zero"),
        (lambda V, t: V * (1 - t / (abs(V) + 1e-9)).clip(0), entries, "extreme sizes"),
        (lambda V: 2 * V / lengths(V, None), ball(2), "clip"),
    ],
)
def test_a_wrong_proximal_map_has_its_cause_named(wrong, penalty, words):
    with np.errstate(all="ignore"):
        suite = mmcvx.check_prox(wrong, penalty, (4, 3))
    assert not suite.passed
    assert words in suite.hints[0], suite


def test_a_clip_and_rescale_is_no_projection():
    suite = mmcvx.check_prox(clipped_and_rescaled, simplex, 8, real=True)
    assert "clip and rescale" in suite.hints[0], suite


def squares(X):
    return np.linalg.norm(A @ X - Y) ** 2 / 2


def pull(X):
    return A.conj().T @ (A @ X - Y)


def huber(X):
    return np.where(abs(X) < 1, abs(X) ** 2 / 2, abs(X) - 0.5).sum()


def row_sum(X):
    return np.linalg.norm(X, axis=1).sum()


@pytest.mark.parametrize(
    ("gradient", "function", "shape", "real"),
    [
        (pull, squares, (5, 3), False),
        (lambda X: pull(X).real, squares, (5, 3), True),
        (lambda X: X / np.maximum(abs(X), 1), huber, (5, 3), False),
        (lambda X: X / lengths(X), row_sum, (5, 3), False),
        (
            lambda X: pull(X) + 1e-10 * np.sign(X),
            lambda X: squares(X) + 1e-10 * abs(X).sum(),
            (5, 3),
            False,
        ),
        (expit, lambda x: np.logaddexp(0, x).sum(), 6, True),
        (np.cos, lambda x: np.sin(x).sum(), 6, True),
        (lambda x: 3 * x**2, lambda x: (x**3).sum(), 1, True),
        (
            lambda p: 1 / (1e-13 + p),
            lambda p: np.log1p(p / 1e-13).sum(),
            np.array([1e-12, 3e-13]),
            True,
        ),
        (np.linalg.inv, lambda X: np.log(np.linalg.eigvalsh(X)).sum(), 1e-9 * C, False),
    ],
)
def test_right_gradients_pass(gradient, function, shape, real):
    suite = mmcvx.check_gradient(gradient, function, shape, real=real)
    assert suite.passed, suite
    assert len(suite.reports) >= 6


@pytest.mark.parametrize(
    ("gradient", "function", "words"),
    [
        (lambda X: 2 * pull(X), squares, "2.00 times"),
        (lambda X: 1.001 * pull(X), squares, "1.00100 times"),
        (lambda X: pull(X) / 2, squares, "Wirtinger"),
        (lambda X: -pull(X), squares, "sign"),
        (lambda X: pull(X).conj(), squares, "conjugate"),
        (lambda X: pull(X).conj() / 2, squares, "conjugated. A factor is off"),
        (lambda X: A.T @ (A @ X - Y), squares, "conjugate"),
        (lambda X: pull(X).real, squares, "imaginary part"),
        (lambda X: X, huber, "clip"),
        (lambda X: X / lengths(X, 0), row_sum, "wrong axis"),
        (lambda X: X / np.linalg.norm(X, axis=1, keepdims=True), row_sum, "divides by zero"),
    ],
)
def test_a_wrong_gradient_has_its_cause_named(gradient, function, words):
    suite = mmcvx.check_gradient(gradient, function, (5, 3))
    assert not suite.passed
    assert words in suite.hints[0], suite


def test_one_wrong_entry_or_a_small_missing_term_fails_a_gradient():
    last = np.arange(15).reshape(5, 3) < 14
    assert not mmcvx.check_gradient(lambda X: pull(X) * last, squares, (5, 3))
    assert not mmcvx.check_gradient(pull, lambda X: squares(X) + 1e-13 * row_sum(X), (5, 3))
    assert not mmcvx.check_gradient(np.zeros_like, squares, (5, 3))


def forward(X):
    return A @ X


def backward(Z):
    return A.conj().T @ Z


KERNEL = np.array([1, 2j, -0.5])


@pytest.mark.parametrize(
    ("there", "back", "shape", "real"),
    [
        (forward, backward, (5, 3), False),
        (forward, lambda Z: backward(Z).real, (5, 3), True),
        (np.real, lambda y: y, 4, False),
        (np.diff, lambda y: -np.diff(y, prepend=0, append=0), 6, False),
        (lambda x: np.convolve(x, KERNEL), lambda y: np.correlate(y, KERNEL), 6, False),
        (lambda X: np.diag(A @ X @ A.conj().T).real, lambda y: backward(y[:, None] * A), C, False),
        (lambda X: np.vdot(B, X), lambda y: y * B, (5, 5), False),
    ],
)
def test_right_adjoints_pass(there, back, shape, real):
    suite = mmcvx.check_adjoint(there, back, shape, real=real)
    assert suite.passed, suite


@pytest.mark.parametrize(
    ("there", "back", "words"),
    [
        (forward, lambda Z: A.T @ Z, "plain transpose"),
        (forward, lambda Z: -backward(Z), "sign"),
        (forward, lambda Z: 3 * A.T @ Z, "transpose. A factor is off"),
        (forward, lambda Z: backward(Z).real, "imaginary part"),
        (forward, lambda Z: np.linalg.pinv(A) @ Z, "inverse"),
        (np.fft.fft2, np.fft.ifft2, "0.0667 times"),
        (lambda X: np.fft.fft(X, axis=0), lambda Z: 3 * np.fft.ifft(Z, axis=1), "wrong axis"),
        (lambda X: A @ X - Y, backward, "forward has a constant term"),
    ],
)
def test_a_wrong_adjoint_has_its_cause_named(there, back, words):
    suite = mmcvx.check_adjoint(there, back, (5, 3))
    assert not suite.passed
    assert words in suite.hints[0], suite


def test_a_part_that_raises_or_writes_into_its_input_is_graded_all_the_same():
    def in_place(Z):
        Z *= 2
        return Z

    assert mmcvx.check_adjoint(in_place, in_place, 3)
    suite = mmcvx.check_adjoint(forward, forward, (5, 3))
    assert "backward raised ValueError" in str(suite)
    assert len(str(suite).splitlines()) < 5


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: mmcvx.check_prox(None, rows, (2, 2)), "prox: expected a function"),
        (lambda: mmcvx.check_prox(prox.shrink_rows, rows, (2, 0)), "shape"),
        (lambda: mmcvx.check_prox(prox.shrink_rows, cp.abs, (2, 2)), "expected a scalar"),
        (lambda: mmcvx.check_prox(prox.shrink_rows, lambda X: -rows(X), (2, 2)), "convex|DCP"),
        (lambda: mmcvx.check_prox(clipped_and_rescaled, simplex, 3), "real=True"),
        (lambda: mmcvx.check_gradient(pull, forward, (5, 3)), "one real number"),
        (lambda: mmcvx.check_gradient(pull, squares, (4, 3)), "function raised ValueError"),
        (lambda: mmcvx.check_gradient(pull, lambda X: 1e30 + squares(X), (5, 3)), "do not settle"),
        (lambda: mmcvx.check_adjoint(forward, backward, (4, 3)), "forward: expected it to take"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(mmcvx.InputError, match=words):
        call()


POWERS = np.array([0.1, 0.2, 0.05])


def test_a_proximal_map_is_tried_on_both_sides_of_every_bound():
    def passes(prox, penalty, shape):
        return mmcvx.check_prox(prox, penalty, shape, real=True).passed

    assert not passes(lambda v, t: (v - t).clip(0), cp.norm1, POWERS)
    assert not passes(lambda v: v.clip(0), lambda x: [x >= 0, x <= 28e9], 6)
    assert passes(lambda v, most=28e9: v.clip(0, most), lambda x: [x >= 0, x <= 28e9], 6)
    assert passes(lambda v, t: (v - t).clip(0), lambda x: [cp.norm1(x), x >= 0], POWERS)


@pytest.mark.parametrize("kind", [np.complex128, np.complex64])
def test_a_rate_whose_logarithm_rounds_to_zero_passes(kind):
    def rate(x):
        return np.log(1 + np.linalg.norm(x.astype(kind)) ** 2)

    def gradient(x):
        return 2 * x / (1 + np.linalg.norm(x) ** 2)

    tol = 1e-5 if kind is np.complex128 else 1e-3
    assert mmcvx.check_gradient(gradient, rate, 4, tol=tol)
    assert not mmcvx.check_gradient(lambda x: 1.2 * gradient(x), rate, 4, tol=tol)


def test_a_missing_term_or_mask_gets_no_wrong_cause():
    suite = mmcvx.check_gradient(lambda x: x, lambda x: np.linalg.norm(x - 1) ** 2 / 2, 4)
    assert (suite.passed, suite.hints) == (False, ())
    suite = mmcvx.check_adjoint(lambda x: x * [1, 0, 1], lambda y: y, 3)
    assert (suite.passed, suite.hints) == (False, ())
