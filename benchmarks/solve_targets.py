"""`mmcvx.solve` on users' own problems, beside SCS and Clarabel through CVXPY.

python benchmarks/solve_targets.py [FORMULATION ...] [--seed N] [--patience SECONDS]
"""

import argparse
import time
import warnings
from statistics import geometric_mean

import cvxpy as cp
import numpy as np
import programs
from harness import forking, measure_memory, target
from threadpoolctl import threadpool_limits

import mmcvx
from mmcvx.modelling.reading.reader import Reader
from mmcvx.problems.linalg import adjoint, gaussian, row_norms

ACCURACIES = {"SCS": (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9), "CLARABEL": (1e-6, 1e-8, 1e-10)}
TOLERANCE = 1e-6


def fresh_time(make, call, budget=1.0):
    """The least time of `call`, each time on a new problem object, and its last result."""
    times = []
    while sum(times) < budget and len(times) < 20:
        program, began = make(), time.perf_counter()
        result = call(program)
        times.append(time.perf_counter() - began)
    return min(times), result


def _compete(make, solver, optimum, send):
    """A rival's answer need only have the objective, and break no constraint by more."""
    for accuracy in ACCURACIES[solver]:
        settings = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], accuracy)
        settings = {"eps": accuracy} if solver == "SCS" else settings

        def run(program, settings=settings):
            send(None)
            program.solve(solver, **settings)
            return program

        seconds, program = fresh_time(make, run)
        broken = max((np.max(c.violation()) for c in program.constraints), default=0)
        if max(abs(program.value / optimum - 1), broken) <= TOLERANCE:
            break
    send(seconds)


def rival_time(make, solver, optimum, patience):
    """Its time at the loosest accuracy that does, or `patience` if one run takes longer."""
    context = forking()
    receive, send = context.Pipe(duplex=False)
    child = context.Process(target=_compete, args=(make, solver, optimum, send.send))
    child.start()
    send.close()
    try:
        while receive.poll(patience):
            if (seconds := receive.recv()) is not None:
                return seconds
    except EOFError:  # it failed, or ran out of memory
        pass
    finally:
        child.kill()
        child.join()
    return patience


def compare(formulation, k, seed, patience):
    """Print a row, and return how many times faster we are, with the time that reading takes."""

    def make():
        return formulation(np.random.default_rng(seed), k)

    threaded = fresh_time(make, mmcvx.solve)[0]
    with threadpool_limits(1):
        ours, result = fresh_time(make, mmcvx.solve)
        assert result.converged
        assert formulation in programs.CONIC or mmcvx.check(make(), result.x, hints=False)
        fast = formulation in programs.FAST
        reading = fresh_time(make, lambda program: Reader(program).read().terms)[0] if fast else 0
        theirs, solver = patience, "both unfinished"
        for name in ACCURACIES:
            if (seconds := rival_time(make, name, result.objective, theirs)) < theirs:
                theirs, solver = seconds, name
    ratio, over = theirs / ours, "> " * (theirs == patience)
    cells = [f"`{formulation.__name__}`", k, f"`{result.method}`", f"{1e3 * ours:,.1f}"]
    cells += [
        f"{1e3 * threaded:,.1f}",
        solver,
        f"{over}{1e3 * theirs:,.0f}",
        f"{over}{ratio:,.{2 if ratio < 10 else 0}f}",
    ]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    return theirs / ours, reading


def large_surface(rng):
    cascade, V = gaussian(rng, 1025, 4), cp.Variable((1025, 1025), hermitian=True)
    power = cp.real(cp.trace(cascade @ adjoint(cascade) @ V))
    return cp.Problem(cp.Maximize(power), [V >> 0, cp.diag(V) == 1])


def large_sparse_group(rng):
    A = gaussian(rng, 256, 4096) / 16
    Y = A[:, :64] @ gaussian(rng, 64, 64) + programs.NOISE * gaussian(rng, 256, 64)
    X, weight = cp.Variable((4096, 64), complex=True), row_norms(adjoint(A) @ Y).max() / 10
    return programs.sparse_group(rng, 0, (A, Y, X, weight))


def certify(make, seed):
    assert mmcvx.solve(make(np.random.default_rng(seed))).converged


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: all, and the two large problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--patience", type=float, default=20, help="for one run of a rival")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for make in () if arguments.names else (large_surface, large_sparse_group):
        seconds, megabytes = measure_memory(lambda make=make: certify(make, arguments.seed))
        target(f"{make.__name__}, certified in {seconds:.1f} s: MB", megabytes, "<=", 1000)
    print("| formulation | k | route | ms | default threads | rival | its ms | ratio |")
    print("|---|--:|---|--:|--:|---|--:|--:|")
    found = {
        (formulation, k): compare(formulation, k, arguments.seed, arguments.patience)
        for formulation in programs.FAST + programs.CONIC
        if formulation.__name__ in arguments.names or not arguments.names
        for k in (2, 4)
    }
    if fast := [ratio for (f, k), (ratio, _) in found.items() if f in programs.FAST and k == 4]:
        target("times faster at k = 4, geometric mean", geometric_mean(fast), ">=", 50)
        target("times faster at k = 4, least", min(fast), ">=", 5)
        few = [seconds for (f, _), (_, seconds) in found.items() if f is not programs.multicast_sdr]
        target("ms to read a problem with few terms, most", 1e3 * max(few, default=0), "<=", 2)
    if conic := [1 / ratio for (f, _), (ratio, _) in found.items() if f in programs.CONIC]:
        target("the conic route's time over the faster rival's, most", max(conic), "<=", 5)


if __name__ == "__main__":
    main()
