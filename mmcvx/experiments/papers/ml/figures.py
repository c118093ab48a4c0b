"""Figs. 3 to 5 of the `ml` paper: beamforming loss from analog power readings."""

from itertools import islice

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
from mmcvx.experiments.papers.panels import Role
from mmcvx.problems.linalg import Array
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.power.ista import ista_iterates
from mmcvx.solvers.power.newton import power_newton
from mmcvx.systems import ml

SNR, STEPS, EVERY = 10.0, 100, 5
CHEAP_STEPS = 1000  # of Algorithm 2, from benchmarks/ml_tuning.py
SINGLE, NYC = "single path", "NYC"
EXACT, APPROXIMATE = "Algorithm 1, 100 steps", f"Algorithm 2, {CHEAP_STEPS:,} steps"
STRONGEST, CONVERGED, OURS = "strongest probe", "(7) solved to convergence", "estimate"
ROLES: dict[str, Role] = {
    EXACT: "paper",
    APPROXIMATE: "paper",
    CONVERGED: "paper",
    STRONGEST: "baseline",
    OURS: "ours",
}
LOSS = "Mean beamforming loss (dB)"


def _draw(rng: np.random.Generator, channel: str, probes: int) -> tuple[Array, Array, Array]:
    Q = (ml.nyc if channel == NYC else ml.single_path)(rng)
    U = ml.random_probes(probes, rng)
    return Q, U, ml.measure(Q, U, SNR, rng)


def losses(rng: np.random.Generator, channel: str, probes: int) -> dict[str, float]:
    Q, U, y = _draw(rng, channel, probes)
    exact, approximate = PowerML(U, y, SNR), PowerGLM(U, y, SNR)
    *_, q = islice(ista_iterates(approximate), CHEAP_STEPS + 1)
    *_, X = islice(ista_iterates(exact), STEPS + 1)
    beams = {
        EXACT: ml.best_beam(X),
        APPROXIMATE: ml.best_beam(approximate.covariance(q)),
        CONVERGED: ml.best_beam(power_newton(exact, tol=1e-6).x),
        STRONGEST: ml.strongest_probe(U, y),
        OURS: ml.estimate(U, y, noise=1 / SNR, shape=(4, 4)).beam,
    }
    return {name: ml.beamforming_loss(Q, beam) for name, beam in beams.items()}


def descent(rng: np.random.Generator, channel: str, penalties: Array) -> dict[str, Array | float]:
    """The loss every few steps for each μ, and what each μ adds to it at the end."""
    Q, U, y = _draw(rng, channel, 50)
    curves = np.zeros((len(penalties), STEPS // EVERY))
    for curve, mu in zip(curves, penalties, strict=True):
        iterates = list(islice(ista_iterates(PowerML(U, y, SNR, mu)), STEPS + 1))
        for k in range(len(curve)):
            X = iterates[min(EVERY * (k + 1), len(iterates) - 1)]
            curve[k] = ml.beamforming_loss(Q, ml.best_beam(X))
    ours = ml.beamforming_loss(Q, ml.estimate(U, y, noise=1 / SNR, shape=(4, 4)).beam)
    return {"loss": curves, "added": curves[1:, -1] - curves[0, -1], OURS: ours}


def _by_probes(channel: str, probes: list[int]) -> Experiment:
    return Experiment(
        losses,
        {"probes": probes},
        fixed={"channel": channel},
        common=["probes"],
        trials=1000,
        stated=True,
        quick={"trials": 12},
    )


BY_STEP = Experiment(
    descent,
    {"channel": [SINGLE, NYC]},
    fixed={"penalties": (0.0, 0.5, 1.0)},
    trials=1000,
    stated=True,
    quick={"trials": 12},
)


def loss_panels(run: Sweep) -> list[Plot]:
    lines = [Line(name, run.over["probes"], run.mean(name), role) for name, role in ROLES.items()]
    return [Plot("Power readings L", LOSS, lines, logy=True)]


def step_panels(run: Sweep) -> list[Plot]:
    steps = np.arange(EVERY, STEPS + 1, EVERY)
    panels = []
    for channel in run.over["channel"]:
        loss = run.mean("loss", channel=channel)
        labels = [f"Algorithm 1, μ = {mu:g}" for mu in run.fixed["penalties"]]
        lines = [Line(label, steps, loss[k]) for k, label in enumerate(labels)]
        lines.append(Line(OURS, steps, run.mean(OURS, channel=channel), "ours"))
        panels.append(Plot("Steps of Algorithm 1", LOSS, lines, channel, ylim=(0, None)))
    return panels


def _approximation(run: Sweep) -> Claim:
    extra = run.difference(APPROXIMATE, EXACT)
    return Claim(
        "The approximate method is only slightly worse (we read: by under 0.5 dB at every L)",
        "a small extra loss",
        f"{extra.value.min():+.2f} to {extra.value.max():+.2f} dB",
        within(extra.value, 0.5),
    )


def single_path_claims(run: Sweep) -> list[Claim]:
    exact, optimum, strongest = (
        run.mean(name, probes=60) for name in (EXACT, CONVERGED, STRONGEST)
    )
    behind = run.difference(STRONGEST, EXACT, probes=60)
    return [
        Claim(
            "Exact maximum likelihood loses under 0.5 dB with 60 readings",
            "under 0.5 dB",
            f"{exact:.2f} dB after 100 steps; {optimum:.2f} dB at convergence",
            within(exact.value, 0.5),
        ),
        _approximation(run),
        Claim(
            "With 60 readings the strongest probe is about 1 dB worse (we allow 0.3 dB either way)",
            "1.5 dB, about 1 dB worse",
            f"{strongest:.2f} dB, {behind:.2f} dB worse",
            together(within(abs(strongest.value - 1.5), 0.3), within(abs(behind.value - 1), 0.3)),
        ),
    ]


def multipath_claims(run: Sweep) -> list[Claim]:
    at_60, at_100 = (run.mean(EXACT, probes=L) for L in (60, 100))
    behind = [run.difference(STRONGEST, name) for name in (EXACT, APPROXIMATE)]
    least = [float(gap.value.min()) for gap in behind]
    return [
        Claim(
            "A loss of 0.5 dB takes 100 readings: they reach it, and 60 do not",
            "0.5 dB at L = 100",
            f"{at_100:.2f} dB at L = 100; {at_60:.2f} dB at L = 60",
            together(within(at_100.value, 0.5), beyond(at_60.value, 0.5)),
        ),
        _approximation(run),
        Claim(
            "Both methods are considerably better than the strongest probe (we read: by 0.5 dB)",
            "considerably better",
            f"by at least {least[0]:.2f} dB (Algorithm 1) and {least[1]:.2f} dB (Algorithm 2)",
            beyond([gap.value for gap in behind], 0.5),
        ),
    ]


def penalty_claims(run: Sweep) -> list[Claim]:
    single, multi = (run.mean("added", channel=channel) for channel in (SINGLE, NYC))
    return [
        Claim(
            "On a single path, μ = 0.5 and μ = 1 only make the loss worse",
            "worse than μ = 0",
            f"they add {single:.3f} dB after 100 steps",
            verdict(single.low > 0, partly=single.value > 0),
        ),
        Claim(
            "On the multipath channel, μ > 0 is worse still",
            "worse than on a single path",
            f"they add {multi:.3f} dB after 100 steps",
            verdict(multi.low > np.maximum(single.high, 0), partly=multi.value > single.value),
        ),
    ]


CHOSEN = [
    "Azimuths uniform on the circle and elevations uniform within ±90°, for paths and probes.",
    "Probes of unit norm, and unit channel power at each antenna.",
    "Algorithm 1 takes the paper's 100 steps, with rejected steps counted. Algorithm 2 takes "
    "1,000 of its cheaper ones, after which it hardly gains on other draws. Both start from the "
    "multiple of the identity that matches the mean reading.",
]
CLUSTERS = (
    "max(Poisson(1.8), 1) clusters of 20 paths, with mean spreads of 15.5° in azimuth and 6° in "
    "elevation. The paper gives the model by reference only."
)

FIGURES = [
    Figure(
        "ml:fig3",
        "Beamforming loss on a single path",
        _by_probes(SINGLE, [20, 30, 40, 60, 100]),
        loss_panels,
        single_path_claims,
        [*CHOSEN, "The values of L."],
    ),
    Figure(
        "ml:fig4",
        "Beamforming loss on the New York City channel",
        _by_probes(NYC, [20, 60, 80, 100]),
        loss_panels,
        multipath_claims,
        [*CHOSEN, CLUSTERS],
    ),
    Figure(
        "ml:fig5",
        "The trace penalty, with 50 readings",
        BY_STEP,
        step_panels,
        penalty_claims,
        [*CHOSEN, CLUSTERS, "The size of μ is in these units, where tr Q = 16."],
    ),
]
