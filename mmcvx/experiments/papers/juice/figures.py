"""Figs. 2 to 7 of the juice paper. Our own method is `detect`."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from mmcvx.experiments.papers.figure import Estimate, Experiment, Figure, Line, Plot, Sweep
from mmcvx.experiments.papers.juice import claims, trials
from mmcvx.experiments.papers.juice.claims import RIVALS, nase, srr

SRR, NASE = "Support recovery rate", "NASE (dB)"
SNRS, QUICK_SNRS = list(range(0, 17, 2)), [0, 8, 16]
Methods = Sequence[tuple[str, int]]  # each with its pilot length


def paper_sweep(trial: Callable[..., Any], over: dict[str, Any], **rest: Any) -> Experiment:
    return Experiment(trial, over, trials=1000, stated=True, common=list(over), **rest)


def role(name: str) -> Literal["paper", "baseline", "ours"]:
    if name == "detect":
        return "ours"
    return "paper" if name.startswith(("ADMM", "IRW", "MAP")) else "baseline"


def lines(run: Sweep, x: Any, score: Callable[..., Estimate], methods: Methods) -> list[Line]:
    return [
        Line(
            name + f", τ = {length}" * (length != 20),
            x,
            score(run, name, length=length),
            role(name),
        )
        for name, length in methods
    ]


def against_snr(run: Sweep, methods: Methods, estimators: Sequence[str]) -> list[Plot]:
    snr, more = run.over["snr"], [(name, 20) for name in estimators]
    return [
        Plot("SNR (dB)", SRR, lines(run, snr, srr, methods)),
        Plot("SNR (dB)", NASE, lines(run, snr, nase, [*methods, *more])),
    ]


def fig2(run: Sweep) -> list[Plot]:
    methods = [("IRW-ADMM", 20), ("IRW-ADMM", 15), *((name, 20) for name in (*RIVALS, "detect"))]
    return against_snr(run, methods, ["Oracle LS"])


def fig3(run: Sweep) -> list[Plot]:
    methods = [("IRW-ADMM", 20), ("IRW-ADMM", 15), ("ADMM", 20), ("F-ADM", 20), ("detect", 20)]
    steps = np.arange(run.fixed["iterations"]) + 1
    return [Plot("Iteration", NASE, lines(run, steps, nase, methods))]


MAP_METHODS = [("MAP-ADMM", 20), ("MAP-ADMM", 15), ("MAP-ADMM", 12), ("IRW-ADMM", 20)]


def fig4(run: Sweep) -> list[Plot]:
    methods = [*MAP_METHODS, ("T-SBL", 20), ("detect", 20), ("detect", 12)]
    return against_snr(run, methods, ["MAP-ADMM + MMSE", "Oracle MMSE"])


def fig5(run: Sweep) -> list[Plot]:
    steps, methods = np.arange(run.fixed["iterations"]) + 1, [*MAP_METHODS, ("detect", 20)]
    return [
        Plot("Iteration", label, lines(run, steps, score, methods))
        for label, score in [(NASE, nase), (SRR, srr)]
    ]


def fig6(run: Sweep) -> list[Plot]:
    M, detecting = run.over["antennas"], [("MAP-ADMM", snr) for snr in run.over["snr"]]
    rates = [
        Line(f"{name}, {snr} dB", M, srr(run, name, snr=snr), role(name))
        for name, snr in [*detecting, ("detect", 4), ("detect", 12)]
    ]
    errors = [
        Line(name, M, nase(run, name, snr=12), role(name))
        for name in ("MAP-ADMM", "IRW-ADMM", "Oracle MMSE", "detect")
    ]
    return [Plot("Antennas", SRR, rates), Plot("Antennas", NASE, errors, "12 dB")]


def fig7(run: Sweep) -> list[Plot]:
    plots = []
    for M in run.over["antennas"]:
        T = M * np.array(run.fixed["multiples"])
        curves = [Line("IRW-ADMM", T, nase(run, "IRW-ADMM", antennas=M))]
        for name in "MAP-ADMM", "Oracle MMSE", "detect":
            error = nase(run, name, antennas=M)
            curves.append(Line(name, T, error[:-1], role(name)))
            if name != "detect":
                curves.append(Line(f"{name}, true covariances", T, error[-1], role(name)))
        plots.append(Plot("Training samples", NASE, curves, f"M = {M}"))
    return plots


MODEL = [
    "Half-wavelength spacing, Gaussian path gains and ideal power control.",
    "The weights, ρ, ε₀ and the detection threshold are in units of the noise. They were tuned "
    "on other draws, at 20 antennas, for SRR and NASE over the range of SNRs, and for IRW-ADMM and "
    "MAP-ADMM at each pilot length.",
    "The first pass has equal weights, and the V-update has its factor 2.",
]
EXACT = "The base station has the exact covariances."
PERFECT = f"A mean SRR of {claims.PERFECT} counts as perfect."
COURSE = (
    "The weights change every 5 iterations, with no early stop. A method has converged once its "
    f"NASE stays within {claims.SETTLED} dB of its last value. detect is shown as a level. "
    "Iteration counts depend on ρ, which the paper does not give."
)

FIGURES = [
    Figure(
        "juice:fig2",
        "Detection and estimation without covariances",
        paper_sweep(
            trials.without_covariances,
            {"snr": SNRS, "length": [20, 15]},
            quick={"trials": 6, "snr": QUICK_SNRS},
        ),
        fig2,
        claims.fig2,
        [
            *MODEL,
            "SOMP stops when its residual is at the noise level. F-ADM makes 60 iterations.",
            "ADMM and F-ADM are tuned separately, and so solve (7) at different weights.",
            "SPARROW is solved by Newton's method, at ADMM's weight. High SNR means from 12 dB.",
        ],
    ),
    Figure(
        "juice:fig3",
        "Convergence without covariances, at 16 dB",
        paper_sweep(
            trials.convergence,
            {"length": [20, 15]},
            fixed={"iterations": 100, "known": False},
            quick={"trials": 8},
        ),
        fig3,
        claims.fig3,
        [*MODEL, COURSE],
    ),
    Figure(
        "juice:fig4",
        "Detection and estimation with covariances",
        paper_sweep(
            trials.with_covariances,
            {"snr": SNRS, "length": [20, 15, 12]},
            quick={"snr": QUICK_SNRS},
        ),
        fig4,
        claims.fig4,
        [
            *MODEL,
            EXACT,
            PERFECT,
            "T-SBL uses MacKay's update, which has the fixed points of its EM rule.",
        ],
    ),
    Figure(
        "juice:fig5",
        "Convergence with covariances, at 16 dB",
        paper_sweep(
            trials.convergence,
            {"length": [20, 15, 12]},
            fixed={"iterations": 100, "known": True},
            quick={"trials": 4},
        ),
        fig5,
        claims.fig5,
        [*MODEL, EXACT, PERFECT, COURSE],
    ),
    Figure(
        "juice:fig6",
        "The number of antennas",
        paper_sweep(
            trials.by_antennas,
            {"snr": [4, 8, 12, 16], "antennas": [4, 8, 16, 24, 32]},
            quick={"snr": [4, 12]},
        ),
        fig6,
        claims.fig6,
        [*MODEL, EXACT, "The NASE is at 12 dB, as in the text; the caption says 16 dB."],
    ),
    Figure(
        "juice:fig7",
        "Covariances estimated from training samples, at 16 dB",
        paper_sweep(
            trials.by_training,
            {"antennas": [20, 40]},
            fixed={"multiples": [0.25, 0.5, 1, 2, 4]},
            quick={"antennas": [20]},
        ),
        fig7,
        claims.fig7,
        [*MODEL, "Training samples are free of noise, and drawn from the Gaussian model (2)."],
    ),
]
