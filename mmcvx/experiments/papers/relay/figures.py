"""The relay paper's comparisons of schemes: Figs. 4 to 9. The rest are in `convergence`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mmcvx.experiments.papers.figure import (
    Claim,
    Experiment,
    Figure,
    Line,
    Panel,
    Plot,
    Sweep,
    beyond,
    span,
    together,
    verdict,
    within,
)
from mmcvx.experiments.papers.panels import Role
from mmcvx.experiments.papers.relay import convergence as relay_convergence
from mmcvx.experiments.papers.relay.convergence import MODEL, REFITTED, from_both_starts
from mmcvx.experiments.papers.relay.trials import (
    ANALOG,
    CASCADE_FULL,
    CASCADE_SUB,
    CHANNEL,
    DIGITAL,
    ISA_ENDS,
    ISA_FULL,
    ISA_SUB,
    OURS_FULL,
    OURS_SUB,
    PURSUIT,
    SCHEMES,
    compare,
)

ISA = [ISA_FULL, ISA_FULL + CHANNEL, ISA_SUB, ISA_SUB + CHANNEL]
MAIN = [DIGITAL, ANALOG, PURSUIT, *ISA, OURS_FULL, OURS_SUB]
FULL = [DIGITAL, PURSUIT, *ISA[:2], OURS_FULL]
SIZES = [(1, 1), (2, 2), (4, 2)]
LABELS = {
    "mse": "MSE, combiner refitted",
    "fixed mse": "MSE, the digital relay's combiner",
    "rate": "Log-det rate (bit/s/Hz)",
    "printed rate": "Rate as printed (bit/s/Hz)",
    "efficiency": "Log-det rate per watt (bit/s/Hz/W)",
    "printed efficiency": "Printed rate per watt (bit/s/Hz/W)",
}
RATES = ("printed rate", "rate")
CLOSE = {"mse": 0.25, "fixed mse": 0.25, "printed rate": 0.05}
WORDS = {
    "mse": "MSE (combiner refitted)",
    "fixed mse": "MSE (combiner fixed)",
    "printed rate": "rate",
}
CHOSEN = [
    *MODEL,
    REFITTED,
    "ISA starts each outer iteration from unit modulus, takes at most 30 of them with 10 inner "
    "ones, and keeps its best design. Full-connected, all ones have rank one and (24) is singular, "
    "so DFT beams take their place. With K ≥ 2Ls, the channels' phases "
    "are already the fully digital relay.",
    "Claims on rates use the printed formula. Close means within 5% in rate or 25% in MSE.",
]


def _experiment(over: dict[str, Any], quick: dict[str, Any], **fixed: Any) -> Experiment:
    quick = {"outer": 3} | quick
    fixed = {"outer": 30} | fixed
    return Experiment(
        compare, over, trials=20, stated=False, fixed=fixed, common=list(over), quick=quick
    )


BY_SNR = _experiment(
    {"snr": [-10, -5, 0, 5, 10]}, {"snr": [-10, 0, 10]}, M=48, size=(4, 2), schemes=list(SCHEMES)
)
BY_ANTENNAS = _experiment({"M": [24, 32, 40, 48]}, {}, size=(2, 2), snr=10, schemes=MAIN)
BY_STREAMS = _experiment(
    {"size": SIZES, "snr": [-10, 0, 10]}, {"snr": [-10, 10], "M": 24}, M=96, schemes=FULL
)
BY_CHAINS = _experiment(
    {"size": [(K, 2) for K in (1, 2, 3, 4, 6, 8)]}, {"M": 24}, M=48, snr=0, schemes=MAIN
)


def _role(name: str) -> Role:
    return "paper" if name.startswith("ISA") else "ours" if "BFGS" in name else "baseline"


def _plots(
    run: Sweep, metrics: Sequence[str], names: Sequence[str], title: str = "", **where: Any
) -> list[Panel]:
    (axis,) = run.over.keys() - where.keys()
    xlabel = {"snr": "SNR (dB)", "M": "Relay antennas", "size": "RF chains"}[axis]
    x = [K for K, _ in run.over[axis]] if axis == "size" else run.over[axis]
    return [
        Plot(
            xlabel,
            LABELS[metric],
            [Line(name, x, run.mean(f"{name}: {metric}", **where), _role(name)) for name in names],
            title,
            logy="mse" in metric,
        )
        for metric in metrics
    ]


def _beats(run: Sweep, first: str, second: str, metric: str = "printed rate") -> Claim:
    """A claim that the paired interval favours `first` at every point."""
    lead = run.difference(f"{first}: {metric}", f"{second}: {metric}")
    lead = lead.map(np.negative) if "mse" in metric else lead
    ahead = f"ahead at {np.sum(lead.value > 0)} of {np.size(lead.value)} points"
    ours = f"{ahead} ({np.sum(lead.low > 0)} significantly), by {span(lead.value, '.2g')}"
    held = verdict(lead.low > 0, partly=lead.value > 0)
    return Claim(f"“{first}” beats “{second}” in {WORDS[metric]}", "ahead throughout", ours, held)


def _close(run: Sweep, first: str, second: str, metric: str = "printed rate", **at: Any) -> Claim:
    ratio = run.ratio(f"{first}: {metric}", f"{second}: {metric}", **at).value
    where = " with K = {}, Ls = {}".format(*at["size"]) if at else ""
    text = f"“{first}” is close to “{second}” in {WORDS[metric]}{where}"
    held = within(np.abs(ratio - 1), CLOSE[metric])
    return Claim(text, "close", f"a ratio of {span(ratio, '.3g')}", held)


def _mse_claims(run: Sweep, start: str) -> list[Claim]:
    return [
        claim
        for metric in ("fixed mse", "mse")
        for claim in (
            _close(run, ISA_FULL + start, DIGITAL, metric),
            _beats(run, ISA_FULL + start, PURSUIT, metric),
            _close(run, ISA_SUB + start, PURSUIT, metric),
        )
    ]


def _rate_claims(run: Sweep, start: str) -> list[Claim]:
    return [
        _beats(run, ISA_FULL + start, PURSUIT),
        _beats(run, ISA_FULL + start, CASCADE_FULL),
        _beats(run, ISA_SUB + start, CASCADE_SUB),
        _close(run, ISA_FULL + start, DIGITAL),
        _beats(run, ISA_SUB + start, ANALOG),
        _beats(run, ISA_FULL + start, ISA_ENDS + start),
    ]


def _antenna_claims(run: Sweep, start: str) -> list[Claim]:
    def grows(name: str) -> Claim:
        rates = run.mean(f"{name}: printed rate").value
        held = verdict(np.diff(rates) > 0)
        ours = ", ".join(f"{rate:.2f}" for rate in rates) + " bit/s/Hz"
        return Claim(f"The rate of “{name}” grows with the antennas", "grows", ours, held)

    return [grows(name) for name in (DIGITAL, ANALOG, PURSUIT, ISA_FULL + start, ISA_SUB + start)]


def _stream_panels(run: Sweep) -> list[Panel]:
    by_size = [_plots(run, RATES, FULL, f"K = {K}, Ls = {Ls}", size=(K, Ls)) for K, Ls in SIZES]
    return [panel for row in zip(*by_size, strict=True) for panel in row]


def _stream_claims(run: Sweep, start: str) -> list[Claim]:
    ratio = run.ratio(f"{PURSUIT}: printed rate", f"{DIGITAL}: printed rate", size=(2, 2)).value
    poor = Claim(
        "Matching pursuit does poorly at K = Ls = 2",
        "far from digital",
        f"{span(ratio, '.3g')} of the digital rate",
        beyond(1 - ratio, CLOSE["printed rate"]),
    )
    return [_beats(run, ISA_FULL + start, PURSUIT), poor, _close(run, ISA_FULL + start, DIGITAL)]


def _chain_claims(run: Sweep, start: str) -> list[Claim]:
    digital = f"{DIGITAL}: printed rate"
    gaps = {
        name: run.difference(digital, f"{name}: printed rate").value
        for name in (ISA_FULL + start, ISA_SUB + start, PURSUIT)
    }
    most = run.over["size"][-1]
    behind = run.difference(
        f"{ISA_FULL}{start}: printed rate", f"{PURSUIT}: printed rate", size=most
    )
    return [
        Claim(
            "Each hybrid scheme's gap to digital shrinks as RF chains are added",
            "shrinks",
            "; ".join(
                f"{name.removesuffix(CHANNEL)}: {gap[0]:.2f} to {gap[-1]:.2f}"
                for name, gap in gaps.items()
            ),
            verdict([np.diff(gap) <= 1e-3 for gap in gaps.values()]),
        ),
        _close(run, ISA_FULL + start, DIGITAL, size=most),
        Claim(
            "Matching pursuit stays behind full-connected ISA even with many RF chains",
            "behind",
            f"by {behind:.2g} bit/s/Hz at K = {most[0]}",
            verdict(behind.low > 0, partly=behind.value > 0),
        ),
        _beats(run, ISA_FULL + start, ISA_SUB + start),
    ]


def _efficiency_claims(run: Sweep, start: str) -> list[Claim]:
    full, sub = (
        run.mean(f"{name}: printed efficiency").value
        for name in (ISA_FULL + start, ISA_SUB + start)
    )
    return [
        Claim(
            "Full-connected, the efficiency rises steeply with the RF chains",
            "a large rise (here: at every step, and by half in all)",
            ", ".join(f"{value:.3f}" for value in full) + " bit/s/Hz/W",
            together(verdict(np.diff(full) > 0), beyond(full[-1] / full[0] - 1, 0.5)),
        ),
        Claim(
            "Sub-connected, the efficiency hardly changes with the RF chains",
            "almost constant (here: within 10%)",
            f"the largest is {sub.max() / sub.min():.2f} times the smallest",
            within(sub.max() / sub.min() - 1, 0.1),
        ),
    ]


ONE_CHAIN = "One chain carries one stream, which the printed rate does not count as a loss."
SNRS = "SNRs from −10 to 10 dB."
FIGURES = [
    Figure(
        "relay:fig4",
        "MSE against SNR",
        BY_SNR,
        partial(_plots, metrics=["mse", "fixed mse"], names=MAIN),
        from_both_starts(_mse_claims),
        [*CHOSEN, SNRS],
    ),
    Figure(
        "relay:fig5",
        "Rate against SNR",
        BY_SNR,
        partial(_plots, metrics=RATES, names=list(SCHEMES)),
        from_both_starts(_rate_claims),
        [*CHOSEN, SNRS, "M, K and Ls of Fig. 4. Hybrid ends have 4 RF chains each."],
    ),
    Figure(
        "relay:fig6",
        "Rate against the relay's antennas",
        BY_ANTENNAS,
        partial(_plots, metrics=RATES, names=MAIN),
        from_both_starts(_antenna_claims),
        [*CHOSEN, "24 to 48 antennas."],
    ),
    Figure(
        "relay:fig7",
        "Full-connected rate for several numbers of streams",
        BY_STREAMS,
        _stream_panels,
        from_both_starts(_stream_claims),
        [*CHOSEN, SNRS, "(K, Ls) = (1, 1) and (4, 2), beside the stated (2, 2)."],
    ),
    Figure(
        "relay:fig8",
        "Rate against the RF chains",
        BY_CHAINS,
        partial(_plots, metrics=RATES, names=MAIN),
        from_both_starts(_chain_claims),
        [
            *CHOSEN,
            "M, Ls and SNR of Fig. 9, and 1 to 8 chains. Fully analog keeps two beams.",
            ONE_CHAIN,
        ],
    ),
    Figure(
        "relay:fig9",
        "Power efficiency against the RF chains",
        BY_CHAINS,
        partial(_plots, metrics=["printed efficiency", "efficiency"], names=MAIN[3:]),
        from_both_starts(_efficiency_claims),
        [*CHOSEN, "1 to 8 chains.", ONE_CHAIN],
    ),
    *relay_convergence.FIGURES,
]
