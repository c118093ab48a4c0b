"""Table 1 and Figs. 4 to 7 of the km paper."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from mmcvx.experiments.papers.figure import (
    Claim,
    Estimate,
    Experiment,
    Figure,
    Line,
    Plot,
    Sweep,
    Table,
    span,
    together,
    untestable,
    verdict,
    within,
)
from mmcvx.experiments.papers.km import trials
from mmcvx.experiments.papers.km.trials import LEARNERS, OURS, SEARCHES, VARIATIONS
from mmcvx.experiments.papers.panels import Role

PROPOSED = ("DMO", "Dual+GD")
EFFICIENCY = "Effective spectral efficiency (bit/s/Hz)"
TIMED = {"SDRwR": "sdr", "DMO": "dmo", "Dual+GD": "dual-gd", "Exact (ours)": "exact"}

TIMES = Experiment(
    trials.learning_time,
    {"rate": [0.5, 0.25], "N": [16, 64], "D": [4, 8, 16]},
    fixed={"snr": -10},
    trials=100,
    stated=True,
    quick={"N": [8], "D": [4, 8]},
)
ALIGNMENT = Experiment(
    trials.alignment,
    {"snr": [-20, -15, -10, -5, 0, 10]},
    fixed={"N": 16, "D": 8},
    common=["snr"],
    trials=100,
    stated=False,
    quick={"snr": [-15, -5, 10], "N": 8, "D": 4, "trials": 3},
)
TRACKING = Experiment(
    trials.tracking,
    {"snr": [-10, 0, 10]},
    fixed={"N": 16, "D": 8, "blocks": 5},
    common=["snr"],
    trials=100,
    stated=False,
    quick={"N": 8, "D": 4, "blocks": 3},
)
SETTINGS = Experiment(
    trials.variations,
    fixed={"N": 16, "blocks": 5, "snr": 10},
    trials=100,
    stated=False,
    quick={"N": 8, "blocks": 3},
)


def _role(name: str) -> Role:
    return "ours" if name == OURS else "paper" if name in PROPOSED else "baseline"


def _ahead(text: str, paper: str, leads: Sequence[Estimate], what: str, digits: int = 2) -> Claim:
    """A claim that every lead is above zero, with 95% confidence."""
    clear = np.hstack([each.low for each in leads]) > 1e-9  # not by rounding alone
    shown = (
        f"{leads[0]:+.{digits}f}"
        if len(clear) == 1
        else span(np.hstack([lead.value for lead in leads]), f"+.{digits}f")
    )
    count = f"; clearly above zero in {clear.sum()} of {len(clear)}" if len(clear) > 1 else ""
    ahead = np.hstack([each.value for each in leads]) > 1e-9
    return Claim(text, paper, f"{what}: {shown}{count}", verdict(clear, partly=ahead))


def _on_the_codebook(claims: Sequence[Claim]) -> list[Claim]:
    """With DFT beams, the paper's channel lights one pair, and no other can tell of it."""
    return [untestable(claim, "the codebook") for claim in claims]


def time_panels(run: Sweep) -> list[Table]:
    def seconds(method: str, **point: Any) -> Estimate:
        # A few skewed times give an interval that reaches below zero.
        return run.mean(method, **point).map(partial(np.maximum, 0))

    columns = list(product(run.over["N"], run.over["D"]))
    rows = [
        [f"{name}, SR {rate:.0%}", *(seconds(method, rate=rate, N=N, D=D) for N, D in columns)]
        for rate in run.over["rate"]
        for name, method in TIMED.items()
    ]
    return [Table(["Method", *(f"N = {N}, D = {D} (s)" for N, D in columns)], rows)]


def time_claims(run: Sweep) -> list[Claim]:
    best = max(run.ratio("sdr", method).value.max() for method in ("dmo", "dual-gd"))
    small, large = min(run.over["D"]), max(run.over["D"])
    early, late = run.ratio("dual-gd", "dmo", D=small), run.ratio("dmo", "dual-gd", D=large)
    return [
        Claim(
            "The two methods learn up to three orders of magnitude faster than SDRwR",
            "up to 1,744 times",
            f"up to {best:.3g} times",
            verdict(best >= 1000, partly=best >= 500),
        ),
        Claim(
            "DMO is the faster at a small D",
            "4.8 to 7.9 times at D = 4",
            f"{early.value.min():.2g} to {early.value.max():.2g} times at D = {small}",
            verdict(early.value > 1),
        ),
        Claim(
            "Dual+GD is the faster at a large D",
            "2.1 to 13 times at D = 16",
            f"{late.value.min():.3g} to {late.value.max():.3g} times at D = {large}",
            verdict(late.value > 1),
        ),
    ]


def error_panels(run: Sweep) -> list[Plot]:
    return [
        Plot(
            "SNR (dB)",
            "RMSE of the probabilities",
            [
                Line(name, run.over["snr"], run.mean(f"{name} {part}"), _role(name))
                for name in [*LEARNERS, OURS]
            ],
            title,
        )
        for part, title in [("train", "Sounded pairs"), ("test", "Unsounded pairs")]
    ]


def error_claims(run: Sweep) -> list[Claim]:
    def excess(a: str, b: str, part: str) -> Estimate:
        return run.difference(f"{a} {part}", f"{b} {part}")

    alike = [excess(name, "SDRwR", part) for name in PROPOSED for part in ("train", "test")]
    return [
        Claim(
            "Both methods train and predict about as well as SDRwR (here: within 0.02)",
            "similar",
            f"RMSE less SDRwR's: {span(np.hstack([e.value for e in alike]), '+.3f')}",
            within([np.abs(each.value) for each in alike], 0.02),
        ),
        _ahead(
            "NNM fits the sounded pairs slightly better",
            "slightly better",
            [excess(name, "NNM", "train") for name in PROPOSED],
            "KM's RMSE less NNM's",
            3,
        ),
        *_on_the_codebook(
            [
                _ahead(
                    "NNM predicts the unsounded pairs much worse",
                    "significantly worse",
                    [excess("NNM", name, "test") for name in PROPOSED],
                    "NNM's RMSE less KM's",
                    3,
                )
            ]
        ),
    ]


def alignment_panels(run: Sweep) -> list[Plot]:
    names = [*LEARNERS, *SEARCHES, OURS]
    lines = [Line(name, run.over["snr"], run.mean(name), _role(name)) for name in names]
    return [Plot("SNR (dB)", EFFICIENCY, lines)]


def alignment_claims(run: Sweep) -> list[Claim]:
    low, high = min(run.over["snr"]), max(run.over["snr"])
    ratio = run.ratio("Hierarchical", "Dual+GD", snr=high)
    claims = [
        *(
            _ahead(
                f"Both methods beat {text} at every SNR",
                "higher throughout",
                [run.difference(name, rival) for name in PROPOSED],
                "lead in bit/s/Hz",
            )
            for rival, text in [
                ("Exhaustive", "exhaustive search"),
                ("Random beams", "random beams"),
                ("NNM", "NNM"),
            ]
        ),
        _ahead(
            "Both methods beat the hierarchical codebook at a low SNR",
            "higher",
            [run.difference(name, "Hierarchical", snr=low) for name in PROPOSED],
            f"lead in bit/s/Hz at {low} dB",
        ),
        Claim(
            "The hierarchical codebook is slightly better at a high SNR (here: by under 25%)",
            "slightly better",
            f"{ratio:.1f} times Dual+GD's efficiency at {high} dB",
            together(verdict(ratio.value > 1), within(ratio.value - 1, 0.25)),
        ),
    ]
    return _on_the_codebook(claims)


def tracking_panels(run: Sweep) -> list[Plot]:
    blocks, names = np.arange(run.fixed["blocks"]) + 1, [*PROPOSED, "NNM", *SEARCHES, OURS]
    return [
        Plot(
            "Channel block",
            EFFICIENCY,
            [Line(name, blocks, run.mean(name, snr=snr), _role(name)) for name in names],
            f"SNR = {snr} dB",
        )
        for snr in run.over["snr"]
    ]


def tracking_claims(run: Sweep) -> list[Claim]:
    low, high = min(run.over["snr"]), max(run.over["snr"])
    alike = run.difference("Dual+GD later", "DMO later", snr=low)
    return [
        *_on_the_codebook(
            [
                _ahead(
                    f"After the first block, both methods beat the baseline: {rival}",
                    "significantly better",
                    [run.difference(f"{name} later", f"{rival} later") for name in PROPOSED],
                    "lead in bit/s/Hz",
                )
                for rival in ["NNM", *SEARCHES]
            ]
        ),
        _ahead(
            "Dual+GD is slightly better than DMO at a high SNR",
            "slightly better",
            [run.difference("Dual+GD later", "DMO later", snr=high)],
            f"lead in bit/s/Hz at {high} dB",
        ),
        Claim(
            "The two cannot be told apart at a low SNR",
            "indistinguishable",
            f"Dual+GD less DMO at {low} dB: {alike:+.2f} bit/s/Hz",
            verdict(alike.low <= 0 <= alike.high),
        ),
    ]


def setting_panels(run: Sweep) -> list[Plot]:
    blocks = np.arange(run.fixed["blocks"]) + 1
    lines = [Line(name, blocks, run.mean(name), method="Dual+GD") for name in VARIATIONS]
    return [Plot("Channel block", EFFICIENCY, lines)]


def setting_claims(run: Sweep) -> list[Claim]:
    base, *raised, alpha = VARIATIONS
    gain, loss = run.difference(alpha, base), run.difference(base, alpha)
    claims = [
        *(
            _ahead(
                f"Tracking improves with a larger {setting}",
                "improves",
                [run.difference(f"{name} later", f"{base} later")],
                f"gain in bit/s/Hz at {name}",
            )
            for name, setting in zip(raised, ["sampling rate", "D", "δ"], strict=True)
        ),
        _ahead("A larger α helps at first", "a lot", [gain[1]], "gain in bit/s/Hz in block 2"),
        _ahead("A larger α hurts later", "degrades", [loss[-1]], "loss in the last block"),
    ]
    open_settings = [f"the values of {name}" for name in ("the rate", "D", "δ", "α", "α")]
    return list(map(untestable, claims, open_settings))


CHOSEN = [
    "DFT codebooks, and a path of mean gain Nt·Nr: at unit gain almost no pair reaches δ.",
    "Sounded pairs are drawn at random, with one in every row and column.",
    "Dual+GD: γ = 100 on couplings scaled to one, a gradient of 0.01 or 100 steps. DMO: ε = 1.",
    "All start at random, and solve rows by non-negative least squares, not Frank-Wolfe.",
]
OVERHEAD = [
    "A sounded pair costs one channel use, as in the paper's formula, though it takes 8 slots.",
    "The searches average the same 8 slots; wide beams come from switching antennas off.",
]
RULE = "The paper's methods track by (16) and (17) as printed, learning each block afresh."

FIGURES = [
    Figure(
        "km:table1",
        "Time to learn a model",
        TIMES,
        time_panels,
        time_claims,
        chosen=[
            *CHOSEN,
            "SNR = −10 dB and δ = 12 dB; from 0 dB up nearly every probability is zero.",
            "SDRwR re-solves one compiled CVXPY program by SCS, and Dual+GD takes all columns "
            "at once. The paper's times are MATLAB's.",
            f"DMO is stopped after {trials.DMO_SECONDS} s, so its times and ratios at D = 16 are "
            "lower bounds.",
        ],
    ),
    Figure(
        "km:fig4",
        "Training and prediction error against SNR",
        ALIGNMENT,
        error_panels,
        error_claims,
        chosen=[*CHOSEN, "δ = 12 dB as in the caption (the text has 16), and the range of SNRs."],
    ),
    Figure(
        "km:fig5",
        "Spectral efficiency of the first alignment",
        ALIGNMENT,
        alignment_panels,
        alignment_claims,
        chosen=[*CHOSEN, *OVERHEAD, "The range of SNRs."],
    ),
    Figure(
        "km:fig6",
        "Spectral efficiency while tracking",
        TRACKING,
        tracking_panels,
        tracking_claims,
        chosen=[*CHOSEN, *OVERHEAD, RULE, "The baselines align anew in every block."],
    ),
    Figure(
        "km:fig7",
        "Tracking under other settings",
        SETTINGS,
        setting_panels,
        setting_claims,
        chosen=[*CHOSEN, OVERHEAD[0], RULE, "The five settings, which the text does not list."],
    ),
]
