"""A trace SDP as equalities over matrices and non-negative slacks alone."""

import numpy as np
from scipy.linalg import lu

from mmcvx.problems.linalg import Array, squared_norm
from mmcvx.problems.trace_sdp import TraceSdp
from mmcvx.solvers.semidefinite.factored import factored


class StandardForm:
    """Minimise row 0 with the others equal to b, where the rows are Σ blockₖ(Xₖ) + U·u for u ≥ 0.

    Its rows are the problem's times `mix`, which removes the free numbers and gives each row
    matrices of unit size.
    """

    def __init__(self, problem: TraceSdp) -> None:
        self.problem, m = problem, len(problem.b)
        sizes = np.zeros(m)
        for diagonals, rows, matrices in problem.traces:
            sizes += np.vecdot(diagonals, diagonals)
            sizes[rows] += [squared_norm(A) for A in matrices]
        sizes, mix, B = np.sqrt(sizes), np.eye(m), problem.B
        self.pivots = np.zeros(0, int)
        if B.size:
            # A row without matrices, such as t ≥ 0, is the best to solve for t.
            rough = B[1:] / np.maximum(sizes[1:, None], 1e-100)
            self.pivots = 1 + np.argsort(lu(rough, p_indices=True)[0])[: B.shape[1]]
            mix[:, self.pivots] -= np.linalg.solve(B[self.pivots].T, B.T).T
            mix = np.delete(mix, self.pivots, axis=0)
        self.slack_rows, lengths = np.flatnonzero(~problem.equal), np.abs(mix) @ sizes
        mix[1:] /= np.where(lengths > 0, lengths, np.abs(mix @ problem.b) + 1e-100)[1:, None]
        self.slack_units = 1 / np.maximum(np.abs(mix[1:, self.slack_rows]).max(axis=0), 1e-100)
        self.unit = lengths[0] + np.abs(mix[0, self.slack_rows]) @ self.slack_units or 1.0
        mix[0] /= self.unit
        blocks = map(factored, problem.traces)
        self.blocks = [block._replace(weights=mix @ block.weights) for block in blocks]
        self.mix, self.b, self.U = mix, mix @ problem.b, mix[:, self.slack_rows] * self.slack_units

    def iterate(self, matrices: list[Array], u: Array, y: Array) -> dict[str, Array]:
        """The problem's own point and multipliers."""
        problem, pivots = self.problem, self.pivots
        matrices = [block.lifted(X) for block, X in zip(self.blocks, matrices, strict=True)]
        t: Array = np.zeros(0)
        if len(pivots):
            left = problem.b - sum(
                each(X) for each, X in zip(problem.traces, matrices, strict=True)
            )
            left[self.slack_rows] -= self.slack_units * u
            t = np.linalg.solve(problem.B[pivots], left[pivots])
        y = self.unit * y @ self.mix
        y[0] = 1
        if len(pivots):
            y[pivots] -= np.linalg.solve(problem.B[pivots].T, y @ problem.B)
        return {"x": problem.space.join([*matrices, t]), "y": y}
