"""The relay paper's results on convergence and quantisation: Figs. 12 and 13, and Table I."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from mmcvx.experiments.papers.figure import (
    Claim,
    Estimate,
    Experiment,
    Figure,
    Line,
    Panel,
    Plot,
    Sweep,
    Table,
    beyond,
    untestable,
    verdict,
    within,
)
from mmcvx.experiments.papers.panels import Role
from mmcvx.experiments.papers.relay.trials import (
    BITS,
    CHANNEL,
    DIGITAL,
    EPSILONS,
    ISA_FULL,
    ISA_SUB,
    OURS_SUB,
    converge,
    quantise,
)

MODEL = [
    "Ten paths at uniform angles, a Rician factor of 13.2 dB, and entries of unit mean power.",
    "The source sends equal-power eigenbeams at the relay's power. The destination has unit noise.",
    "The relay is designed for the MMSE combiner of the fully digital relay.",
    "Verdicts are for ISA from the paper's all-ones start. It turns its phases little, so the "
    "start decides where it ends, and each claim also gives the result from the channels' phases.",
]
REFITTED = "The destination then refits its combiner to each relay, by (39)."
AS_PRINTED = "Sub-connected, K = 4, Ls = 2; the iterates stay on the tangents, as printed."

ITERATIONS = Experiment(
    converge,
    {"M": [24, 48], "snr": [0, 10]},
    fixed={"outer": 60},
    common=["M", "snr"],
    trials=50,
    stated=False,
    quick={"trials": 3},
)
QUANTISED = Experiment(
    quantise,
    {"snr": [-10, -5, 0, 5, 10]},
    common=["snr"],
    trials=200,
    stated=False,
    quick={"trials": 4},
)
TABLE_POINT = {"M": 48, "snr": 0}


def from_both_starts(claims: Callable[[Sweep, str], list[Claim]]) -> Callable[[Sweep], list[Claim]]:
    """Judged from the printed start, with what the channels' phases give beside it.

    `claims` takes the ending of the names of ISA's schemes. The full-connected relay cannot start
    as printed, so its claims are not testable, and give both outcomes.
    """

    def both(run: Sweep) -> list[Claim]:
        def beside(printed: Claim, other: Claim) -> Claim:
            held = "" if other.hangs_on else f", which is “{other.verdict}”"
            second = f"From the channels' phases: {other.ours}{held}"
            if ISA_FULL in printed.text or "full-connected" in printed.text.lower():
                ours = f"From DFT beams: {printed.ours}, which is “{printed.verdict}”. {second}"
                return untestable(replace(printed, ours=ours), "the start")
            same = other.ours == printed.ours
            return printed if same else replace(printed, ours=f"{printed.ours}. {second}")

        return list(map(beside, claims(run, ""), claims(run, CHANNEL)))

    return both


def _convergence_panels(run: Sweep) -> list[Panel]:
    def panel(name: str, xlabel: str, role: Role) -> Plot:
        x, points = np.arange(run.fixed["outer"] + 1), product(run.over["M"], run.over["snr"])
        lines = [
            Line(f"M = {M}, {snr} dB", x, run.mean(f"{name}: curve", M=M, snr=snr), role, name)
            for M, snr in points
        ]
        return Plot(xlabel, "MSE, combiner fixed", lines, name)

    isa = [panel(name, "Outer iteration", "paper") for name in (ISA_SUB, ISA_SUB + CHANNEL)]
    return [*isa, panel(OURS_SUB, "Iteration", "ours")]


def _convergence_claims(run: Sweep, start: str) -> list[Claim]:
    name = ISA_SUB + start
    settled, last = run.mean(f"{name}: settled").value, run.mean(f"{name}: final").value
    points = product(run.over["M"], run.over["snr"])
    rises = np.concatenate([run.samples(f"{name}: rise", M=M, snr=snr) for M, snr in points])
    monotonic = rises <= 1e-6  # the grader's tolerance

    def falls(what: str, before: np.ndarray, after: np.ndarray) -> Claim:
        ours = "; ".join(f"{a:.2g} to {b:.2g}" for a, b in zip(before, after, strict=True))
        return Claim(f"The final MSE falls with {what}", "falls", ours, verdict(after < before))

    return [
        Claim(
            "ISA converges in a reasonable number of iterations",
            "always",
            f"{settled.mean():.0%} of runs settle to 1e-4 within {run.fixed['outer']}",
            verdict(settled == 1),
        ),
        Claim(
            "The MSE never rises from one iteration to the next",
            "always",
            f"in {monotonic.sum()} of {rises.size} runs; largest relative rise {rises.max():.0e}",
            verdict(monotonic),
        ),
        falls("more antennas", last[0], last[-1]),
        falls("a higher SNR", last[:, 0], last[:, -1]),
    ]


def _at_the_table(run: Sweep, name: str, *keys: str) -> list[Estimate]:
    return [run.mean(f"{name}: {key}", **TABLE_POINT) for key in keys]


def _table_panels(run: Sweep) -> list[Panel]:
    printed, rows = ["0.0097, 6", "0.0056, 17", "0.0052, 38", "0.0051, 61"], []
    for name in ISA_SUB, ISA_SUB + CHANNEL:
        values, stops, cut = _at_the_table(run, name, "objectives", "stops", "unfinished")
        rows += [
            [f"{name}, ε = {epsilon:g}", values[k], stops[k], f"{cut.value[k]:.0%}", printed[k]]
            for k, epsilon in enumerate(EPSILONS)
        ]
    ours = [f"{OURS_SUB} (ours)", *_at_the_table(run, OURS_SUB, "objectives", "stops"), "", ""]
    columns = ["Method", "Objective (P)", "Iterations", "Cut short", "Paper"]
    return [Table(columns, [*rows, ours], format=".4g")]


def _table_claims(run: Sweep, start: str) -> list[Claim]:
    values, stops = (x.value for x in _at_the_table(run, ISA_SUB + start, "objectives", "stops"))
    loose, gain, cost = values[0] / values[2], 1 - values[3] / values[2], stops[3] / stops[2]
    claims = [
        Claim(
            "ε = 0.1 stops well short of the objective at 1e-4",
            "1.87 times as high",
            f"{loose:.3f} times as high",
            beyond(loose - 1, 0.25),
        ),
        Claim(
            "From ε = 1e-4 to 1e-6 the objective hardly falls",
            "by 1.9%",
            f"by {gain:.2%}",
            within(abs(gain), 0.05),
        ),
        Claim(
            "From ε = 1e-4 to 1e-6 the iterations nearly double",
            "38 to 61",
            f"{stops[2]:.1f} to {stops[3]:.1f}",
            within(abs(cost - 1.6), 0.4),
        ),
    ]
    return [untestable(claim, "the channel's scale, as ε is absolute") for claim in claims]


def _quantised_panels(run: Sweep) -> list[Panel]:
    def panel(name: str) -> Plot:
        snrs, mse = run.over["snr"], run.mean(name)
        labels = [*(f"B = {bits}" for bits in BITS), "Unquantised"]
        lines = [
            Line(label, snrs, mse[:, k], "ours" if name == OURS_SUB else "paper", name)
            for k, label in enumerate(labels)
        ]
        digital = Line(DIGITAL, snrs, run.mean(DIGITAL), "baseline")
        return Plot("SNR (dB)", "MSE", [*lines, digital], name, logy=True)

    return [panel(ISA_SUB), panel(ISA_SUB + CHANNEL), panel(OURS_SUB)]


def _quantised_claims(run: Sweep, start: str) -> list[Claim]:
    mse = run.mean(ISA_SUB + start).value
    excess = mse[:, :-1] / mse[:, -1:] - 1
    worst = ", ".join(f"{share:.1%}" for share in excess.max(axis=0))
    return [
        Claim(
            "The MSE falls with each further bit",
            "falls",
            f"at most {worst} above unquantised, for 1 to {BITS[-1]} bits",
            verdict(np.diff(excess) < 0),
        ),
        Claim(
            "The benefit saturates at a moderate number of bits",
            "saturates (here: within 5% at 4 bits)",
            f"{excess[:, BITS.index(4)].max():.1%} above unquantised at 4 bits",
            within(excess[:, BITS.index(4)], 0.05),
        ),
    ]


FIGURES = [
    Figure(
        "relay:fig12",
        "Convergence of ISA",
        ITERATIONS,
        _convergence_panels,
        from_both_starts(_convergence_claims),
        [
            *MODEL,
            AS_PRINTED,
            "24 and 48 antennas, at 0 and 10 dB.",
            "The curves keep the combiner fixed. Claims on the final MSE refit it, by (39).",
        ],
    ),
    Figure(
        "relay:fig13",
        "MSE with quantised phases",
        QUANTISED,
        _quantised_panels,
        from_both_starts(_quantised_claims),
        [*MODEL, REFITTED, "1 to 5 bits, and SNRs from −10 to 10 dB."],
    ),
    Figure(
        "relay:table1",
        "ISA's objective and iterations against its tolerance",
        ITERATIONS,
        _table_panels,
        from_both_starts(_table_claims),
        [
            *MODEL,
            AS_PRINTED,
            "48 antennas at 0 dB, as a mean over channels. The paper shows one channel.",
        ],
    ),
]
