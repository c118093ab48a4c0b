"""A model of vectors alone, in watts and hertz, from its files to its hints."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.io import savemat
from scipy.optimize import brentq

import mmcvx

DATA = {"gain": np.array([2e-13, 1e-14, 9e-14, 6e-14]), "noise": 2.4e-15, "budget": 0.1, "hz": 1e5}
C = np.exp(1j * np.outer(np.arange(5), [0.3, 2.0]))


def water_filling(gain, noise, budget, hz):
    p = cp.Variable(len(gain), nonneg=True, name="p")
    rate = hz * cp.sum(cp.log1p(cp.multiply(gain / noise, p)))
    return cp.Problem(cp.Maximize(rate), [cp.sum(p) <= budget])


def least_norm(C, f):
    w = cp.Variable(len(C), complex=True, name="w")
    return cp.Problem(cp.Minimize(cp.sum_squares(w)), [C.conj().T @ w == f])


shown = mmcvx.formulation(water_filling)
example = shown(**DATA)


def by_level(p):
    floors = p.noise / p.gain / p.budget
    level = brentq(lambda m: np.maximum(m - floors, 0).sum() - 1, 0, floors.min() + 2, xtol=1e-14)
    return p.budget * np.maximum(level - floors, 0)


@pytest.mark.parametrize("oned_as", ["row", "column"])
def test_a_matlab_vector_is_as_flat_as_the_examples(oned_as, tmp_path):
    savemat(tmp_path / "data.mat", DATA, oned_as=oned_as)
    loaded = mmcvx.files.load_problem(shown, tmp_path / "data.mat")
    assert mmcvx.solve(loaded).x == pytest.approx(by_level(example), abs=1e-5)


def test_without_an_example_a_row_that_changes_the_unknowns_is_refused(tmp_path):
    savemat(tmp_path / "data.mat", DATA, oned_as="row")
    with pytest.raises(mmcvx.InputError, match="gain: a row or a column can be a vector or a mat"):
        mmcvx.files.load_problem(mmcvx.formulation(water_filling), tmp_path / "data.mat")


@pytest.mark.parametrize("oned_as", ["row", "column"])
def test_without_an_example_a_vector_is_not_broadcast_in_a_constraint(oned_as, tmp_path):
    savemat(tmp_path / "data.mat", {"C": C, "f": (f := np.array([1, 0.1j]))}, oned_as=oned_as)
    loaded = mmcvx.files.load_problem(mmcvx.formulation(least_norm), tmp_path / "data.mat")
    assert mmcvx.check(loaded, np.linalg.pinv(C.conj().T) @ f)


def test_a_power_that_is_declared_non_negative_is_never_below_zero():
    rng = np.random.default_rng(0)
    for _ in range(5):
        result = mmcvx.solve(example.replace(gain=1e-13 * rng.exponential(size=8) ** 2))
        assert (result.method, result.converged, result.x.min() >= 0) == ("conic", True, True)


def test_the_bank_changes_the_unit_of_power_and_a_hint_names_a_lost_order():
    bank = mmcvx.variants(example)
    assert min(instance.budget for instance in bank.values()) < 1e-6
    (hint,) = mmcvx.check(example, np.sort(by_level(example))).hints
    assert hint == "An order is lost: p is the optimum in another order."
