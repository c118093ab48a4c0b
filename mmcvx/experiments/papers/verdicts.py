"""The rules by which a paper's claim is judged. They are the same for every paper.

A claim is a condition at one or more points, such as SNRs.

    reproduced      it holds at every point
    partly          it holds at half of the points or more, or it is near at every point
    not reproduced  anything less
    not testable    it hangs on a setting that the paper leaves open, whatever we measured

Near means within twice the claim's allowance, with at least half of the lead that it asks for, or
on the right side without being clear of the noise.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mmcvx.experiments.sweeps.outcome import Sweep
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

Held = Literal["reproduced", "partly", "not reproduced", "not testable"]
VERDICTS = ("reproduced", "partly", "not reproduced", "not testable")
RESAMPLES = 20
SETTLED = 0.8  # the share of the resamples that must agree, or the verdict is called borderline


@dataclass(frozen=True)
class Claim:
    """What the paper's text says, in our words, with its figure and ours."""

    text: str
    paper: str
    ours: str
    verdict: Held
    #: For a claim that is not testable, the setting that the paper leaves open.
    hangs_on: str = ""

    def __post_init__(self) -> None:
        if self.verdict not in VERDICTS:
            raise InputError(f"verdict: expected one of {VERDICTS}, got {self.verdict!r}")


def untestable(claim: Claim, hangs_on: str) -> Claim:
    """The claim with what we measured, and no verdict."""
    return replace(claim, verdict="not testable", hangs_on=hangs_on)


def verdict(holds: Any, partly: Any = None) -> Held:
    """`holds` says where the claim is true, and `partly` where it is near. Both may be arrays."""
    if np.size(holds) and np.all(holds):
        return "reproduced"
    near = partly is not None and np.size(partly) and np.all(partly)
    return "partly" if near or (np.size(holds) and np.mean(holds) >= 0.5) else "not reproduced"


def within(excess: Any, allowance: float) -> Held:
    """For a claim that something is at most `allowance`."""
    return verdict(np.asarray(excess) <= allowance, np.asarray(excess) <= 2 * allowance)


def beyond(lead: Any, least: float) -> Held:
    """For a claim that a lead is over `least`."""
    return verdict(np.asarray(lead) > least, np.asarray(lead) > least / 2)


def together(*held: Held) -> Held:
    """For a claim with several conditions, all of which it needs: the worst of their verdicts."""
    return max(held, key=VERDICTS.index)


def overall(claims: Sequence[Claim]) -> Held:
    """A whole result, by the same rule, with its testable claims as the points."""
    held = [claim.verdict for claim in claims if claim.verdict != "not testable"]
    if claims and not held:
        return "not testable"
    return verdict([v == "reproduced" for v in held], [v != "not reproduced" for v in held])


def tally(verdicts: Sequence[str]) -> str:
    """Such as "3 reproduced and 1 not testable"."""
    counts = Counter(verdicts)
    *others, last = [f"{counts[word]} {word}" for word in VERDICTS if counts[word]] or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def _resampled(run: Sweep, seed: int, kept: dict[Any, list[Array]]) -> Sweep:
    """The sweep with its trials drawn again with replacement, alike for every name and point."""

    class Resampled(Sweep):
        names = run.names

        def _stream(self, point: int, names: list[str]) -> Iterator[list[Array]]:
            if (key := (point, *names)) not in kept:
                kept[key] = [*map(np.concatenate, zip(*run._stream(point, names), strict=True))]
            if parts := kept[key]:
                picks = np.random.default_rng(seed).integers(len(parts[0]), size=len(parts[0]))
                yield [part[picks] for part in parts]

    return Resampled(
        run.over, run.fixed, run.trials, run.reused, run.failures, run._store, run._ids
    )


def agreement(claims: Callable[..., Sequence[Claim]], runs: Sequence[Sweep]) -> list[float]:
    """For each claim, the share of bootstrap resamples of the trials that give its verdict."""
    kept: list[dict[Any, list[Array]]] = [{} for _ in runs]
    found = [claim.verdict for claim in claims(*runs)]
    again = [
        [claim.verdict for claim in claims(*map(_resampled, runs, [seed] * len(runs), kept))]
        for seed in range(RESAMPLES)
    ]
    return np.mean(np.equal(again, found), axis=0).tolist() if found else []
