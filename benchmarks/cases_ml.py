"""Speed cases for `power-ml` and `power-glm`."""

from functools import partial

import numpy as np
from harness import Case, Field, Rival, Run

from mmcvx.problems.families.power_fit import PowerFit
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.systems import ml


def readings(kind: type[PowerFit], shape: tuple[int, int], L: int) -> PowerFit:
    """The setting of Fig. 3, on an array of any shape."""
    rng = np.random.default_rng(0)
    Q, U = ml.single_path(rng, shape=shape), ml.random_probes(L, rng, shape=shape)
    return kind(U, ml.measure(Q, U, 10, rng), 10)


def procedure(solver: str, problem: PowerFit) -> Run:
    """The convex-concave procedure from one start, compiled beforehand."""
    run, start = problem.procedure(problem.guess), next(problem.starts(1))
    run(start, solvers=[solver], max_iter=1, accuracy=1e-2)
    return lambda tol: run(start, solvers=[solver], tol=tol, accuracy=tol)[0]


RIVALS = [
    Rival(f"convex-concave, {solver}", partial(procedure, solver), [1e-6, 1e-7, 1e-8, 1e-10])
    for solver in ("SCS", "CLARABEL")
]

CASES = [
    Case(kind.name, f"N = {np.prod(shape)}, L = {L}", partial(readings, kind, shape, L), fields)
    for kind, shape, L, fields in [
        (PowerML, (4, 4), 60, [Field("CVXPY", RIVALS)]),
        (PowerML, (16, 10), 600, []),  # a conic form with 15 million non-zeros
        (PowerGLM, (4, 4), 60, [Field("CVXPY", RIVALS)]),
        (PowerGLM, (16, 10), 600, [Field("CVXPY", RIVALS)]),
    ]
]
