"""`assume`, and a report that fits one screen."""

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import MultiTaskLasso

import mmcvx
from mmcvx.modelling.conic import search
from mmcvx.problems import L21
from mmcvx.problems.linalg import gaussian
from mmcvx.solvers.table import PROBLEMS
from mmcvx.verification.runners.instances import instances_of

GENERAL = ["real", "one-weight", "one-snapshot", "unit-scale"]


def multi_task_lasso(p):
    model = MultiTaskLasso(p.weights[0] / len(p.A), fit_intercept=False, tol=1e-12, max_iter=10**5)
    return model.fit(p.A, p.Y).coef_.T


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_passes_in_its_scope_and_is_told_that_scope():
    suite = mmcvx.verify(multi_task_lasso, "l21", assume=["real", "one-weight"])
    assert suite.passed, suite
    assert len(suite.reports) >= 10
    assert "assuming real, one-weight" in str(suite)

    text = str(mmcvx.verify(multi_task_lasso, "l21"))
    assert "assume=['real', 'one-weight']" in text
    assert len(text.splitlines()) < 12


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_bank_keeps_ten_instances_in_every_scope(name):
    for words in *([word] for word in GENERAL), GENERAL:
        bank = instances_of(name, assume=words).problems
        assert len(bank) >= 10, words
    assert not any(np.iscomplexobj(x) for p in bank.values() for x in p.data.values())


def test_each_word_means_what_it_says(gallery):
    def bank(problem, *words):
        found = list(instances_of(problem, assume=words).problems.values())
        assert len(found) >= 10
        return found

    assert all(np.ptp(p.weights) == 0 for p in bank("l21", "one-weight"))
    assert any(np.iscomplexobj(p.A) for p in bank("l21", "one-weight"))
    assert all(p.Y.shape[1] == 1 for p in bank("l21", "one-snapshot"))
    assert all(np.linalg.matrix_rank(p.C) <= 1 for p in bank("sparrow", "one-snapshot"))
    assert all(1e-3 < np.abs(p.A).max() < 1e3 for p in bank("l21", "unit-scale"))
    assert all(p.gamma is None for p in bank("sdr", "no-gamma"))
    assert all(p.gamma > 0 for p in bank("sdr", "gamma"))
    for p in bank(gallery["sparse_group"]["sparse_group"], "real", "one-snapshot", "unit-scale"):
        assert (np.isrealobj(p.A), p.Y.shape[1]) == (True, 1)
        assert 1e-3 < np.abs(p.Y).max() < 1e3


def test_a_scope_excuses_no_fault_inside_it():
    def halved(p):
        return mmcvx.solve(p.replace(weights=p.weights / 2)).x

    suite = mmcvx.verify(halved, "l21", assume=GENERAL)
    assert "0.50 times" in suite.hints[0]
    assert not any("scope" in note for note in mmcvx.verify(halved, "l21").notes)


def test_an_unknown_word_lists_the_known_ones():
    with pytest.raises(mmcvx.InputError, match=r"no-gamma.*got 'complex'"):
        mmcvx.verify(print, "sdr", assume=["complex"])


def test_equal_failures_are_one_line():
    def refuses(p):
        raise ValueError(f"cannot take {p.A.shape}\n{p.A}")

    suite = mmcvx.verify(refuses, "l21")
    assert len(str(suite).splitlines()) == 3
    assert f"and {len(suite.reports) - 4} more" in str(suite)


def test_a_near_miss_names_a_tolerance_at_which_it_passes():
    problem = L21.bank()["complex"]
    near = 1.01 * mmcvx.solve(problem).x
    report = mmcvx.check(problem, near)
    assert f"would pass at tol={report.passing_tolerance:.0e}" in report.message
    assert mmcvx.check(problem, near, tol=report.passing_tolerance)
    assert not mmcvx.check(problem, near, tol=report.passing_tolerance / 3)
    assert np.isnan(mmcvx.check(problem, 3 * near).passing_tolerance)


def test_a_near_miss_of_a_cvxpy_problem_costs_no_further_conic_solves(rng, monkeypatch):
    A, Y, X = gaussian(rng, 16, 48), 1e-6 * gaussian(rng, 16, 6), cp.Variable((48, 6), complex=True)
    program = cp.Problem(cp.Minimize(cp.sum_squares(A @ X - Y) + 2e-5 * cp.mixed_norm(X, 2, 1)))
    best, solves, propose = mmcvx.solve(program).x, [], search.propose
    monkeypatch.setattr(search, "propose", lambda *given: solves.append(given) or propose(*given))
    assert mmcvx.check(program, best)
    for_a_pass, near = len(solves), best + 1e-10 * gaussian(rng, 48, 6)
    report = mmcvx.check(program, near, hints=False)
    assert (report.verdict, report.passing_tolerance < 1e-2) == ("suboptimal", True)
    assert len(solves) == 2 * for_a_pass
    assert not mmcvx.check(program, near)
    # One for each check, and the search for a cause may solve one altered problem.
    assert len({id(form) for form, *_ in solves}) <= 4


def test_a_failure_without_a_hint_points_to_the_parts_and_says_if_time_ran_out(rng, monkeypatch):
    problem = L21.bank()["complex"]
    noise = gaussian(rng, *problem.parts["X"].shape)
    (note,) = mmcvx.check(problem, noise).notes
    assert "No cause was found" in note
    assert "check_prox" in note
    monkeypatch.setattr("mmcvx.verification.hints.case.PATIENCE", -1)
    assert "gave up" in mmcvx.check(problem, noise).notes[0]
