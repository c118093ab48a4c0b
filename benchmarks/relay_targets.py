"""The relay's targets, at M = 48, K = 4 and Ls = 2, from −10 to 10 dB.

python benchmarks/relay_targets.py accuracy | speed
"""

import argparse
import warnings
from functools import partial

import numpy as np
from cases_relay import QCQP_FORMS, relay, tangent
from harness import Field, best_time, measure_memory, target
from speed import fastest

import mmcvx
from mmcvx.problems.linalg import Array
from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.systems.relay import channels, design

SNRS = -10, -5, 0, 5, 10
SCHEMES = {
    "digital": {"method": "digital"},
    "default, full": {"connection": "full"},
    "default": {},
    "ISA": {"method": "isa"},
}


def accuracy(M: int, draws: int) -> None:
    violation = mismatch = 0.0
    ratios, passed = [], []
    print("Medians of the objective (P), the whole MSE, and the MSE with the combiner refitted")
    print(f"| SNR (dB) | {' | '.join(SCHEMES)} |\n|--:|{'---|' * len(SCHEMES)}")
    for snr in SNRS:
        rows = []
        for seed in range(draws):
            make = partial(design, *channels(M, rng=seed), 4, 2, 1.0, 10 ** (snr / 10), rounds=0)
            digital, full, sub, isa = found = [make(**options) for options in SCHEMES.values()]
            for each in full, sub, isa:
                violation = max(violation, *each.problem.violations(each.x).values())
            mismatch = max(mismatch, abs(full.objective / digital.objective - 1))
            passed.append(mmcvx.check(sub.problem, sub.x, cvxpy=False, hints=False).passed)
            rows.append([[each.objective, each.mse, each.refitted().mse] for each in found])
        medians = np.median(rows, axis=0)
        ratios.append(medians[2, 0] / medians[3, 0])
        cells = (", ".join(f"{value:.3g}" for value in row) for row in medians)
        print(f"| {snr} | {' | '.join(cells)} |", flush=True)
    target("largest error in a modulus or the power limit", violation, "<=", 1e-9)
    target(
        "sub-connected: default's median objective over ISA's, worst SNR", max(ratios), "<=", 0.5
    )
    target("sub-connected: share of default designs that pass check", np.mean(passed), ">=", 1)
    target("full-connected: largest relative gap to the digital relay", mismatch, "<=", 1e-6)


def by_cvxpy(problem: RelayDigital | TangentQCQP) -> Array:
    """CVXPY's first answer, made feasible but not certified."""
    return problem.repair(next(problem.cvxpy_answers())[0])


def afresh(problem: Relay | TangentQCQP, **options: object) -> object:
    return mmcvx.solve(type(problem)(**problem.data), **options)


def speed(M: int, draws: int) -> None:
    large = channels(M * 32 // 3, rng=0)
    for connection in "sub", "full":
        call = partial(design, *large, 8, 2, 1.0, 1.0, connection=connection)
        label = f"M = {len(large[0])}, K = 8, {connection}-connected: peak MB"
        target(label, measure_memory(call)[1], "<=", 1000)

    ours = theirs = 0.0
    for seed in range(min(draws, 5)):
        problem = relay(M, snr=SNRS[seed % len(SNRS)], seed=seed)
        ours += best_time(partial(afresh, problem), 0.1)
        theirs += best_time(partial(afresh, problem, method="isa", subsolver=by_cvxpy), 0.1)
    target("default relay solver: times faster than ISA through CVXPY", theirs / ours, ">=", 100)

    qcqp = tangent(M)
    ours = best_time(partial(afresh, qcqp))
    theirs = best_time(partial(by_cvxpy, qcqp))
    target("default QCQP solver: times faster than CVXPY in ISA", theirs / ours, ">=", 20)
    name, timing = fastest(qcqp, Field("CVXPY", QCQP_FORMS), 1e-6, 5)
    target(f"the same, precompiled ({name}, {timing.outcome})", timing.seconds / ours, ">=", 20)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "speed"])
    parser.add_argument("--antennas", type=int, default=48)
    parser.add_argument("--draws", type=int, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mmcvx.ConvergenceWarning)  # ISA stalls
    {"accuracy": accuracy, "speed": speed}[arguments.what](arguments.antennas, arguments.draws)
