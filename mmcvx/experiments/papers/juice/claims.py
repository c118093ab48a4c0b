"""What the juice paper's text says of Figs. 2 to 7, with each verdict computed from the trials."""

from typing import Any

import numpy as np

from mmcvx.experiments.papers.figure import (
    Claim,
    Estimate,
    Sweep,
    beyond,
    crossing,
    span,
    together,
    untestable,
    verdict,
    within,
)

PERFECT = 0.99  # the mean SRR that counts as perfect
SETTLED = 0.5  # dB from its last value within which a NASE has converged
RIVALS = "ADMM", "F-ADM", "SPARROW", "SOMP"


def srr(run: Sweep, name: str, **point: Any) -> Estimate:
    return run.mean(f"{name} srr", **point)


def nase(run: Sweep, name: str, **point: Any) -> Estimate:
    return run.ratio(f"{name} error", "energy", **point).db()


def reaches(text: str, rates: Any, level: float) -> Claim:
    """A claim that SRR is at least `level` at some points."""
    paper = "SRR 1" if level == PERFECT else f"SRR {level}"
    held = within(1 - rates, 1 - level)
    return Claim(text, paper, f"SRR {span(rates, '.3f')}", held)


def leads(text: str, lead: Any, unit: str, by: float = 0, paper: str = "ahead") -> Claim:
    """A claim that a lead is above `by` at every point."""
    held = beyond(lead, by)
    return Claim(
        text, paper, f"ahead by {span(lead, '.1f' if unit == 'dB' else '.3f')} {unit}", held
    )


def matches(text: str, gap: Any, allowance: float) -> Claim:
    """A claim that one NASE is at most `allowance` dB above another."""
    return Claim(text, "about equal", f"{span(gap, '.1f')} dB above", within(gap, allowance))


def about(text: str, ours: float, paper: float, unit: str) -> Claim:
    """A claim of a figure, held within a quarter of it."""
    held = within(abs(ours / paper - 1), 0.25)
    return Claim(text, f"{paper:g} {unit}", f"{ours:.3g} {unit}" if ours == ours else "never", held)


def iterations(text: str, ours: float, paper: int) -> Claim:
    return untestable(about(text, ours, paper, "iterations"), "ρ")


def saves(text: str, ours: float, paper: float) -> Claim:
    """A claim of a gain in SNR, held from three quarters of it upward."""
    held = within(1 - ours / paper, 0.25)
    return Claim(text, f"{paper:g} dB", f"{ours:.1f} dB", held)


def settles(run: Sweep, name: str, length: int) -> int:
    """The iteration from which the NASE stays near its last value."""
    curve = nase(run, name, length=length).value
    return int(np.flatnonzero(np.abs(curve - curve[-1]) > SETTLED).max(initial=-1)) + 2


def slower(run: Sweep, name: str) -> Claim:
    lengths = sorted(run.over["length"], reverse=True)
    counts = [settles(run, name, length) for length in lengths]
    ours = ", ".join(f"{n} iterations at τ = {t}" for n, t in zip(counts, lengths, strict=True))
    ratios = np.divide(counts[1:], counts[0])
    held = beyond(ratios - 1, 0.1)  # a few iterations are within the noise
    return Claim(f"Shorter pilots slow {name}", "slower", ours, held)


def fig2(run: Sweep) -> list[Claim]:
    snr, names = np.array(run.over["snr"]), [*RIVALS, "IRW-ADMM", "Oracle LS"]
    rate = {name: srr(run, name, length=20).value for name in names}
    error = {name: nase(run, name, length=20).value for name in names}
    best_rate = np.max([rate[name] for name in RIVALS], axis=0)
    best_error = np.min([error[name] for name in RIVALS], axis=0)
    convex_error = np.min([error[name] for name in RIVALS[:3]], axis=0)
    convex_rate = np.min([rate[name] for name in RIVALS[:3]], axis=0)
    apart = np.abs(rate["ADMM"] - rate["F-ADM"]), np.abs(error["ADMM"] - error["F-ADM"])
    return [
        reaches("IRW-ADMM's SRR reaches 0.95 above 6 dB", rate["IRW-ADMM"][snr > 6], 0.95),
        leads("IRW-ADMM has the best SRR", rate["IRW-ADMM"] - best_rate, "in SRR"),
        leads(
            "With 15 pilots its SRR is still far above the others' with 20",
            srr(run, "IRW-ADMM", length=15).value - best_rate,
            "in SRR",
            0.05,
            "far ahead",
        ),
        Claim(
            "ADMM and F-ADM perform alike",
            "alike",
            f"within {apart[0].max():.3f} in SRR and {apart[1].max():.1f} dB",
            together(within(apart[0], 0.03), within(apart[1], 0.5)),
        ),
        matches(
            "IRW-ADMM's NASE nearly matches oracle LS", error["IRW-ADMM"] - error["Oracle LS"], 1
        ),
        leads(
            "With 15 pilots its NASE beats the others' with 20, above 8 dB",
            (best_error - nase(run, "IRW-ADMM", length=15).value)[snr > 8],
            "dB",
        ),
        leads(
            "ADMM and F-ADM beat oracle LS in NASE below 4 dB",
            (error["Oracle LS"] - np.maximum(error["ADMM"], error["F-ADM"]))[snr < 4],
            "dB",
        ),
        leads(
            "ADMM, F-ADM and SPARROW have a better SRR than SOMP",
            convex_rate - rate["SOMP"],
            "in SRR",
        ),
        leads(
            "SOMP beats them in NASE at high SNR", (convex_error - error["SOMP"])[snr >= 12], "dB"
        ),
    ]


def fig3(run: Sweep) -> list[Claim]:
    stated = {"IRW-ADMM": 40, "F-ADM": 20, "ADMM": 50}
    return [
        *(
            iterations(f"{name} converges in about {count}", settles(run, name, 20), count)
            for name, count in stated.items()
        ),
        slower(run, "IRW-ADMM"),
    ]


def fig4(run: Sweep) -> list[Claim]:
    snr, names = np.array(run.over["snr"]), ["MAP-ADMM", "IRW-ADMM", "T-SBL"]
    rate = {name: srr(run, name, length=20).value for name in names}
    error = {n: nase(run, n, length=20).value for n in [*names, "MAP-ADMM + MMSE", "Oracle MMSE"]}

    def saved(length: int) -> float:
        """The most SNR that MAP-ADMM saves over IRW-ADMM with 20 pilots, at equal NASE."""
        curve = nase(run, "MAP-ADMM", length=length).value
        needed = np.array([crossing(snr, curve, level) for level in error["IRW-ADMM"]])
        return float(np.fmax.reduce(snr - needed))

    short = {length: srr(run, "MAP-ADMM", length=length).value[snr > 10] for length in (15, 12)}
    bayesian_lead = error["MAP-ADMM"] - error["T-SBL"]
    return [
        leads(
            "MAP-ADMM has a better SRR than IRW-ADMM", rate["MAP-ADMM"] - rate["IRW-ADMM"], "in SRR"
        ),
        reaches("MAP-ADMM detects perfectly above 8 dB", rate["MAP-ADMM"][snr > 8], PERFECT),
        reaches("With 15 pilots it does so above 10 dB", short[15], PERFECT),
        reaches("With 12 pilots its SRR is 0.95 above 10 dB", short[12], 0.95),
        leads(
            "It detects better than T-SBL at low SNR",
            (rate["MAP-ADMM"] - rate["T-SBL"])[snr < 8],
            "in SRR",
        ),
        reaches("T-SBL detects perfectly above 8 dB", rate["T-SBL"][snr > 8], PERFECT),
        saves("MAP-ADMM needs up to 6 dB less SNR than IRW-ADMM for one NASE", saved(20), 6),
        saves("With 15 pilots it still gains 2 dB", saved(15), 2),
        leads(
            "Its NASE is far below T-SBL's under 8 dB",
            -bayesian_lead[snr < 8],
            "dB",
            1,
            "far ahead",
        ),
        leads(
            "From 8 dB, T-SBL's NASE is the better",
            bayesian_lead[snr >= 8],
            "dB",
            0,
            "slightly ahead",
        ),
        matches(
            "MMSE on MAP-ADMM's users equals oracle MMSE above 8 dB",
            (error["MAP-ADMM + MMSE"] - error["Oracle MMSE"])[snr > 8],
            0.5,
        ),
    ]


def fig5(run: Sweep) -> list[Claim]:
    def perfect_at(length: int) -> float:
        reached = np.flatnonzero(srr(run, "MAP-ADMM", length=length).value >= PERFECT)
        return float(reached[0] + 1) if len(reached) else np.nan

    return [
        iterations("MAP-ADMM converges in about 40", settles(run, "MAP-ADMM", 20), 40),
        slower(run, "MAP-ADMM"),
        iterations("It detects perfectly after 20", perfect_at(20), 20),
        iterations("With 15 pilots that takes 40", perfect_at(15), 40),
    ]


def fig6(run: Sweep) -> list[Claim]:
    at = {M: k for k, M in enumerate(run.over["antennas"])}
    rate = np.array([srr(run, "MAP-ADMM", snr=snr).value for snr in run.over["snr"]])
    error = {n: nase(run, n, snr=12).value for n in ("MAP-ADMM", "IRW-ADMM", "Oracle MMSE")}
    early, late = rate[:, at[16]] - rate[:, at[8]], rate[:, at[32]] - rate[:, at[24]]
    gap, gains = (
        error["MAP-ADMM"] - error["Oracle MMSE"],
        {n: e[0] - e[-1] for n, e in error.items()},
    )
    return [
        leads(
            "The most antennas detect better than the fewest", rate[:, -1] - rate[:, 0], "in SRR"
        ),
        leads("Going from 8 to 16 antennas gains more than from 24 to 32", early - late, "in SRR"),
        Claim(
            "More antennas lower every method's NASE",
            "lower",
            ", ".join(f"{name} by {gain:.1f} dB" for name, gain in gains.items()),
            verdict([gain > 0 for gain in gains.values()]),
        ),
        Claim(
            "MAP-ADMM approaches oracle MMSE as antennas are added",
            "the gap closes",
            f"from {gap[0]:.1f} to {gap[-1]:.1f} dB",
            together(verdict(gap[-1] < gap[0]), within(gap[-1], 1)),
        ),
        leads(
            "Its NASE still improves considerably from 24 to 32 antennas",
            error["MAP-ADMM"][at[24]] - error["MAP-ADMM"][at[32]],
            "dB",
            0.5,
        ),
    ]


def fig7(run: Sweep) -> list[Claim]:
    multiples = np.array(run.fixed["multiples"])
    points = [(n, M) for n in ("MAP-ADMM", "Oracle MMSE") for M in run.over["antennas"]]
    error = np.array([nase(run, name, antennas=M).value for name, M in points])
    blind = [nase(run, "IRW-ADMM", antennas=M).value for _, M in points]
    even = np.array([crossing(multiples, e[:-1], b) for e, b in zip(error, blind, strict=True)])
    return [
        Claim(
            "MAP-ADMM and MMSE need more than M/2 samples to match IRW-ADMM",
            "T > 0.5 M",
            ", ".join(f"{n} at M = {M}: {t:.2f} M" for (n, M), t in zip(points, even, strict=True)),
            beyond(even, 0.5),
        ),
        leads(
            "The most samples give a better NASE than the fewest", error[:, 0] - error[:, -2], "dB"
        ),
        matches(
            "2M samples do as well as the true covariances",
            error[:, list(multiples).index(2)] - error[:, -1],
            0.5,
        ),
    ]
