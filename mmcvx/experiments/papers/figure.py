"""How to write a result for `mmcvx reproduce`. Everything that it needs can be imported from here.

A paper's module, `papers/<paper>/figures.py`, lists its results in `FIGURES`:

    def trial(rng, snr, antennas):          # finite real numbers, booleans or small arrays
        h = rng.normal(size=antennas)
        y = h + 10 ** (-snr / 20) * rng.normal(size=antennas)
        shrunk = y / (1 + 10 ** (-snr / 10))
        return {"LS": np.sum((y - h) ** 2), "MMSE": np.sum((shrunk - h) ** 2), "power": h @ h}

    BY_SNR = Experiment(
        trial,
        over={"snr": [-10, -5, 0, 5, 10]},  # every combination; {} for a single point
        fixed={"antennas": 64},
        common=["snr"],                     # every SNR sees the same draws
        trials=1000,
        stated=True,                        # the paper gives that count
        quick={"trials": 10, "snr": [-10, 0, 10], "antennas": 8},
    )

    def panels(run):                        # one `Sweep` for each experiment
        lines = [
            Line(name, run.over["snr"], run.ratio(name, "power").db(), role)
            for name, role in [("LS", "baseline"), ("MMSE", "paper")]    # or "ours"
        ]
        return [Plot("SNR (dB)", "NMSE (dB)", lines)]

    def claims(run):
        gain = run.ratio("LS", "MMSE", snr=0).db()
        return [
            Claim(
                "MMSE gains 3 dB over least squares at 0 dB",
                paper="3 dB",
                ours=f"{gain:.1f} dB",      # prints as "3.0 [2.9, 3.1] dB"
                verdict=within(abs(gain.value - 3), 0.5),    # the rules are in `verdicts`
            )
        ]

    FIGURES = [
        Figure("ml:fig3", "Error against SNR", BY_SNR, panels, claims,
               chosen=["Real Gaussian channels: the paper names no distribution."]),
    ]

Reading a `Sweep`: `mean(name)`, `ratio(top, bottom)`, `difference(a, b)` and `quantile(name, q)`
give an `Estimate` (`.value`, `.low`, `.high`, `.db()`, `.map(f)`, indexing). Its axes are the swept
settings, less those pinned by keyword, then those of the returned array. `samples(name, **point)`
gives the trials themselves. Take settings from `run.over` and `run.fixed`: `quick` changes them.

    a curve over time    Line("FISTA", np.arange(T), run.mean("errors", snr=0))
    log axes             Plot("Iteration", "Relative gap", lines, logy=True)
    a distribution       Plot("Loss (dB)", "CDF", [cdf("ML", run.samples("loss", snr=0))])
    a heat map           HeatMap("Time (slots)", "Angle (°)", "Power (dB)", times, angles, values)
    a table              Table(["Method", "Time (s)"], [["SDR", run.mean("seconds", D=8)]])

Results that name the same experiment share its stored trials. A result that needs several takes a
list of them, and its `panels` and `claims` take one argument for each. A trial may leave out a name
where a method is not run; NaN makes it a failed trial. Editing `panels`, `claims` or any text keeps
the stored trials. Editing the trial, or a function or constant that it uses, starts afresh.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from mmcvx.experiments.papers.panels import HeatMap, Line, Panel, Plot, Table, cdf
from mmcvx.experiments.papers.verdicts import Claim, beyond, together, untestable, verdict, within
from mmcvx.experiments.sweeps.estimates import Estimate
from mmcvx.experiments.sweeps.outcome import Sweep
from mmcvx.experiments.sweeps.runner import sweep
from mmcvx.experiments.sweeps.worker import Trial
from mmcvx.problems.errors import InputError

__all__ = [
    "Claim",
    "Estimate",
    "Experiment",
    "Figure",
    "HeatMap",
    "Line",
    "Panel",
    "Plot",
    "Sweep",
    "Table",
    "beyond",
    "cdf",
    "crossing",
    "span",
    "together",
    "untestable",
    "verdict",
    "within",
]


@dataclass(frozen=True)
class Experiment:
    """The arguments of a `sweep`, at the paper's size.

    `stated` says whether the paper gives `trials`, or we chose it. `quick` replaces "trials" (2 if
    left out) and any swept or fixed setting for `--quick`.
    """

    trial: Trial
    over: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    trials: int
    stated: bool
    fixed: Mapping[str, Any] = field(default_factory=dict)
    common: Sequence[str] = ()
    quick: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if unknown := self.quick.keys() - {"trials", *self.over, *self.fixed}:
            raise InputError(f"quick: expected trials or a setting, got {', '.join(unknown)}")

    def run(self, quick: bool = False, trials: int | None = None, **options: Any) -> Sweep:
        changes: Mapping[str, Any] = self.quick if quick else {"trials": self.trials}
        return sweep(
            self.trial,
            {name: changes.get(name, values) for name, values in self.over.items()},
            fixed={name: changes.get(name, value) for name, value in self.fixed.items()},
            trials=changes.get("trials", 2) if trials is None else trials,
            common=self.common,
            **options,
        )


@dataclass(frozen=True)
class Figure:
    """A figure or table of a paper. `chosen` names each setting that the paper left to us."""

    key: str
    title: str
    experiment: Experiment | Sequence[Experiment]
    panels: Callable[..., Sequence[Panel]]
    claims: Callable[..., Sequence[Claim]]
    chosen: Sequence[str] = ()

    @property
    def origins(self) -> tuple[str, ...]:
        """What `cite` looks up."""
        return (self.key,)

    @property
    def experiments(self) -> Sequence[Experiment]:
        return [self.experiment] if isinstance(self.experiment, Experiment) else self.experiment


def crossing(x: Any, y: Any, level: float) -> float:
    """The first `x` at which a curve reaches `level`, interpolated, or NaN if it never does.

    The difference of two is a horizontal gain, such as the SNR saved at equal error.
    """
    x, y = np.asarray(x, float), np.asarray(getattr(y, "value", y), float) - level
    for k in range(len(x)):
        if y[k] == 0:
            return float(x[k])
        if k + 1 < len(x) and y[k] * y[k + 1] < 0:
            return float(x[k] + (x[k + 1] - x[k]) * y[k] / (y[k] - y[k + 1]))
    return np.nan


def span(values: Any, spec: str = ".2f") -> str:
    """The range of some numbers, as text for a claim."""
    low, high = format(np.min(values), spec), format(np.max(values), spec)
    return low if low == high else f"{low} to {high}"
