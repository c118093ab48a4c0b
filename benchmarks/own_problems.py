"""`check` on users' own CVXPY problems: outside sets, wireless formulations and planted optima.

MMCVX_DATA=FOLDER python benchmarks/own_problems.py [SET ...] [--seed N] [--planted COUNT] [-v]
"""

import argparse
import csv
import inspect
import os
import runpy
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.io
import scipy.sparse as sparse
import wireless
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import mmcvx

# The published optima, and how many of their digits can be trusted.
SDPLIB = {
    "truss1": (-8.999996, 1e-6),
    "truss2": (-123.3804, 1e-6),
    "control1": (17.78463, 1e-6),
    "theta1": (23.0, 1e-6),
    "hinf1": (2.0326, 1e-4),
    "qap5": (-436.0, 2e-4),
    "infp1": ("infeasible", 0),
    "infd1": ("unbounded", 0),
}


class Case(NamedTuple):
    """Without an `answer`, the first plain solve that reaches the known optimum gives one."""

    name: str
    program: cp.Problem
    optimum: Any = None
    digits: float = 1e-6
    answer: Any = None
    wrong: Any = None


def data(name):
    return Path(os.environ["MMCVX_DATA"], name)


def maros_meszaros(seed):
    with (data("maros-meszaros") / "optima.csv").open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    for path in sorted(data("maros-meszaros").glob("problems/*.mat")):
        held = scipy.io.loadmat(path)
        P, A = (sparse.csr_array(held[name], dtype=float) for name in "PA")
        q, low, high, r = (held[name].astype(float).ravel() for name in "qlur")
        x, equal = cp.Variable(len(q)), low == high
        above, below = ~equal & (low > -1e19), ~equal & (high < 1e19)
        sides = [A[equal] @ x == low[equal]] if equal.any() else []
        sides += [A[above] @ x >= low[above]] if above.any() else []
        sides += [A[below] @ x <= high[below]] if below.any() else []
        cost = cp.quad_form(x, cp.psd_wrap(P)) / 2 + q @ x + r[0]
        yield Case(path.stem, cp.Problem(cp.Minimize(cost), sides), optima[path.stem], 1e-7)


def sdplib(seed):
    for name, (optimum, digits) in SDPLIB.items():
        text = (data("sdplib-general") / f"{name}.dat-s").read_text()
        lines = text.translate(str.maketrans("{}(),", "     ")).splitlines()
        lines = [line.split() for line in lines if line.strip() and line[0] not in '"*']
        orders, c = [abs(int(word)) for word in lines[2]], np.array(lines[3], float)
        matrix, block, i, j, value = np.array(lines[4:], float).T
        x, constraints = cp.Variable(len(c)), []
        for k, n in enumerate(orders, 1):
            half = np.where(i == j, 0.5, 1)[block == k] * value[block == k]
            rows = ((i - 1) * n + j - 1)[block == k].astype(int)
            F = sparse.csr_array(
                (half, (rows, matrix[block == k].astype(int))), (n * n, len(c) + 1)
            )
            upper = cp.reshape(F[:, 1:] @ x - F[:, [0]].toarray().ravel(), (n, n), order="C")
            constraints.append(upper + upper.T >> 0)
        yield Case(name, cp.Problem(cp.Minimize(c @ x), constraints), optimum, digits)


def cvxpy_bank(seed):
    from cvxpy.tests import solver_test_helpers as bank

    for name, make in inspect.getmembers(bank, inspect.isfunction):
        if make.__module__ == bank.__name__ and not name.startswith("mi_"):
            for words in {"socp_3": [0, 1], "sdp_1": ["min", "max"]}.get(name, [None]):
                helper = make() if words is None else make(words)
                optimum = helper.expect_val
                if np.isinf(optimum):
                    minimised = isinstance(helper.objective, cp.Minimize)
                    optimum = "infeasible" if (optimum > 0) == minimised else "unbounded"
                yield Case(name, helper.prob, optimum, 1e-2)


def cvxpy_atoms(seed):
    from cvxpy.tests import test_constant_atoms as table

    for k, ((atom, shape, arguments, value), sense) in enumerate(
        table.atoms_minimize + table.atoms_maximize
    ):
        values = [cp.Constant(argument).value for argument in arguments]
        variables = [cp.Variable(np.shape(each)) for each in values]
        last = tuple(n - 1 for n in shape)
        cost = atom(*variables)[last] if shape else atom(*variables)
        answer = dict(zip(variables, values, strict=True))
        program = cp.Problem(sense(cost), [x == each for x, each in answer.items()])
        optimum = float(np.ravel(value.value)[-1])
        wrong = {x: each + 1e-3 * (1 + abs(each)) for x, each in answer.items()}
        yield Case(f"{k} {type(cost).__name__}", program, optimum, 1e-2, answer, wrong)


def wireless_cases(seed):
    for make in wireless.ALL:
        program, answer, wrong = make(np.random.default_rng(seed))
        yield Case(make.__name__, program, answer=answer, wrong=wrong)


SETS = {
    "maros-meszaros": maros_meszaros,
    "sdplib": sdplib,
    "cvxpy-bank": cvxpy_bank,
    "cvxpy-atoms": cvxpy_atoms,
    "wireless": wireless_cases,
}


def solved(program, **options):
    """A plain solve of a new problem object: its values by variable, and its seconds."""
    fresh, began = cp.Problem(program.objective, program.constraints), time.perf_counter()
    try:
        fresh.solve(**options)
    except BaseException as error:  # Clarabel's panic is no Exception
        if isinstance(error, KeyboardInterrupt):
            raise
        return None, np.nan
    seconds, values = time.perf_counter() - began, {v: v.value for v in program.variables()}
    return None if any(value is None for value in values.values()) else values, seconds


def true_optimum(case):
    """The most feasible of some tight plain solves that reach the published value."""
    tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-12)
    settings = [{"solver": "CLARABEL", **tight}, {"solver": "CLARABEL"}]
    settings += [{"solver": "SCS", "eps": 1e-11, "max_iters": 20_000}]
    found = []
    for options in settings:
        values, _ = solved(case.program, **options)
        miss = abs(case.program.objective.value - case.optimum) if values else np.inf
        if miss <= case.digits * max(abs(case.optimum), 1):
            worst = max((np.max(c.violation()) for c in case.program.constraints), default=0)
            found.append((worst, values))
    if found:
        return min(found, key=lambda pair: pair[0])[1]
    truth = mmcvx.ground_truth(case.program)  # the published value vouches for it
    close = abs(truth.objective - case.optimum) <= case.digits * max(abs(case.optimum), 1)
    return {case.program.variables()[0]: truth.x} if close else None


def worse(case, answer, optimum):
    """A wrong answer: the optimum under a tilted objective, if clearly worse on this one."""
    program, rng = case.program, np.random.default_rng(0)
    size = 0.3 * max(abs(case.optimum), 1)
    pulls = [
        (x, value + (abs(value).max() or 1) * rng.normal(size=x.shape))
        for x, value in answer.items()
    ]
    tilt = sum(cp.sum_squares(x - aim) / np.sum(aim**2) for x, aim in pulls)
    sign = 1 if isinstance(program.objective, cp.Minimize) else -1
    tilted = cp.Problem(
        cp.Minimize(sign * program.objective.expr + size * tilt), program.constraints
    )
    values, _ = solved(tilted, solver="CLARABEL")
    behind = sign * (program.objective.value - optimum) if values else 0
    return values if behind > 1e-4 * max(abs(optimum), 1) else None


def graded(case):
    """Counts for one case, the time of `check` over that of a plain solve, and a line of text."""
    if isinstance(case.optimum, str):
        try:
            said = f"an optimum of {mmcvx.ground_truth(case.program).objective}"
        except (mmcvx.NoOptimumError, RuntimeError) as error:
            said = str(error)
        counts = {"without an optimum": 1, "of those, proved so": case.optimum in said}
        return Counter(counts), np.nan, said
    answer = case.answer or true_optimum(case)
    if answer is None:
        return Counter({"no solver reached the optimum": 1}), np.nan, "no answer"
    plain = min(solved(case.program)[1] for _ in range(3))
    times = []
    while len(times) < 3 and sum(times) < 1:
        began = time.perf_counter()
        report = mmcvx.check(case.program, answer, hints=False)
        times.append(time.perf_counter() - began)
    optimum = report.objective if case.optimum is None else case.optimum
    sign = 1 if isinstance(case.program.objective, cp.Minimize) else -1
    slack = 1e-11 * abs(optimum) if case.optimum is None else case.digits * max(abs(optimum), 1)
    wrong = case.wrong or worse(case, answer, report.objective)
    counts = {
        "true optima": 1,
        "passed": report.passed,
        "proven": report.passed and report.proven,
        "refuted": report.verdict in ("suboptimal", "infeasible", "error"),
        "bounds past the optimum": sign * (report.lower_bound - optimum) > slack,
        "wrong answers": wrong is not None,
        "wrong answers passed": bool(wrong and mmcvx.check(case.program, wrong, hints=False)),
    }
    text = f"{min(times):.3f} s beside {plain:.3f} s; {report.verdict}: {report.message}"
    return Counter(counts), min(times) / plain, text


def show(name, counts, ratios=()):
    print(f"{name}: " + ", ".join(f"{key} {int(count)}" for key, count in counts.items()))
    if len(ratios):
        median, most = np.nanmedian(ratios), np.nanmax(ratios)
        print(f"  check over a plain solve: {median:.1f} at the median, {most:.0f} at most")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)}; default: all")
    parser.add_argument("--seed", type=int, default=0, help="of the wireless and planted problems")
    parser.add_argument("--planted", type=int, help="run this many planted problems instead")
    parser.add_argument("-v", "--verbose", action="store_true", help="a line for every case")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    total, ratios = Counter(), []
    if arguments.planted:
        tally = runpy.run_path(Path(__file__).parents[1] / "tests/modelling/planted.py")["tally"]
        seeds = range(arguments.seed, arguments.seed + arguments.planted)
        for seed, counts in zip(seeds, Parallel(-1)(map(delayed(tally), seeds)), strict=True):
            total.update(counts)
            if any(list(counts.values())[:3]):
                show(f"seed {seed}", counts)
        return show("planted", total)
    for name in arguments.sets or SETS:
        counts, own = Counter(), []
        for case in SETS[name](arguments.seed):
            found, ratio, text = graded(case)
            counts.update(found)
            own.append(ratio)
            wrong = found["wrong answers passed"] or found["bounds past the optimum"]
            if arguments.verbose or wrong or not (found["proven"] or found["of those, proved so"]):
                print(f"  {'WRONG ' * bool(wrong)}{case.name}: {text}", flush=True)
        show(name, counts, own)
        total.update(counts)
        ratios += own
    return show("all", total, ratios)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
