from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems import SDR
from mmcvx.problems.linalg import gaussian, hermitian_part


def test_signs_against_brute_force(rng):
    A = hermitian_part(rng.standard_normal((8, 8)))
    least = min(np.array(s) @ A @ s for s in product([-1, 1], repeat=8))
    found = mmcvx.randomise(SDR(A), draws=500)
    assert set(found.x) <= {-1, 1}
    assert found.objective == pytest.approx(least)
    assert found.bound <= least
    assert found.gap == pytest.approx(1 - least / found.bound)


def test_a_surface_with_one_path_aligns_its_phases(rng):
    f, V = 1e-5 * gaussian(rng, 9), cp.Variable((9, 9), hermitian=True)
    program = cp.Problem(cp.Maximize(cp.real(f.conj() @ V @ f)), [V >> 0, cp.diag(V) == 1])
    found = mmcvx.randomise(program)
    assert np.allclose(np.abs(found.x), 1)
    assert found.gap < 1e-6
    assert abs(f.conj() @ found.x) == pytest.approx(np.abs(f).sum(), rel=1e-6)


def test_multicast_and_its_max_min_form(rng):
    H, W = 1e-5 * gaussian(rng, 12, 4), cp.Variable((4, 4), hermitian=True, name="W")
    t, power = cp.Variable(name="t"), cp.real(cp.trace(W))
    heard = [cp.real(h.conj() @ W @ h) for h in H]
    found = mmcvx.randomise(cp.Problem(cp.Minimize(power), [W >> 0, *(p >= 1e-13 for p in heard)]))
    assert np.abs(H.conj() @ found.x).min() ** 2 / 1e-13 == pytest.approx(1)
    assert found.bound <= found.objective == pytest.approx(np.linalg.norm(found.x) ** 2)
    fair = cp.Problem(cp.Maximize(t), [W >> 0, power <= 0.1, *(p >= t for p in heard)])
    found = mmcvx.randomise(fair, draws=10)
    assert np.linalg.norm(found.x["W"]) ** 2 == pytest.approx(0.1)
    assert np.abs(H.conj() @ found.x["W"]).min() ** 2 / found.objective == pytest.approx(1)


def test_downlink_beams_meet_each_sinr_at_the_bound(rng):
    H, beams = 1e-5 * gaussian(rng, 3, 4), [cp.Variable((4, 4), hermitian=True) for _ in range(3)]
    heard = [[cp.real(h.conj() @ W @ h) for W in beams] for h in H]
    sinr = [3 * row[k] >= 2 * (sum(row) + 1e-13) for k, row in enumerate(heard)]
    power = sum(cp.real(cp.trace(W)) for W in beams)
    found = mmcvx.randomise(cp.Problem(cp.Minimize(power), sinr + [W >> 0 for W in beams]), draws=3)
    G = np.abs(H.conj() @ np.transpose([found.x[W.name()] for W in beams])) ** 2
    assert np.allclose(G.diagonal() / (G.sum(axis=1) - G.diagonal() + 1e-13), 2)
    assert found.gap < 1e-6


def test_refusals():
    X = cp.Variable((3, 3), symmetric=True)
    with pytest.raises(mmcvx.InputError, match="linear problem in semidefinite"):
        mmcvx.randomise(cp.Problem(cp.Minimize(cp.sum_squares(X - 1)), [X >> 0]))
    with pytest.raises(mmcvx.NoOptimumError, match="no draw"):
        mmcvx.randomise(cp.Problem(cp.Minimize(X[1, 2]), [X >> 0, cp.diag(X) == 1, X[0, 1] == 0]))
