"""Speed cases for `simplex-qp`, `bqp`, `sdr` and `km`. SDPLIB's need MMCVX_DATA."""

import os
import sys
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse
from cases_l21 import Form, printed
from harness import Case, Field, Rival, Run, through_cvxpy

from mmcvx.files import load_problem
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.km import KM
from mmcvx.problems.sdr import SDR
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.systems import km

SDPLIB = {"mcp100": 226.1574, "mcp124-1": 141.9905, "mcp250-1": 317.2643, "mcp500-1": 598.1485}


def data_folder(name: str) -> Path | None:
    """A folder of the public data, or None after saying that its cases are skipped."""
    root = os.environ.get("MMCVX_DATA")
    if root and (Path(root) / name).is_dir():
        return Path(root) / name
    print(f"skipped: set MMCVX_DATA to a folder that holds {name}/", file=sys.stderr)
    return None


def sdplib(folder: Path, name: str) -> SDR:
    return load_problem(SDR, folder / f"{name}.dat-s", note=lambda text: None)


def row_problem(D: int) -> SimplexQP:
    """A row of the model with 2D sounded pairs."""
    rng = np.random.default_rng(0)
    psi = rng.integers(0, 2, (2 * D, D))
    return SimplexQP(psi.T @ psi, psi.T @ rng.random(2 * D))


def column_problem(D: int) -> BinaryQP:
    """A column of the model with 2D sounded pairs."""
    rng = np.random.default_rng(0)
    theta = rng.dirichlet(np.full(D, 0.5), 2 * D)
    return BinaryQP(theta.T @ theta, theta.T @ rng.random(2 * D))


def relaxation(D: int, gamma: float | None) -> SDR:
    return column_problem(D).relaxation(gamma)


def sweep(N: int, rate: float, seed: int = 0, clustered: bool = False) -> np.ndarray:
    """Sounded probabilities at δ = 12 dB: the paper's channel at −10 dB, or clusters at 0 dB."""
    rng = np.random.default_rng(seed)
    draw, snr = (km.clustered_channels, 1.0) if clustered else (km.beamspace_channels, 0.1)
    powers = km.sound(draw(N, N, rng=rng)[0], snr, km.sounding_pattern((N, N), rate, rng), rng=rng)
    return km.frequencies(powers, 10**1.2)


def quadratic_form(problem: SimplexQP) -> Form:
    theta = cp.Variable(len(problem.w), nonneg=True)
    value = cp.quad_form(theta, problem.Q, assume_PSD=True) - 2 * problem.w @ theta
    return cp.Problem(cp.Minimize(value), [cp.sum(theta) == 1]), lambda: theta.value


def osqp(problem: SimplexQP) -> Run:
    program, read = quadratic_form(problem)
    program.get_problem_data("OSQP")

    def run(tol: float) -> np.ndarray:
        program.solve(solver="OSQP", warm_start=False, eps_abs=tol, eps_rel=tol)
        return read()

    return run


def active_sets(problem: SimplexQP) -> Run:
    """DAQP, called directly. Its cost is ½xᵀHx + fᵀx, and sense 5 marks an equality."""
    import daqp

    D = len(problem.w)
    H, f, total = 2 * problem.Q, -2 * problem.w, np.ones((1, D))
    upper, lower = np.r_[np.full(D, 1e30), 1.0], np.r_[np.zeros(D), 1.0]
    sense = np.r_[np.zeros(D), 5].astype(np.intc)
    return lambda tol: daqp.solve(H, f, total, upper, lower, sense, primal_tol=tol)[0]


def sdr_dual(problem: SDR) -> Form:
    u = cp.Variable(len(problem.A))
    cone = problem.A + cp.diag(u) >> 0
    return cp.Problem(cp.Minimize(cp.sum(u)), [cone]), lambda: cone.dual_value


def manifold(name: str, optimiser: str, problem: SDR) -> Run:
    """pymanopt, with a sparse A and exact derivatives. Its oblique manifold has unit columns."""
    import pymanopt

    A, n = scipy.sparse.csr_array(problem.couplings), len(problem.A)
    rank, rows = int(np.ceil(np.sqrt(2 * n))), name == "Elliptope"
    space = getattr(pymanopt.manifolds, name)(*((n, rank) if rows else (rank, n)))
    turn = np.asarray if rows else np.transpose
    wrap = pymanopt.function.numpy(space)
    task = pymanopt.Problem(
        space,
        wrap(lambda V: np.vdot(turn(V), A @ turn(V))),
        euclidean_gradient=wrap(lambda V: turn(2 * (A @ turn(V)))),
        euclidean_hessian=wrap(lambda V, U: turn(2 * (A @ turn(U)))),
    )
    start = np.random.default_rng(0).standard_normal((n, rank))
    start = turn(start / np.linalg.norm(start, axis=1, keepdims=True))

    def run(tol: float) -> np.ndarray:
        method = getattr(pymanopt.optimizers, optimiser)
        solver = method(verbosity=0, min_gradient_norm=tol, max_iterations=100_000)
        V = turn(solver.run(task, initial_point=start).point)
        return V @ V.T

    return run


def block_descent(problem: KM) -> Run:
    return lambda tol: next(problem.cvxpy_answers())[0]


QP_FORMS = [
    *through_cvxpy("quadratic form", quadratic_form),
    Rival("quadratic form, OSQP", osqp),
    *through_cvxpy("sum of squares", printed),
]
DAQP = Field("peer", [Rival("DAQP", active_sets)])
MILP = Field("CVXPY", through_cvxpy("linearised", printed, ["HIGHS"]))
SCS = [*through_cvxpy("primal", printed, ["SCS"]), *through_cvxpy("dual", sdr_dual, ["SCS"])]
PYMANOPT = [
    Rival(f"pymanopt {name}, {how}", partial(manifold, name, how), 10 ** -np.arange(0, 8, 0.5))
    for name, how in [
        ("Oblique", "ConjugateGradient"),
        ("Oblique", "TrustRegions"),
        ("Elliptope", "TrustRegions"),
    ]
]

CASES = [Case("bqp", f"D = {D}", partial(column_problem, D), [MILP]) for D in (16, 20)]
CASES.append(Case("bqp", "D = 30", partial(column_problem, 30), []))
for D in 16, 160:
    plain = Field("CVXPY", [*SCS, *through_cvxpy("dual", sdr_dual, ["CLARABEL"])])
    regularised = Field("CVXPY", through_cvxpy("as printed", printed))
    CASES += [
        Case("simplex-qp", f"D = {D}", partial(row_problem, D), [Field("CVXPY", QP_FORMS), DAQP]),
        Case("sdr", f"D = {D}", partial(relaxation, D, None), [plain]),
        Case("sdr", f"D = {D}, γ = 100", partial(relaxation, D, 100.0), [regularised]),
    ]
if folder := data_folder("sdplib"):
    fields = [Field("CVXPY", SCS), Field("peer", PYMANOPT)]
    CASES += [Case("sdr", name, partial(sdplib, folder, name), fields) for name in SDPLIB]
BLOCKS = Field("CVXPY", [Rival("block by block", block_descent, [0], charged_for_solves=True)])
CASES += [
    Case("km", "16×16, D = 8", lambda: KM(sweep(16, 0.5), 8), [BLOCKS]),
    Case("km", "160×160, D = 8", lambda: KM(sweep(160, 0.5), 8), []),
]
