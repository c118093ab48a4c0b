"""Figs. 5 to 7 of aml: tracking a channel whose angles jump halfway through."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mmcvx.experiments.papers.aml.batch import ANTENNAS, CHAINS, SECTOR, paper_grid, sector
from mmcvx.experiments.papers.figure import (
    Claim,
    Experiment,
    Figure,
    HeatMap,
    Line,
    Plot,
    Sweep,
    beyond,
    crossing,
    span,
    together,
    verdict,
    within,
)
from mmcvx.problems.linalg import Array
from mmcvx.systems import aml

SECTORS = (SECTOR, (-40, -20))
EVERY = 5  # sketches between two readings
PETRELS = {16: (8, 3.0), 32: (13, 3.0)}  # for each m: the rank and κ


def follow(
    rng: np.random.Generator, trackers: list[Any], m: int, noise: float, length: int
) -> Iterator[Array]:
    """Feed every tracker the same sketches, and yield the true covariance at each reading."""
    for S in (sector(*angles) for angles in SECTORS):
        B = aml.antenna_selection(ANTENNAS, m, length // 2, rng)
        for t, x in enumerate(aml.draw_sketches(S, B, noise, rng=rng).T):
            for tracker in trackers:
                tracker.update(x, B[t])
            if (t + 1) % EVERY == 0:
                yield S


def aml_trackers(noise: float, T: int) -> dict[str, aml.Tracker]:
    return {
        "paper": aml.Tracker(paper_grid(), noise, T, momentum=0),
        "ours": aml.Tracker(paper_grid(), noise, T),
    }


def tracking_trial(
    rng: np.random.Generator, snr: float, T: int, length: int, m: int = CHAINS
) -> dict[str, Array]:
    trackers = aml_trackers(noise := 10 ** (-snr / 10), T)
    readings = [
        [aml.gamma(S, tracker.estimate.covariance) for tracker in trackers.values()]
        for S in follow(rng, list(trackers.values()), m, noise, length)
    ]
    return dict(zip(trackers, np.transpose(readings), strict=True))


def petrels_trial(rng: np.random.Generator, m: int, T: int, length: int) -> dict[str, Array]:
    rank, kappa = PETRELS[m]
    tracker = aml.Petrels(ANTENNAS, rank, np.exp(-kappa / T), rng)
    readings = [aml.gamma(S, tracker.covariance) for S in follow(rng, [tracker], m, 0.1, length)]
    return {"PETRELS": np.array(readings)}


def profile_trial(rng: np.random.Generator, snr: float, T: int, length: int) -> dict[str, Array]:
    trackers = aml_trackers(noise := 10 ** (-snr / 10), T)
    readings = [
        [tracker.estimate.powers for tracker in trackers.values()]
        for _ in follow(rng, list(trackers.values()), CHAINS, noise, length)
    ]
    return dict(zip(trackers, np.stack(readings, axis=-1), strict=True))


JUMP = Experiment(
    tracking_trial,
    over={"snr": [0, 10], "T": [50, 100, 200]},
    fixed={"length": 400},
    common=["snr", "T"],
    trials=20,
    stated=False,
    quick={"trials": 2, "T": [50, 100]},
)
LONG: dict[str, Any] = {
    "over": {"m": [16, 32], "T": [50, 200]},
    "common": ["T"],
    "trials": 20,
    "stated": False,
    "quick": {"trials": 2, "T": [25, 50], "length": 200},
}
LONG_AML = Experiment(tracking_trial, fixed={"snr": 10, "length": 1000}, **LONG)
LONG_PETRELS = Experiment(petrels_trial, fixed={"length": 1000}, **LONG)
PROFILE = Experiment(
    profile_trial, fixed={"snr": 10, "T": 100, "length": 400}, trials=20, stated=False
)


def times(run: Sweep) -> Array:
    return np.arange(EVERY, run.fixed["length"] + 1, EVERY)


def settled(curves: Array) -> Array:
    """The mean Γ over the last quarter before the jump. Time is the last axis."""
    half = curves.shape[-1] // 2
    return curves[..., half - half // 4 : half].mean(axis=-1)


def recovery(curves: Array, share: float = 0.5) -> Array:
    """Sketches from the jump until each curve regains a `share` of its settled Γ, or infinity."""

    def delay(curve: Array) -> float:
        after = np.r_[0, curve[len(curve) // 2 :]]
        return crossing(EVERY * np.arange(len(after)), after, share * float(settled(curve)))

    return np.nan_to_num(np.apply_along_axis(delay, -1, curves), nan=np.inf)


def tracker_lines(run: Sweep, **where: Any) -> list[Line]:
    lines = []
    for T in run.over["T"]:
        paper, ours = (run.mean(name, T=T, **where) for name in ("paper", "ours"))
        lines.append(Line(f"Alg. 2, T = {T}", times(run), paper))
        lines.append(Line(f"mmcvx, T = {T}", times(run), ours, "ours"))
    return lines


def fig5_panels(run: Sweep) -> list[Plot]:
    return [
        Plot("Time (sketches)", "Γ", tracker_lines(run, snr=snr), f"SNR = {snr} dB")
        for snr in run.over["snr"]
    ]


def fig5_claims(run: Sweep) -> list[Claim]:
    curves = run.mean("paper").value  # SNR × T × time
    start = times(run)[np.argmax(curves >= 0.9 * settled(curves)[..., None], axis=-1)]
    dropped = curves[..., curves.shape[-1] // 2]
    delay, ours = (recovery(run.mean(name).value) / run.over["T"] for name in ("paper", "ours"))
    return [
        Claim(
            "From a zero start, the tracker soon finds the subspace",
            paper="quite a short time",
            ours=f"{span(start, 'd')} sketches to 90% of its settled Γ",
            verdict=within(start, 50),
        ),
        Claim(
            "Γ falls to zero at the jump",
            paper="0",
            ours=f"{dropped.max():.3f} at most",
            verdict=within(dropped, 0.05),
        ),
        Claim(
            "The tracker turns to the new subspace after about half a window",
            paper="0.5 T",
            ours=f"{span(delay)} T; with mmcvx's momentum, {span(ours)} T",
            verdict=within(np.abs(delay - 0.5), 0.15),
        ),
    ]


def fig6_panels(ours: Sweep, theirs: Sweep) -> list[Plot]:
    panels = []
    for m in ours.over["m"]:
        lines = tracker_lines(ours, m=m)
        for T in theirs.over["T"]:
            curve = theirs.mean("PETRELS", m=m, T=T)
            lines.append(Line(f"PETRELS, T = {T}", times(theirs), curve, "baseline"))
        panels.append(Plot("Time (sketches)", "Γ", lines, f"ρ = {m / ANTENNAS:g}", ylim=(0, 1)))
    return panels


def fig6_claims(ours: Sweep, theirs: Sweep) -> list[Claim]:
    mine, rival = ours.mean("paper").value, theirs.mean("PETRELS").value  # m × T × time
    level, other = settled(mine), settled(rival)
    delay, lag = recovery(mine, 0.9), recovery(rival, 0.9)
    cases = [f"ρ = {m / ANTENNAS:g}, T = {T}" for m in ours.over["m"] for T in ours.over["T"]]

    def against(first: Array, second: Array, spec: str) -> str:
        rows = zip(first.flat, second.flat, cases, strict=True)
        return "; ".join(f"{a:{spec}} against {b:{spec}} ({case})" for a, b, case in rows)

    gain, slower = other[:, -1] - other[:, 0], lag[:, -1] - lag[:, 0]
    return [
        Claim(
            "While the channel is stationary, Algorithm 2 is far better than PETRELS",
            paper="much superior",
            ours=f"Γ = {against(level, other, '.2f')}",
            verdict=beyond(level - other, 0.05),
        ),
        Claim(
            "It follows the jump much faster",
            paper="much faster",
            ours=f"sketches to recover: {against(delay, lag, '.0f')}",
            verdict=verdict(1.5 * delay < lag, partly=1.25 * delay < lag),
        ),
        Claim(
            "A longer window makes PETRELS more accurate and slower",
            paper="a trade-off",
            ours=f"Γ changes by {span(gain, '+.2f')}, recovery by {span(slower, '+.0f')} sketches",
            verdict=together(verdict(gain > 0), verdict(slower > 0)),
        ),
        Claim(
            "Halving ρ hurts PETRELS considerably, and Algorithm 2 little",
            paper="less sensitive",
            ours=f"PETRELS loses {span(other[1] - other[0])} in Γ, "
            f"Algorithm 2 {span(level[1] - level[0])}",
            verdict=together(beyond(other[1] - other[0], 0.1), within(level[1] - level[0], 0.05)),
        ),
    ]


def degrees() -> Array:
    return np.degrees(np.asarray(paper_grid().angles))


def fig7_panels(run: Sweep) -> list[HeatMap]:
    panels = []
    for name, title in ("paper", "Alg. 2, first trial"), ("ours", "mmcvx (ours), first trial"):
        powers = run.samples(name)[0]
        image = 10 * np.log10(np.maximum(powers / powers.max(), 1e-3))
        labels = "Time (sketches)", "Angle (°)", "Power (dB from the peak)"
        panels.append(HeatMap(*labels, times(run), degrees().round(2), image, title))
    return panels


def fig7_claims(run: Sweep) -> list[Claim]:
    powers, found, stray = run.samples("paper"), [], []  # trial × angle × time
    for (low, high), end in zip(SECTORS, (powers.shape[-1] // 2 - 1, -1), strict=True):
        inside, last = (low <= degrees()) & (degrees() <= high), powers[..., end]
        near = np.convolve(inside, [1, 1, 1], "same") > 0
        found.append(near[np.argsort(-last)[:, : inside.sum()]].mean())
        stray.append(last[:, ~near].sum() / last.sum())
    return [
        Claim(
            "The dominant rows follow the angles of the scatterers",
            paper="very well",
            ours=f"{found[0]:.1%} lie in the sector before the jump, {found[1]:.1%} at the end",
            verdict=within(1 - np.array(found), 0.1),
        ),
        Claim(
            "There are some spurious rows",
            paper="some",
            ours=f"they hold {span(np.array(stray), '.1%')} of the power",
            verdict=verdict([0 < share < 0.5 for share in stray]),
        ),
    ]


CHOSEN = [
    "Algorithm 2 starts afresh at each sketch, so its one step has no momentum. mmcvx carries a "
    "momentum of 0.9 from sketch to sketch.",
    "A new column of W starts as the least-norm fit of its sketch. Readings are 5 sketches apart.",
]
FIG5 = Figure(
    "aml:fig5",
    "Tracking a jump in the angles",
    JUMP,
    fig5_panels,
    fig5_claims,
    chosen=[
        *CHOSEN,
        "SNRs of 0 and 10 dB, and the mean of many paths where the paper shows one.",
        "Soon is within 50 sketches. The turn is where Γ regains half its level, and about half a "
        "window is 0.35 T to 0.65 T.",
    ],
)
FIG6 = Figure(
    "aml:fig6",
    "Tracking against PETRELS",
    [LONG_AML, LONG_PETRELS],
    fig6_panels,
    fig6_claims,
    chosen=[
        *CHOSEN,
        "T of 50 and 200, ρ of 0.25 and 0.5, and 1000 sketches, since PETRELS is slow to settle. "
        "At ρ = 0.25 and T = 200 it is still improving at the jump.",
        "PETRELS's rank and κ give the best mean Γ on other seeds: "
        + ", ".join(f"{rank} and {kappa:g} for m = {m}" for m, (rank, kappa) in PETRELS.items())
        + ". Its directions are ordered by their discounted power.",
        "Far better is 0.05 in Γ, and much faster 1.5 times. A method has recovered at 90% of its "
        "own settled Γ. A considerable loss is 0.1, and a little one under 0.05.",
    ],
)
FIG7 = Figure(
    "aml:fig7",
    "Power against angle and time",
    PROFILE,
    fig7_panels,
    fig7_claims,
    chosen=[
        *CHOSEN,
        "T = 100 and an SNR of 10 dB.",
        "There are as many dominant rows as grid points in the sector. Very well is 90% of them "
        "within one grid step of it.",
    ],
)
