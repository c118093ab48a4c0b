"""Find the best of 64 beams from 36 pseudo-random power readings.

With FOLDER, the readings are 60 GHz measurements by B. Domae (UCLA), from the `data` folder of
github.com/bdomae/MLmultipathBA. Without it they are simulated for the same array.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mmcvx.files
from mmcvx.systems import ml
from mmcvx.systems.arrays import ula

ANTENNAS, SPACING = 36, 0.57


class Campaign(NamedTuple):
    """Beams in columns; readings in dB, a row for each position of the transmitter."""

    sweep: np.ndarray
    probes: np.ndarray
    probe_db: np.ndarray
    sweep_db: np.ndarray
    best: np.ndarray


def measured(folder: Path) -> Campaign:
    def table(name: str) -> np.ndarray:
        (array,) = mmcvx.files.read(folder / f"{name}.csv", note=lambda text: None).values()
        return array

    # After the angle come the phases in degrees: 64 beams of a sweep, then the probes.
    beams = np.exp(1j * np.radians(table("awv_dft64_pn36_qpd10_dftsa10")[:, 1:])).T / 6
    pn, dft, labels = (table(f"results_awv0_ext_{name}") for name in ("pn", "dft", "labels"))
    return Campaign(beams[:, :64], beams[:, 64:100], pn, dft, labels.ravel())


def simulated(count: int = 64) -> Campaign:
    rng = np.random.default_rng(0)
    sweep = ula(ANTENNAS, np.radians(np.linspace(-45, 45, 64)), SPACING) / 6
    probes = 1j ** rng.integers(4, size=(ANTENNAS, 36)) / 6
    paths = ula(ANTENNAS, np.radians(rng.uniform(-45, 45, count)), SPACING).T
    both = np.hstack([probes, sweep])
    db = 10 * np.log10([ml.measure(np.outer(a, a.conj()), both, 3, rng) for a in paths])
    return Campaign(sweep, probes, db[:, :36], db[:, 36:], db[:, 36:].argmax(axis=1))


def choices(campaign: Campaign, every: int = 1) -> dict[str, np.ndarray]:
    """For each method, the beam of the sweep that it picks from each row of probe readings."""
    sweep, probes = campaign.sweep, campaign.probes
    methods = {
        "estimate, with the geometry": lambda db: (
            ml.estimate(probes, db, db=True, shape=ANTENNAS, spacing=SPACING).beam
        ),
        "estimate, without it": lambda db: ml.estimate(probes, db, db=True).beam,
        "plain correlation": lambda db: ml.correlation_beam(probes, db, sweep, db=True),
        "strongest probe": lambda db: ml.strongest_probe(probes, db, db=True),
    }
    return {
        name: np.array(
            [np.abs(sweep.conj().T @ method(db)).argmax() for db in campaign.probe_db[::every]]
        )
        for name, method in methods.items()
    }


def plot(campaign: Campaign, picked: dict[str, np.ndarray], every: int, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    row = len(campaign.best) // 3
    found = ml.estimate(
        campaign.probes, campaign.probe_db[row], db=True, shape=ANTENNAS, spacing=SPACING
    )
    gains = np.diag(campaign.sweep.conj().T @ found.covariance @ campaign.sweep).real
    left.plot(campaign.sweep_db[row], ".", color="grey", label="read by sweeping all 64 beams")
    left.plot(10 * np.log10(gains + found.noise), label="predicted from 36 probes")
    left.set(xlabel="Beam", ylabel="Power (dB)", title=f"Position {row}")
    left.legend()
    for name, beams in picked.items():
        errors = np.abs(beams - campaign.best[::every])
        right.plot([np.mean(errors <= k) for k in range(7)], "o-", label=name)
    right.set(xlabel="Beams from the best, at most", ylabel="Share of positions", ylim=(0, 1.02))
    right.legend()
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, metavar="FOLDER")
    parser.add_argument("--every", type=int, metavar="K", help="use every K-th position")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    args = parser.parse_args()
    if args.every is not None and args.every < 1:
        parser.error("--every: expected at least 1")
    try:
        campaign = measured(args.folder) if args.folder else simulated()
    except (mmcvx.InputError, OSError) as error:
        parser.error(str(error))
    every = args.every or (16 if args.folder else 1)
    picked = choices(campaign, every)
    source = "measured by B. Domae, UCLA" if args.folder else "simulated, as no folder was given"
    print(f"{len(campaign.best[::every])} positions, {source}. Within one beam of the best:")
    for name, beams in picked.items():
        print(f"{np.mean(np.abs(beams - campaign.best[::every]) <= 1):7.1%}  {name}")
    if args.plot:
        plot(campaign, picked, every, args.plot)


if __name__ == "__main__":
    main()
