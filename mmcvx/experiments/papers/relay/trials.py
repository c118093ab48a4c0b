"""The Monte Carlo trials behind the relay paper's results."""

import warnings
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from mmcvx.problems.errors import ConvergenceWarning
from mmcvx.problems.linalg import Array
from mmcvx.solvers.relay.isa import STARTS, rounds
from mmcvx.solvers.relay.phase_descent import phase_descent
from mmcvx.systems.relay import Design, channels, consumed_power, design

DIGITAL, ANALOG, PURSUIT = "Fully digital", "Fully analog", "Matching pursuit"
ISA_FULL, ISA_SUB, ISA_ENDS = "ISA, full", "ISA, sub", "ISA, full, hybrid ends"
CASCADE_FULL, CASCADE_SUB = "Sohrabi-Yu, full", "SDR-AltMin, sub"
OURS_FULL, OURS_SUB = "L-BFGS, full", "L-BFGS, sub"
CHANNEL = ", channel start"  # after the name of a scheme that does not start as printed
SCHEMES: dict[str, dict[str, Any]] = {
    DIGITAL: {"method": "digital"},
    ANALOG: {"method": "analog"},
    PURSUIT: {"method": "matching-pursuit"},
    CASCADE_FULL: {"method": "cascade", "connection": "full"},
    CASCADE_SUB: {"method": "cascade", "connection": "sub"},
    ISA_FULL: {"method": "isa", "connection": "full"},
    ISA_SUB: {"method": "isa", "connection": "sub"},
    ISA_ENDS: {"method": "isa", "connection": "full", "end_chains": 4},
    OURS_FULL: {"connection": "full"},
    OURS_SUB: {"connection": "sub"},
}
SCHEMES |= {
    name + CHANNEL: SCHEMES[name] | {"start": "channel"} for name in (ISA_FULL, ISA_SUB, ISA_ENDS)
}
BITS = [1, 2, 3, 4, 5]
EPSILONS = [1e-1, 1e-2, 1e-4, 1e-6]


def _design(hops: tuple[Array, Array], K: int, Ls: int, snr: float, **options: Any) -> Design:
    with warnings.catch_warnings():
        if options.get("method") == "isa":  # it nearly always stalls; that is what is measured
            warnings.simplefilter("ignore", ConvergenceWarning)
        return design(*hops, K, Ls, 1.0, 10 ** (snr / 10), rounds=0, **options)


def compare(
    rng: np.random.Generator,
    M: int,
    size: tuple[int, int],
    snr: float,
    schemes: list[str],
    outer: int,
) -> dict[str, float]:
    """Each scheme's metrics at `size` = (K, Ls). ISA gets `outer` iterations at most."""
    (K, Ls), hops = size, channels(M, rng=rng)
    found: dict[str, float] = {}
    for name in schemes:
        options = SCHEMES[name] | ({"max_iter": outer} if name.startswith("ISA") else {})
        relay = _design(hops, K, Ls, snr, **options)
        final = relay.refitted(options.get("end_chains"))
        found |= {
            f"{name}: fixed mse": relay.mse,
            f"{name}: mse": final.mse,
            f"{name}: rate": final.rate,
            f"{name}: printed rate": final.printed_rate,
        }
        if "connection" in options:
            watts = consumed_power(M, K, SCHEMES[name]["connection"])
            found[f"{name}: efficiency"] = final.efficiency(watts)
            found[f"{name}: printed efficiency"] = final.efficiency(watts, printed=True)
    return found


def _course(ours: Design, start: str, outer: int) -> dict[str, Any]:
    """Algorithm 1 as printed, on the problem that `ours` solves."""
    problem, x = ours.problem, STARTS[start](ours.problem)
    ends = list(islice(rounds(problem, x, project=False), outer))
    last = problem.design(problem.analog(problem.phases(ends[-1].x)))
    values = np.array([problem.objective(x), *(end.objective for end in ends)])
    changes = np.abs(np.diff(values[1:]))
    # The first outer iteration that changes the objective by ε at most, or else the last.
    stops = np.array([np.r_[np.flatnonzero(changes <= e) + 2, outer][0] for e in EPSILONS])
    return {
        "curve": ours.mse - ours.objective + values,
        "final": replace(ours, F1=last["F1"], W=last["W"], F2=last["F2"]).refitted().mse,
        "rise": max((np.diff(values) / values[1:]).max(), 0),
        "settled": bool(changes.min() <= 1e-4),
        "stops": stops,
        "objectives": values[stops],
        "unfinished": changes.min() > np.array(EPSILONS),
    }


def converge(rng: np.random.Generator, M: int, snr: float, outer: int) -> dict[str, Any]:
    """Sub-connected ISA from both starts, and L-BFGS, iteration by iteration."""
    ours = _design(channels(M, rng=rng), 4, 2, snr)
    steps = [record.objective for record in phase_descent(ours.problem, trace=True).history]
    curve = ours.mse - ours.objective + np.pad(steps, (0, outer), "edge")[: outer + 1]
    found = {OURS_SUB: {"curve": curve, "objectives": ours.objective, "stops": len(steps) - 1}}
    found[ISA_SUB] = _course(ours, "ones", outer)
    found[ISA_SUB + CHANNEL] = _course(ours, "channel", outer)
    return {f"{name}: {key}": x for name, values in found.items() for key, x in values.items()}


def quantise(rng: np.random.Generator, snr: float) -> dict[str, Any]:
    """The MSE at each of BITS, and last without quantisation."""
    hops = channels(rng=rng)
    found: dict[str, Any] = {DIGITAL: _design(hops, 4, 2, snr, method="digital").mse}
    for name in ISA_SUB, ISA_SUB + CHANNEL, OURS_SUB:
        relay = _design(hops, 4, 2, snr, **SCHEMES[name])
        found[name] = [each.refitted().mse for each in [*map(relay.quantised, BITS), relay]]
    return found
