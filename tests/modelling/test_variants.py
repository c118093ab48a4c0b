"""`variants`: a bank from one instance, and the gallery that is verified on such banks."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21
from mmcvx.problems.linalg import gaussian

GALLERY = sorted((Path(__file__).parents[2] / "examples/gallery").glob("*.py"))


@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.stem)
@pytest.mark.slow
def test_the_gallery_is_short_and_its_solvers_pass(path, gallery):
    assert len(GALLERY) == 6
    assert len([line for line in path.read_text().splitlines() if line.strip()]) < 25
    suite = mmcvx.verify(gallery[path.stem]["solver"], gallery[path.stem][path.stem])
    assert suite.passed, suite
    assert len(suite.reports) >= 7


def test_a_bank_varies_all_that_a_solver_can_get_wrong(gallery):
    example = gallery["sparse_group"]["example"]
    bank = list(mmcvx.variants(example).values())
    assert bank[0] is example
    assert {np.iscomplexobj(p.A) for p in bank} == {False, True}
    assert {np.sign(p.A.shape[0] - p.A.shape[1]) for p in bank} >= {-1, 1}
    for name in "AY":
        sizes = [np.abs(p.data[name]).max() for p in bank]
        assert min(sizes) < 1e-5
        assert max(sizes) > 1e5
    ratios = [p.lam / p.mu for p in bank]
    assert min(ratios) < 0.6
    assert max(ratios) > 7


def test_a_seed_gives_the_same_bank_and_another_seed_another(gallery):
    example = gallery["surface"]["example"]
    first, again, other = (mmcvx.variants(example, seed)["redrawn"].R for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_structure_of_the_example_is_kept(rng):
    @mmcvx.formulation
    def structured(C, K, mask, gains):
        X = cp.Variable(C.shape, hermitian=True)
        fit = cp.sum_squares(X - C) + cp.sum_squares(cp.multiply(mask, X - K))
        return cp.Problem(cp.Minimize(fit + gains @ cp.real(cp.diag(X))), [X >> 0])

    F, G, mask = gaussian(rng, 4, 2), gaussian(rng, 4, 4), np.eye(4, k=1) + np.eye(4, k=-1)
    bank = mmcvx.variants(structured(F @ F.conj().T, G + G.conj().T, mask, rng.random(4)))
    assert len(bank) >= 7
    for p in bank.values():
        assert np.linalg.eigvalsh(p.C).min() > -1e-9 * np.abs(p.C).max()
        assert np.abs(p.K - p.K.conj().T).max() <= 1e-12 * np.abs(p.K).max()
        assert set(p.mask.flat) == {0, 1}
        assert np.isrealobj(p.gains)
        assert p.gains.min() > 0


def test_variants_without_an_optimum_are_dropped(rng):
    @mmcvx.formulation
    def pursuit(A, y, radius):
        x = cp.Variable(A.shape[1], complex=True)
        return cp.Problem(cp.Minimize(cp.norm1(x)), [cp.norm(A @ x - y) <= radius])

    def misfit(p):
        return np.linalg.norm(p.A @ np.linalg.lstsq(p.A, p.y)[0] - p.y)

    example = pursuit(gaussian(rng, 7, 4), gaussian(rng, 7), 1.0)
    bank = mmcvx.variants(example.replace(radius=1.1 * misfit(example)))
    assert "weak-radius" not in bank
    assert all(misfit(p) <= p.radius for p in bank.values())
    with pytest.raises(mmcvx.NoOptimumError):
        mmcvx.variants(example.replace(radius=0.9 * misfit(example)))


def test_a_built_in_instance_has_variants_too():
    suite = mmcvx.verify(lambda p: mmcvx.solve(p).x, mmcvx.variants(L21.bank()["complex"]))
    assert suite.passed
    assert len(suite.reports) >= 10
    with pytest.raises(mmcvx.InputError, match="got a class"):
        mmcvx.variants(L21)


def test_equal_entries_and_sizes_vary_and_gains_stay_square(rng):
    @mmcvx.formulation
    def links(G, targets, taps, ragged):
        p, h = cp.Variable(len(G), nonneg=True), cp.Variable(taps)
        served = [2 * G[k, k] * p[k] >= targets[k] + G[k] @ p[: G.shape[1]] for k in range(len(G))]
        return cp.Problem(
            cp.Minimize(cp.sum(p) + cp.sum_squares(h - sum(map(np.sum, ragged)))), served
        )

    G, ragged = np.eye(4) + 0.1 * rng.random((4, 4)), [np.ones(2), np.ones(3)]
    bank = mmcvx.variants(links(G, np.full(4, 2.0), 7, ragged)).values()
    assert any(np.ptp(p.targets) for p in bank)
    assert len({p.taps for p in bank}) > 1
    assert {p.G.shape for p in bank} == {(4, 4), (3, 3)}
