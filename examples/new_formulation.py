"""Add a formulation with its solver: row-sparse least squares under a power limit."""

import cvxpy as cp
import numpy as np

import mmcvx
from mmcvx.problems import Part, Problem, blocks


class PowerLimited(Problem):
    """Minimise ½‖AX − Y‖² + weight·Σ‖Xᵢ‖ subject to ‖X‖ ≤ radius."""

    name = "power-limited"

    def __init__(self, A: np.ndarray, Y: np.ndarray, weight: float, radius: float):
        self.A, self.Y, self.weight, self.radius = A, Y, weight, radius

    @property
    def parts(self):
        return {"X": Part((self.A.shape[1], self.Y.shape[1]))}

    def objective(self, X):
        fit = np.linalg.norm(self.A @ X - self.Y) ** 2 / 2
        return fit + self.weight * np.linalg.norm(X, axis=1).sum()

    def to_cvxpy(self):
        X = cp.Variable(self.parts["X"].shape, complex=True, name="X")
        cost = cp.sum_squares(self.A @ X - self.Y) / 2 + blocks.l21_norm(X, self.weight)
        return cp.Problem(cp.Minimize(cost), [cp.norm(X, "fro") <= self.radius])

    @classmethod
    def bank(cls, rng=0):
        draw = np.random.default_rng(rng).standard_normal
        A, Y = draw((5, 8, 2)) @ [1, 1j], draw((5, 3, 2)) @ [1, 1j]
        return {"binding": cls(A, Y, 2.0, 0.5), "slack": cls(A, Y, 2.0, 50.0)}


def proximal_gradient(problem):
    A, Y = problem.A, problem.Y
    X, step = np.zeros(problem.parts["X"].shape), 1 / np.linalg.norm(A, 2) ** 2
    for _ in range(2000):
        X = X - step * A.conj().T @ (A @ X - Y)
        norms = np.linalg.norm(X, axis=1, keepdims=True)
        X = X * np.maximum(1 - step * problem.weight / np.maximum(norms, 1e-300), 0)
        X = X / max(np.linalg.norm(X) / problem.radius, 1)
    return X


if __name__ == "__main__":
    suite = mmcvx.verify(proximal_gradient, PowerLimited)
    print(suite)
    raise SystemExit(0 if suite.passed else 1)
