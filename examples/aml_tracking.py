"""Track the angles from which a walking user's pilots reach a 60 GHz access point.

With a path, the rays are those of NIST's ray-traced L-Room walk, at their physical gains
(https://github.com/wigig-tools/qd-realization). Without one, a walk along a wall is simulated.
"""

import argparse

import numpy as np
from ray_traced import CARRIER, Rays, load

from mmcvx import InputError
from mmcvx.systems import aml, arrays

ANTENNAS, CHAINS = 64, 16  # a half-wavelength linear array along the y axis
PILOT = 0.1  # W
NOISE = 4e-13  # W at each antenna: a pilot 20 MHz wide, and a noise figure of 7 dB
BAND = 2e9  # Hz, over which the pilot hops
SKETCHES, WINDOW = 10, 20  # in one step of the walk, and in the tracker's memory
LIGHT = 299_792_458.0


def simulated_walk(steps: int = 60) -> list[Rays]:
    """The direct ray, and one off a wall at y = 4 m that loses 10 dB."""
    walk = []
    for y in np.linspace(-2, 1, steps):
        images = np.array([[6, y, -1.5], [6, 8 - y, -1.5]])
        lengths = np.linalg.norm(images, axis=1)
        gains = np.array([1, -(0.1**0.5)]) * LIGHT / (4 * np.pi * CARRIER * lengths)
        delays, arrivals = lengths / LIGHT, images / lengths[:, None]
        gains = gains * np.exp(-2j * np.pi * CARRIER * delays)
        walk.append(Rays(gains, delays, arrivals * [[-1, -1, -1], [-1, 1, -1]], arrivals))
    return walk


def track(walk: list[Rays], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The grid's angles, the power profile after each step, and each step's Γ."""
    tracker, profiles, quality = aml.Tracker(ANTENNAS, NOISE, WINDOW, iterations=3), [], []
    for rays in walk:
        paths = arrays.ula(ANTENNAS, np.arcsin(rays.arrivals[:, 1])) * rays.gains * PILOT**0.5
        # Each pilot has its own frequency, so the delays give the paths fresh phases.
        offsets = rng.uniform(-BAND / 2, BAND / 2, SKETCHES)
        channels = paths @ np.exp(-2j * np.pi * np.outer(rays.delays, offsets))
        real, imag = rng.standard_normal((2, ANTENNAS, SKETCHES))
        received = channels + (NOISE / 2) ** 0.5 * (real + 1j * imag)
        sampling = aml.antenna_selection(ANTENNAS, CHAINS, SKETCHES, rng)
        for y, B in zip(received.T, sampling, strict=True):
            found = tracker.update(B @ y, B)
        profiles.append(found.powers)
        quality.append(aml.gamma(paths @ paths.conj().T, found.covariance))
    return tracker.grid.angles, np.transpose(profiles), np.array(quality)


def plot(file: str, angles: np.ndarray, profiles: np.ndarray, strongest: np.ndarray) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(8, 4.5), layout="constrained")
    steps, image = np.arange(len(strongest)), 10 * np.log10(np.maximum(profiles / NOISE, 1e-3))
    mesh = axes.pcolormesh(steps, np.degrees(angles), image, shading="nearest")
    axes.plot(steps[::4], np.degrees(strongest[::4]), "r.", ms=3, label="strongest ray")
    axes.set(xlabel="Step of the walk", ylabel="Angle from broadside (°)")
    axes.legend(loc="lower right")
    figure.colorbar(mesh, label="AML power (dB over the noise)")
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="the L-Room folder, or its qdOutput.json")
    parser.add_argument("--plot", metavar="FILE", help="draw power against angle and time")
    arguments = parser.parse_args()
    try:
        walk = load(arguments.data).get((1, 0)) if arguments.data else simulated_walk()
    except InputError as error:
        parser.error(str(error))
    if not walk:
        parser.error(f"{arguments.data}: expected a link from node 1 to node 0, got none")
    print("Rays by NIST." if arguments.data else "No data given: the walk is simulated.")

    angles, profiles, quality = track(walk, np.random.default_rng(0))
    strongest = np.arcsin([rays.arrivals[np.abs(rays.gains).argmax(), 1] for rays in walk])
    errors = np.degrees(np.abs(angles[profiles.argmax(axis=0)] - strongest))
    snr = [10 * np.log10(PILOT * np.sum(np.abs(rays.gains) ** 2) / NOISE) for rays in walk]
    print(f"{len(walk)} steps, at an SNR of {min(snr):.0f} to {max(snr):.0f} dB at each antenna")
    print(f"Steps with the peak within 2° of the strongest ray: {np.mean(errors <= 2):.0%}")
    print(f"Median Γ: {np.median(quality):.2f}")
    if arguments.plot:
        plot(arguments.plot, angles, profiles, strongest)


if __name__ == "__main__":
    main()
