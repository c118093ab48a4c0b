"""A narrow feasible set is held to its width, however little of that its rows show."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian


def squared(g, direct, w):
    return cp.quad_form(w, np.outer(g.conj(), g)) + 2 * cp.real(direct.conjugate() * g @ w)


def boxed(y, direct, most):
    return [
        side * part(y) <= most - side * shift
        for part, shift in ((cp.real, direct.real), (cp.imag, direct.imag))
        for side in (1, -1)
    ]


# A surface cancels a direct path, |direct + gw| ≤ most, with the constants added up beforehand.
NULLS = {
    "expanded": lambda g, direct, w, z, most: [squared(g, direct, w) <= most**2 - abs(direct) ** 2],
    "box": lambda g, direct, w, z, most: boxed(g @ w, direct, most),
    "copy": lambda g, direct, w, z, most: [z == w, *boxed(g @ z, direct, most)],
}


@pytest.mark.parametrize(
    ("name", "depth", "tol"),
    [
        ("expanded", 1e-4, 1e-3),
        ("expanded", 1e-5, 1e-6),
        ("box", 1e-8, 1e-6),
        ("box", 1e-10, 1e-6),
        ("box", 1e-5, 1e-3),
        ("copy", 1e-8, 1e-6),
    ],
)
def test_a_null_whose_limit_is_folded_into_a_constant(rng, name, depth, tol):
    g, (w, z) = 1e-4 * gaussian(rng, 6), (cp.Variable(6, complex=True) for _ in range(2))
    direct = 0.5 * np.linalg.norm(g) * np.exp(0.7j)
    most = depth * abs(direct)
    program = cp.Problem(cp.Minimize(0), [cp.norm(w) <= 1, *NULLS[name](g, direct, w, z, most)])

    def check(leak):
        used, copy = ((y - direct) * g.conj() / np.vdot(g, g).real for y in (leak, min(leak, most)))
        answer = {w: used, z: copy} if name == "copy" else used
        return mmcvx.check(program, answer, tol=tol, hints=False)

    assert not check(2 * most)
    assert check(0.5 * most)
    assert check(1.002 * most) or name == "expanded"  # whose rounding may leave it no witness


def wedge(rng, slope):
    """|aᵀw| ≤ slope·hᵀw, as two rows whose vectors hold both sides. The optimum is on its edge."""
    a, h = np.linalg.qr(rng.standard_normal((5, 2)))[0].T
    w = cp.Variable(5)
    rows = [1e-5 * (side * a - slope * h) @ w <= 0 for side in (1, -1)]
    return w, cp.Maximize(h @ w), [*rows, cp.norm(w) <= 1], a, h


@pytest.mark.parametrize("slope", [1e-7, 1e-9])
def test_a_null_whose_limit_is_folded_into_its_vector(rng, slope):
    _, goal, rows, a, h = wedge(rng, slope)
    report = mmcvx.check(cp.Problem(goal, rows), h + 3 * slope * a, hints=False)
    assert report.verdict == "inconclusive"
    assert "constraint 0" in report.message
    assert "room" in report.message
    assert mmcvx.check(cp.Problem(goal, rows), h + slope * a)


def test_rows_without_any_width_are_an_equality_and_hide_no_other(rng):
    (w, goal, rows, a, h), u, c = wedge(rng, 1e-8), cp.Variable(3), rng.standard_normal(3)
    program = cp.Problem(goal, [*rows, c @ u <= 7e9, c @ u >= 7e9])
    near = (1 + 1e-9) * 7e9 * c / (c @ c)
    assert mmcvx.check(program, {w: h, u: near})
    assert not mmcvx.check(program, {w: h + 5e-8 * a, u: near}, hints=False)


@pytest.mark.parametrize(("leak", "tol"), [(1.4, 1e-2), (1.05, 1e-6)])
def test_a_null_behind_a_lifting(rng, leak, tol):
    a, h = np.linalg.qr(gaussian(rng, 4, 2))[0].T
    w, W = cp.Variable((4, 1), complex=True), cp.Variable((4, 4), hermitian=True)
    rows = [cp.bmat([[W, w], [w.H, np.ones((1, 1))]]) >> 0, cp.real(cp.trace(W)) <= 1]
    rows += [cp.real(cp.trace(np.outer(a, a.conj()) @ W)) <= 1e-10]
    program = cp.Problem(cp.Maximize(cp.real((h + 0.01 * a).conj() @ w)), rows)
    used, lifted = (np.sqrt(1 - e * e) * h + e * a for e in (leak * 1e-5, 1e-5))
    answer = {w: used[:, None], W: np.outer(lifted, lifted.conj())}
    assert not mmcvx.check(program, answer, tol=tol, hints=False)


def test_a_band_whose_upper_edge_is_an_exponential_cone(rng):
    a, w, width = rng.standard_normal(4), cp.Variable(4), 1e-7
    rows = [a @ w >= 5, cp.ExpCone(a @ w, cp.Constant(1.0), cp.Constant(np.exp(5 + width)))]
    program = cp.Problem(cp.Minimize(0), rows)
    near, far = (
        mmcvx.check(program, (5 + k * width) * a / (a @ a), hints=False) for k in (1.002, 4)
    )
    assert near
    assert "room" in far.message
