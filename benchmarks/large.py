"""A dictionary that is only an operator, and a large sparse `sdr`: time and peak memory.

python benchmarks/large.py
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import measure_memory
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

import mmcvx
from mmcvx.problems import L21, SDR, Problem
from mmcvx.problems.linalg import Array, gaussian, row_norms


def planar_array(side: int, grid: int) -> LinearOperator:
    """The responses of side×side antennas to grid×grid directions."""

    def forward(X: Array) -> Array:
        field = fft.fft2(X.reshape(grid, grid, -1), axes=(0, 1))[:side, :side]
        return field.reshape(side * side, -1) / side

    def backward(R: Array) -> Array:
        beams = fft.ifft2(R.reshape(side, side, -1), (grid, grid), (0, 1), norm="forward")
        return beams.reshape(grid * grid, -1) / side

    return LinearOperator((side**2, grid**2), forward, backward, forward, complex, backward)


def fitted(A: LinearOperator, sources: int, T: int) -> L21:
    rng, X = np.random.default_rng(1), np.zeros((A.shape[1], T), complex)
    X[rng.choice(len(X), sources, replace=False)] = gaussian(rng, sources, T)
    Y = A @ X
    Y = Y + 0.1 * Y.std() * gaussian(rng, *Y.shape)
    return L21(A, Y, 0.1 * row_norms(L21(A, Y, 1).backward(Y)).max())


def scattered_matrix() -> L21:
    return fitted(sparse.random_array((20_000, 100_000), density=5e-4, rng=1), 500, 4)


def torus(seed: int) -> SDR:
    """A 40×50 grid whose edges wrap round, with weights of ±1."""
    rng, nodes, A = (
        np.random.default_rng(seed),
        np.arange(2000).reshape(40, 50),
        np.zeros((2000, 2000)),
    )
    for axis in 0, 1:
        A[nodes, np.roll(nodes, 1, axis)] = rng.choice([-1, 1], nodes.shape)
    return SDR(A + A.T)


CASES = {
    "2-D FFT, 64×64 antennas, 65,536 atoms, T = 4": lambda: fitted(planar_array(64, 256), 20, 4),
    "2-D FFT, 16×16 antennas, 65,536 atoms, T = 4": lambda: fitted(planar_array(16, 256), 8, 4),
    "sparse, 20,000×100,000 with a million entries, T = 4": scattered_matrix,
    **{f"toroidal grid of 2,000 nodes, draw {k}": partial(torus, 10 + k) for k in (1, 2, 3)},
}


def certify(problem: Problem) -> None:
    if not mmcvx.solve(problem).converged:
        raise RuntimeError("not certified")


def table() -> Iterator[str]:
    yield "| problem | data | s | peak MB |"
    yield "|---|---|--:|--:|"
    for name, make in CASES.items():
        seconds, megabytes = measure_memory(partial(certify, problem := make()))
        yield f"| `{problem.name}` | {name} | {seconds:.1f} | {megabytes:.0f} |"


if __name__ == "__main__":
    for line in table():
        print(line, flush=True)
