"""What generic code asks of a problem, a user's class can declare."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx import files
from mmcvx.problems import L21, Part, Problem, blocks
from mmcvx.problems.linalg import gaussian, shrink_rows


class Denoise(Problem):
    """½‖X − Y‖² + w Σ‖Xᵢ‖ over the entries of Y that were measured, with no certificate."""

    gaps = ("Y",)

    def __init__(self, Y, w):
        self.Y, self.w = Y, w

    @property
    def parts(self):
        return {"X": Part(self.Y.shape)}

    def objective(self, X):
        return np.nansum(abs(X - self.Y) ** 2) / 2 + self.w * np.linalg.norm(X, axis=1).sum()

    def to_cvxpy(self):
        X = cp.Variable(self.Y.shape, complex=True, name="X")
        misfit = cp.multiply(~np.isnan(self.Y), X - np.nan_to_num(self.Y))
        return cp.Problem(cp.Minimize(cp.sum_squares(misfit) / 2 + blocks.l21_norm(X, self.w)))

    def row_penalty(self, X):
        return np.full(len(X), self.w), np.nan_to_num(self.Y - X)

    def explain(self, X, passes):
        return ["The antennas are in FFT order."] if passes(np.fft.fftshift(X, 0)) else []


def test_declared_gaps_are_read_as_nan(tmp_path):
    (tmp_path / "Y.csv").write_text("1,2,3\n4,,6\n")
    sources = f"Y={tmp_path}/Y.csv", "w=0.5"
    assert np.isnan(files.load_problem(Denoise, *sources).Y).sum() == 1
    with pytest.raises(mmcvx.InputError):
        files.load_problem(type("Whole", (Denoise,), {"gaps": ()}), *sources)


def test_a_declared_hint_survives_grading_through_cvxpy(rng):
    problem = Denoise(gaussian(rng, 6, 3), 0.5)
    X = np.fft.fftshift(shrink_rows(problem.Y, 0.5), 0)
    assert mmcvx.check(problem, X).hints == ("The antennas are in FFT order.",)


def test_a_declared_row_penalty_names_entrywise_shrinkage(rng):
    problem = Denoise(Y := gaussian(rng, 6, 3), 0.5)
    X = Y * np.maximum(1 - 0.5 / abs(Y), 0)
    assert "Entrywise" in mmcvx.check(problem, X).hints[0]


def test_a_new_init_does_not_inherit_the_promise_to_copy():
    class Tagged(L21):
        def __init__(self, A, Y, weights, tags):
            super().__init__(A, Y, weights)
            self.tags = tags

    problem = Tagged(np.eye(2), np.ones((2, 1)), 0.1, tags := np.arange(2.0))
    tags[:] = 7
    assert problem.tags.tolist() == [0, 1]


@pytest.mark.parametrize("declared", [True, False])
def test_a_subclass_keeps_the_certificate_only_by_saying_so(declared):
    class Logged(L21):
        keeps_checks = declared

        def objective(self, X):
            return super().objective(X)

    plain = L21.bank()["complex"]
    report = mmcvx.check(Logged(**plain.data), mmcvx.solve(plain))
    assert report.passed
    assert report.evidence.startswith(L21.certificate) == declared
