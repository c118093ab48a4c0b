"""`l21` over a grid of shapes, beside scikit-learn, skglm and our own other methods.

python benchmarks/grid.py [--seed SEED] [--every K] [--picture FILE]
"""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases_l21 import steering
from harness import Field, Rival, Timing, race
from lassos import LASSOS, SETTINGS, SQUARED, compile_skglm
from speed import fastest, milliseconds, public_call, ratio

import mmcvx
from mmcvx.problems import L21
from mmcvx.problems.linalg import row_norms
from mmcvx.solvers.table import methods

SHAPES = [
    (m, max(round(share * m), 2))
    for m, share in product((16, 64, 256, 1000, 4000), (0.1, 0.5, 4, 16))
    if share * m * m <= 1e7
] + [(780, 12480)]
SNAPSHOTS, KINDS, WEIGHTS = (1, 8, 100), ("Gaussian", "steering"), (0.5, 0.1, 0.02)
TOL, BUDGET, LONGEST = 1e-6, 0.02, 120


class Cell(NamedTuple):
    kind: str
    shape: tuple[int, int]
    T: int
    weight: float  # as a share of the one that makes X zero

    def problem(self, seed: int) -> L21:
        """An eighth as many sources as the smaller side, in noise 20 dB below them all."""
        rng, (m, n) = np.random.default_rng([seed, *self.shape, self.T]), self.shape
        A = rng.standard_normal((m, n)) / m**0.5 if self.kind == KINDS[0] else steering(m, n, True)
        count = max(min(m, n) // 8, 1)
        Y = A[:, rng.choice(n, count, replace=False)] @ rng.standard_normal((count, self.T))
        Y += 0.1 * Y.std() * rng.standard_normal(Y.shape)
        return L21(A, Y, self.weight * row_norms(A.T @ Y).max())


class Row(NamedTuple):
    cell: Cell
    ours: Timing
    peer: Timing
    other: Timing

    def lead(self, over: Timing) -> float:
        """A lower bound where the rival was stopped, and NaN where it stayed inaccurate."""
        known = over.passed or over.outcome == "unfinished"
        return over.seconds / self.ours.seconds if known else np.nan


def measured(cell: Cell, seed: int) -> Row:
    problem = cell.problem(seed)
    mmcvx.check(problem, mmcvx.solve(problem, max_iter=0), cvxpy=False, hints=False)  # for all
    ours = race(problem, Rival("mmcvx", public_call, SETTINGS), TOL, 300, BUDGET)
    peers = [*LASSOS, *[SQUARED] * (cell.shape[0] >= 2 * cell.shape[1])]
    names = [method.name for method in methods(problem)[1:] if method.name not in ("fbs", "fista")]
    others = [Rival(name, partial(public_call, method=name), SETTINGS) for name in names]
    name, peer = fastest(
        problem, Field("", peers), TOL, min(0.15 + 6 * ours.seconds, LONGEST), BUDGET
    )
    method, other = fastest(
        problem, Field("", others), TOL, min(0.01 + ours.seconds, LONGEST), BUDGET
    )
    beside = f"{name} {ratio(ours, peer)}; {method} {ratio(ours, other)}"
    print(*cell, f"{milliseconds(ours)} ms;", beside, file=sys.stderr, flush=True)
    return Row(cell, ours, peer, other)


def draw(rows: list[Row], path: Path) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    shapes, columns = sorted(SHAPES), list(product(SNAPSHOTS, WEIGHTS))
    for kind, axes in zip(KINDS, figure.subplots(1, 2, sharey=True), strict=True):
        leads = np.full((len(shapes), len(columns)), np.nan)
        for row in (row for row in rows if row.cell.kind == kind):
            i, j = shapes.index(row.cell.shape), columns.index(row.cell[2:])
            leads[i, j] = lead = row.lead(row.peer)
            text = f"{'' if row.peer.passed else '>'}{lead:.{1 if lead < 10 else 0}f}"
            axes.text(j, i, text, ha="center", va="center", fontsize=8)
        axes.imshow(leads, cmap="RdBu", norm=LogNorm(1e-3, 1e3), aspect="auto")
        axes.set_xticks(range(len(columns)), [f"{T}\n{weight}" for T, weight in columns])
        axes.set_yticks(range(len(shapes)), [f"{m}×{n}" for m, n in shapes])
        axes.set(title=f"{kind} columns", xlabel="snapshots, and the weight's share")
    figure.suptitle("l21: times faster than the better of scikit-learn and skglm")
    figure.savefig(path, dpi=90)


def table(seed: int = 1, every: int = 1, picture: Path | None = None) -> Iterator[str]:
    compile_skglm()
    cells = [Cell(*cell) for cell in product(KINDS, SHAPES, SNAPSHOTS, WEIGHTS)][::every]
    rows = [measured(cell, seed) for cell in cells]
    if picture:
        draw(rows, picture)
    yield "| columns | cases | mean lead over the peer | least | cases under 0.5 | least over our other methods |"  # noqa: E501
    yield "|---|--:|--:|--:|--:|--:|"
    for kind in *KINDS, "all":
        own = [row for row in rows if kind in (row.cell.kind, "all")]
        leads = np.array([row.lead(row.peer) for row in own])
        mean, other = np.exp(np.nanmean(np.log(leads))), [row.lead(row.other) for row in own]
        figures = (
            f"{mean:.1f} | {np.nanmin(leads):.2f} | {np.sum(leads < 0.5)} | {np.nanmin(other):.2f}"
        )
        yield f"| {kind} | {len(own)} | {figures} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--every", type=int, default=1, help="run only every K-th case")
    parser.add_argument("--picture", type=Path)
    print(*table(**vars(parser.parse_args())), sep="\n")
