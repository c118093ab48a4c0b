"""Time with the threads that a user has, over the time on one thread. Set no thread variable.

python benchmarks/threads.py
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from cases_km import sweep
from harness import POOLS
from speed import cases, public_call

from mmcvx.systems import aml, juice, km, ml, relay

SECONDS = 0.6  # for each case, in turns with and without threads
SKIPPED = "D = 30", "M = 640, m", "M = 640, T", "20×2000×20, dense", "mcp124", "mcp250"


def systems() -> Iterator[tuple[str, Callable[[], Any]]]:
    rng = np.random.default_rng(0)
    S, B = (
        10 * aml.sector_covariance(64, 0.2, 0.5, 3**-0.5),
        aml.antenna_selection(64, 16, 100, rng),
    )
    yield "aml.estimate", partial(aml.estimate, aml.draw_sketches(S, B, 1, rng=rng), B, 1.0)
    scene = juice.simulate(10, rng=rng)
    yield "juice.detect", partial(juice.detect, *scene[:3])
    yield "juice.detect with covariances", partial(juice.detect, *scene[:4])
    Q, U = ml.single_path(rng, shape=(8, 8)), ml.random_probes(200, rng, shape=(8, 8))
    yield "ml.estimate", partial(ml.estimate, U, ml.measure(Q, U, 10, rng), noise=0.1)
    yield "km.learn", partial(km.learn, sweep(64, 0.5), 8)
    yield "relay.design", partial(relay.design, *relay.channels(128, rng=rng), 4, 2, 1.0, 1.0)


def solvers() -> Iterator[tuple[str, Callable[[], Any]]]:
    for case in cases():
        if not any(text in case.size for text in SKIPPED):
            yield f"`{case.problem}` {case.size}", partial(public_call(case.make()), 1e-7)


def seconds(call: Callable[[], Any]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def slowdown(call: Callable[[], Any]) -> tuple[float, float]:
    """The median of the ratios of neighbouring runs, and of the times on one thread."""
    pairs: list[tuple[float, float]] = []
    while len(pairs) < 3 or np.sum(pairs) < SECONDS:
        with POOLS.limit(limits=1):
            alone = seconds(call)
        pairs.append((seconds(call), alone))
    return float(np.median([a / b for a, b in pairs])), float(np.median(pairs, axis=0)[1])


def table() -> Iterator[str]:
    warnings.simplefilter("ignore")
    if max(pool["num_threads"] for pool in POOLS.select(user_api="blas").info()) < 2:
        raise SystemExit("this needs more than one BLAS thread; unset OPENBLAS_NUM_THREADS")
    found = {}
    for name, call in (*systems(), *solvers()):
        found[name] = slowdown(call)
        print(name, *(f"{x:.3g}" for x in found[name]), file=sys.stderr, flush=True)
    yield "| time on one thread | cases | median | least | most | where it is most |"
    yield "|---|--:|--:|--:|--:|---|"
    for label, low, high in (
        ("under 10 ms", 0, 0.01),
        ("10 to 200 ms", 0.01, 0.2),
        ("longer", 0.2, 1e9),
    ):
        own = {name: ratio for name, (ratio, alone) in found.items() if low <= alone < high}
        figures = " | ".join(f"{f(list(own.values())):.2f}" for f in (np.median, min, max))
        yield f"| {label} | {len(own)} | {figures} | {max(own, key=own.get)} |"


if __name__ == "__main__":
    print(*table(), sep="\n")
