"""Speed cases for `l21`, `sparrow` and the two SDPs."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from harness import Case, Field, through_cvxpy
from lassos import LASSOS

from mmcvx.problems import L21, AmlSdp, GridlessSparrow, Sparrow, blocks
from mmcvx.problems.linalg import Array, adjoint, compress, gaussian, row_norms
from mmcvx.systems.arrays import ula

Form = tuple[cp.Problem, Callable[[], Array]]


def sparse_rows(m: int, n: int, T: int, real: bool = False) -> L21:
    """m/2 active rows at 20 dB each, Gaussian unit columns, a tenth of the weight that zeroes X."""
    rng = np.random.default_rng(0)
    A = gaussian(rng, m, n, real=real)
    A /= np.linalg.norm(A, axis=0)
    Y = A[:, rng.choice(n, m // 2, replace=False)] @ gaussian(rng, m // 2, T, real=real)
    Y += 0.1 * gaussian(rng, m, T, real=real)
    return L21(A, Y, 0.1 * row_norms(adjoint(A) @ Y).max())


def steering(m: int, n: int, real: bool) -> Array:
    """Unit columns for n angles. A real one has the cosines over the sines of m/2 antennas."""
    A = ula(m // (1 + real), np.radians(np.linspace(-80, 80, n)))
    A = np.vstack([A.real, A.imag]) if real else A
    return A / np.linalg.norm(A, axis=0)


def steered(m: int, n: int, T: int, real: bool = False) -> L21:
    """m/4 sources on the grid at 20 dB each, and a tenth of the weight that zeroes X."""
    rng, A = np.random.default_rng(0), steering(m, n, real)
    Y = A[:, rng.choice(n, m // 4, replace=False)] @ gaussian(rng, m // 4, T, real=real)
    Y += 0.1 * gaussian(rng, m, T, real=real)
    return L21(A, Y, 0.1 * row_norms(adjoint(A) @ Y).max())


def as_sparrow(problem: L21) -> Sparrow:
    Y, T = problem.Y, problem.Y.shape[1]
    return Sparrow(problem.A, Y @ adjoint(Y) / T, problem.weights[0] / np.sqrt(T))


def scattered(M: int, T: int = 100) -> Array:
    """T snapshots at 10 dB of scatterers between 10 and 30 degrees, in unit noise."""
    rng = np.random.default_rng(0)
    A = ula(M, np.radians(np.linspace(10, 30, 200)))
    return A @ gaussian(rng, 200, T) * np.sqrt(10 / 200) + gaussian(rng, M, T)


def sketched(M: int, m: int) -> AmlSdp:
    B = np.eye(M)[np.sort(np.random.default_rng(1).choice(M, m, replace=False))]
    X = B @ scattered(M)
    return AmlSdp(B, X @ adjoint(X) / X.shape[1])


def gridless(M: int) -> GridlessSparrow:
    Y = scattered(M)
    return GridlessSparrow(Y @ adjoint(Y) / Y.shape[1], np.sqrt(M * np.log(M)))


def printed(problem: L21 | Sparrow) -> Form:
    program = problem.to_cvxpy()
    return program, lambda: program.var_dict[next(iter(problem.parts))].value


def rows_from(problem: L21, d: Array) -> Array:
    A, d = problem.A, np.maximum(d, 0)
    Theta = np.linalg.solve(np.eye(len(A)) + (A * d) @ adjoint(A), problem.Y)
    return d[:, None] * (adjoint(A) @ Theta)


def via_sparrow(problem: L21) -> Form:
    sparrow = as_sparrow(problem)
    program, read = printed(sparrow)
    return program, lambda: rows_from(problem, read() / sparrow.lam)


def dual_cones(A: Array, F: Array, weight: float) -> Form:
    """The dual of `l21` on a factor F of YYᴴ. Its multipliers are the row norms."""
    Theta = cp.Variable(F.shape, complex=np.iscomplexobj(A))
    P = blocks.constant(adjoint(A)) @ Theta
    P = cp.hstack([cp.real(P), cp.imag(P)]) if P.is_complex() else P
    within = cp.SOC(np.full(A.shape[1], weight), P, axis=1)
    program = cp.Problem(cp.Minimize(cp.sum_squares(Theta - blocks.constant(F)) / 2), [within])
    return program, lambda: within.dual_value[0] / weight


def l21_dual(problem: L21) -> Form:
    program, read = dual_cones(problem.A, compress(problem.Y), problem.weights[0])
    return program, lambda: rows_from(problem, read())


def sparrow_dual(problem: Sparrow) -> Form:
    program, read = dual_cones(problem.A, problem.factor, problem.lam)
    return program, lambda: problem.lam * read()


def in_lags(problem: AmlSdp | GridlessSparrow) -> Form:
    aml, unit = (problem, 1.0) if isinstance(problem, AmlSdp) else (problem.aml, problem.lam)
    program, S = aml.compact_cvxpy()
    return program, lambda: unit * S.value


L21_FORMS = [
    *through_cvxpy("SPARROW SDP", via_sparrow),
    *through_cvxpy("dual", l21_dual),
    *through_cvxpy("as printed", printed),
]
SPARROW_FORMS = [*through_cvxpy("SDP", printed), *through_cvxpy("dual", sparrow_dual)]
SDP_FORMS = through_cvxpy("in lags", in_lags)

CASES = []
for size in (16, 128, 100), (20, 200, 20), (100, 2000, 64):
    label, small = "×".join(map(str, size)), size[1] <= 200
    cvxpy = [Field("CVXPY", L21_FORMS)] if small else []  # too large to compile
    CASES += [
        Case("l21", f"{label} complex", partial(sparse_rows, *size), cvxpy, 1e-8),
        Case(
            "l21",
            f"{label} real",
            partial(sparse_rows, *size, True),
            [Field("peer", LASSOS)],
            1e-8,
        ),
    ]
for size in (16, 128, 100), (64, 512, 16):
    label = f"{'×'.join(map(str, size))} steering"
    cvxpy = [Field("CVXPY", L21_FORMS[2:4])] if size[1] <= 200 else []
    CASES += [
        Case("l21", f"{label}, complex", partial(steered, *size), cvxpy, 1e-8),
        Case("l21", f"{label}, real", partial(steered, *size, True), [Field("peer", LASSOS)], 1e-8),
    ]
for n in 200, 2000:
    make = lambda n=n: as_sparrow(sparse_rows(20, n, 20))  # noqa: E731
    CASES.append(Case("sparrow", f"20×{n}", make, [Field("CVXPY", SPARROW_FORMS)]))
CASES += [
    Case("aml-sdp", "M = 64, m = 16", partial(sketched, 64, 16), [Field("CVXPY", SDP_FORMS)]),
    Case("aml-sdp", "M = 256, m = 64", partial(sketched, 256, 64), []),
    Case("aml-sdp", "M = 640, m = 160", partial(sketched, 640, 160), []),
    Case("sparrow-gridless", "M = 64", partial(gridless, 64), [Field("CVXPY", SDP_FORMS)]),
    Case("sparrow-gridless", "M = 640", partial(gridless, 640), []),
]
