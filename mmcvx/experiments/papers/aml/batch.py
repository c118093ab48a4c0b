"""Figs. 3 and 4 of aml: estimation from one window of sketches."""

from functools import cache

import numpy as np

from mmcvx.experiments.papers.figure import (
    Claim,
    Experiment,
    Figure,
    Line,
    Plot,
    Sweep,
    beyond,
    together,
    verdict,
    within,
)
from mmcvx.problems.linalg import Array
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.rowsparse.forward_backward import fista
from mmcvx.systems import aml
from mmcvx.systems.aml.estimator import grid_powers
from mmcvx.systems.aml.grids import Grid

ANTENNAS, CHAINS = 64, 16
SPACING = 1 / 3**0.5  # 1/(2 sin 60°)
SECTOR = (10, 30)
SNRS = [-10, -5, 0, 5, 10, 15, 20]


@cache
def sector(low: float, high: float) -> Array:
    """The covariance of a unit power spread evenly between two angles in degrees."""
    return aml.sector_covariance(ANTENNAS, np.radians(low), np.radians(high), SPACING)


def paper_grid(oversampling: int = 2) -> aml.FourierGrid:
    return aml.FourierGrid(ANTENNAS, oversampling, SPACING)


def as_printed(X: Array, B: Array | aml.Selection, noise: float, grid: Grid) -> Array:
    """The covariance from 50 steps of Algorithm 2 on (7), in the unknown W/√m."""
    problem = VaryingL21(aml.grid_operator(B, grid), X / np.sqrt(noise), np.sqrt(X.size))
    return grid.covariance(noise * grid_powers(fista(problem, max_iter=50).x, problem.weights))


def aml_trial(rng: np.random.Generator, sampling: str, T: int, snr: float) -> dict[str, float]:
    S, noise, grid = sector(*SECTOR), 10 ** (-snr / 10), paper_grid()
    B = {"Bin": aml.antenna_selection, "PS": aml.phase_shifts}[sampling](ANTENNAS, CHAINS, T, rng)
    X = aml.draw_sketches(S, B, noise, rng=rng)
    found = {
        "paper": as_printed(X, B, noise, grid),
        "ours": aml.estimate(X, B, noise, grid=grid, tol=1e-6).covariance,
    }
    if (sampling, T, snr) == ("Bin", 100, SNRS[-1]):
        found["finer"] = aml.estimate(X, B, noise, grid=paper_grid(8), tol=1e-6).covariance
    return {name: aml.gamma(S, covariance) for name, covariance in found.items()}


def svt_trial(rng: np.random.Generator, T: int, snr: float) -> dict[str, float]:
    S, noise = sector(*SECTOR), 10 ** (-snr / 10)
    B = aml.antenna_selection(ANTENNAS, ANTENNAS // 2, T, rng)
    return {"SVT": aml.gamma(S, aml.svt(aml.draw_sketches(S, B, noise, rng=rng), B, noise))}


QUICK = {"trials": 2, "snr": [-10, 0, 10, 20]}
AML = Experiment(
    aml_trial,
    over={"sampling": ["Bin", "PS"], "T": [50, 100, 200], "snr": SNRS},
    common=["snr"],
    trials=100,
    stated=True,
    quick=QUICK,
)
SVT = Experiment(
    svt_trial,
    over={"T": [400, 800, 1600], "snr": SNRS},
    common=["snr"],
    trials=100,
    stated=False,
    quick=QUICK,
)


def aml_lines(run: Sweep, sampling: str, T: int, note: str = "") -> list[Line]:
    snr, at, window = run.over["snr"], {"sampling": sampling, "T": T}, f"T = {T}"
    return [
        Line(f"Alg. 2, {window}{note}", snr, run.mean("paper", **at)),
        Line(f"mmcvx, {window}{note}", snr, run.mean("ours", **at), "ours"),
    ]


def fig3_panels(run: Sweep) -> list[Plot]:
    titles = {"Bin": "Antenna selection", "PS": "5-bit phase shifts"}
    return [
        Plot("SNR (dB)", "Γ", [x for T in run.over["T"] for x in aml_lines(run, key, T)], title)
        for key, title in titles.items()
    ]


def fig3_claims(run: Sweep) -> list[Claim]:
    quality = run.mean("paper").value  # sampling × T × SNR
    apart = np.abs(quality[0] - quality[1])
    useful = quality[..., [0 <= snr <= 10 for snr in run.over["snr"]]]
    short = np.abs(run.difference("ours", "paper", sampling="Bin").value)  # the same problem
    top = {"sampling": "Bin", "T": 100, "snr": SNRS[-1]}
    coarse, finer = run.mean("ours", **top), run.mean("finer", **top)
    closed = (finer.value - coarse.value) / (1 - coarse.value)
    return [
        Claim(
            "Antenna selection and phase shifts perform alike",
            paper="quite similar",
            ours=f"Γ differs by {apart.mean():.3f} on average, {apart.max():.3f} at most",
            verdict=within(apart, 0.05),
        ),
        Claim(
            "The estimate is excellent from 0 to 10 dB",
            paper="excellent",
            ours=f"Γ from {useful.min():.3f} to {useful.max():.3f}",
            verdict=within(1 - useful, 0.1),
        ),
        Claim(
            "Algorithm 2 has converged after about 50 iterations",
            paper="about 50",
            ours=f"with antenna selection, Γ is then within {short.max():.3f} of the optimum's",
            verdict=within(short, 0.02),
        ),
        Claim(
            "At high SNR it is the finite grid that keeps Γ below 1",
            paper="due to the grid size",
            ours=f"at {SNRS[-1]} dB, Γ = {coarse:.3f} with G = 2M and {finer:.3f} with G = 8M",
            verdict=beyond(closed, 0.5),
        ),
    ]


def fig4_panels(ours: Sweep, theirs: Sweep) -> list[Plot]:
    lines = [
        Line(f"SVT, T = {T}, ρ = 0.5", theirs.over["snr"], theirs.mean("SVT", T=T), "baseline")
        for T in theirs.over["T"]
    ]
    return [Plot("SNR (dB)", "Γ", aml_lines(ours, "Bin", 100, ", ρ = 0.25") + lines)]


def fig4_claims(ours: Sweep, theirs: Sweep) -> list[Claim]:
    claims = []
    for T in theirs.over["T"]:
        lead = ours.mean("paper", sampling="Bin", T=100).value - theirs.mean("SVT", T=T).value
        claims.append(
            Claim(
                f"With T = 100 and ρ = 0.25, Algorithm 2 beats SVT with T = {T} and ρ = 0.5",
                paper="much better",
                ours=f"its lead in Γ is {lead.min():+.3f} to {lead.max():+.3f}, "
                f"and positive at {np.sum(lead > 0)} of {len(lead)} SNRs",
                verdict=together(verdict(lead > 0), beyond(lead.mean(), 0.05)),
            )
        )
    return claims


CHOSEN = [
    "SNRs from −10 to 20 dB: the text gives no range.",
    "Algorithm 2 takes 50 steps from zero, with the Lipschitz constant computed for each draw.",
    "mmcvx is `aml.estimate`: whitened sampling, weights by column length, and a gap of 1e-6.",
]
FIG3 = Figure(
    "aml:fig3",
    "Subspace quality against SNR",
    AML,
    fig3_panels,
    fig3_claims,
    chosen=[
        *CHOSEN,
        "Alike is within 0.05 in Γ, excellent is Γ ≥ 0.9, and converged is within 0.02.",
        "The grid counts as the cause if one four times finer halves 1 − Γ, at T = 100.",
    ],
)
FIG4 = Figure(
    "aml:fig4",
    "AML against singular value thresholding",
    [AML, SVT],
    fig4_panels,
    fig4_claims,
    chosen=[
        *CHOSEN,
        "SVT has a threshold of 5√(MT) on data of unit power and a step of 1.9. It stops at "
        "half the noise power, tuned on other seeds.",
        "Much better is a lead at every SNR, and of 0.05 on average. Running time is not compared.",
    ],
)
