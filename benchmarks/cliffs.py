"""The other problems in unusual shapes: the default method beside our best other one.

python benchmarks/cliffs.py
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from cases_km import relaxation, row_problem
from cases_l21 import as_sparrow, gridless, sketched, sparse_rows, steered
from cases_ml import readings
from harness import Field, Rival, race
from speed import fastest, milliseconds, public_call, ratio

from mmcvx.problems import L21, MapL21, PowerGLM, PowerML, VaryingL21
from mmcvx.problems.linalg import adjoint, gaussian, row_norms
from mmcvx.solvers.table import methods

SETTINGS = 1e-3, 1e-4, 1e-5, 1e-6, 1e-8


def few_users(m: int, n: int, T: int) -> L21:
    rng = np.random.default_rng(0)
    A, count = gaussian(rng, m, n) / m**0.5, max(min(m, n) // 8, 1)
    Y = A[:, :count] @ gaussian(rng, count, T) + 0.03 * gaussian(rng, m, T)
    return L21(A, Y, 0.1 * row_norms(adjoint(A) @ Y).max())


def varying(m: int, n: int, T: int) -> VaryingL21:
    rng = np.random.default_rng(0)
    A, count = gaussian(rng, T, m, n) / m**0.5, max(min(m, n) // 8, 1)
    Y = (A[:, :, :count] @ gaussian(rng, T, count, 1))[:, :, 0].T + 0.03 * gaussian(rng, m, T)
    return VaryingL21(A, Y, 0.1 * row_norms(VaryingL21(A, Y, 1).backward(Y)).max())


def with_prior(m: int, n: int, T: int) -> MapL21:
    F = gaussian(np.random.default_rng(0), n, T, T)
    return MapL21(**few_users(m, n, T).data, R=F @ adjoint(F) / T, beta2=0.05)


SHAPES = (1000, 100, 2), (300, 1200, 2), (100, 20, 32), (8, 2000, 8)
CASES = [
    *((f"{shape}", partial(make, *shape)) for make in (varying, with_prior) for shape in SHAPES),
    *((f"{shape}", lambda shape=shape: as_sparrow(few_users(*shape))) for shape in SHAPES),
    ("(400, 1600, 4), steering", lambda: as_sparrow(steered(400, 1600, 4))),
    ("(200, 400, 200)", lambda: as_sparrow(sparse_rows(200, 400, 200))),
    ("M = 8", partial(gridless, 8)),
    ("M = 200", partial(gridless, 200)),
    ("M = 200, m = 4", partial(sketched, 200, 4)),
    ("D = 1,000", partial(row_problem, 1000)),
    ("D = 800", partial(relaxation, 800, None)),
    ("D = 400, γ = 0.1", partial(relaxation, 400, 0.1)),
    *(("N = 4, L = 2,000", partial(readings, k, (2, 2), 2000)) for k in (PowerML, PowerGLM)),
    *(("N = 144, L = 20", partial(readings, k, (12, 12), 20)) for k in (PowerML, PowerGLM)),
]


def table() -> Iterator[str]:
    yield "| problem | size | default | ms | best other method | ratio |"
    yield "|---|---|---|--:|---|--:|"
    for size, make in CASES:
        default, *rest = methods(problem := make())
        ours = race(problem, Rival("", public_call, SETTINGS), 1e-6, 60, 0.05)
        names = [method.name for method in rest if method.name != "fbs"]
        others = [Rival(name, partial(public_call, method=name), SETTINGS) for name in names]
        name, other = fastest(problem, Field("", others), 1e-6, 0.02 + 2 * ours.seconds, 0.05)
        size = size.replace(", ", "×", 2).replace("(", "").replace(")", "") if "(" in size else size
        start = f"| `{problem.name}` | {size} | {default.name} | {milliseconds(ours)} |"
        yield f"{start} {name} | {ratio(ours, other)} |"


if __name__ == "__main__":
    for line in table():
        print(line, flush=True)
