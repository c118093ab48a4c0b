"""Find two reflectors in one radar snapshot, from 22 of the array's 86 elements.

With a path, the snapshot is `bv_final` in realData_demo.mat, measured by Zheng, Sun et al. at the
University of Alabama (https://github.com/ruxinzh/Deep_RSA_DOA). Its reflectors are at 0° and 7°.
Without one, the same scene is simulated.
"""

import argparse
import sys

import numpy as np
from scipy.signal import find_peaks

import mmcvx
from mmcvx.problems import L21
from mmcvx.systems.arrays import ula

ELEMENTS, USED = 86, 22
ANGLES = np.linspace(-60, 60, 481)  # degrees


def simulate(rng: np.random.Generator) -> np.ndarray:
    noise = rng.standard_normal(ELEMENTS) + 1j * rng.standard_normal(ELEMENTS)
    return ula(ELEMENTS, np.radians([0, 7])) @ [1, 0.8j] + 0.1 * noise


def measured(path: str) -> np.ndarray:
    snapshot = mmcvx.files.read(path).get("bv_final")
    if snapshot is None or snapshot.size != ELEMENTS:
        raise mmcvx.InputError(f"{path}: expected a variable bv_final of {ELEMENTS} numbers")
    return snapshot.ravel()


def plot(file: str, beamformed: np.ndarray, sparse: np.ndarray) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
    for spectrum, label, style in (beamformed, "beamforming", "0.65"), (sparse, "l2,1 fit", "C0"):
        axes.plot(ANGLES, 20 * np.log10(spectrum / spectrum.max() + 1e-3), style, label=label)
    axes.set(xlabel="Angle (°)", ylabel="Amplitude (dB)", ylim=(-35, 2), xlim=(-60, 60))
    axes.set_title(f"One snapshot, {USED} of {ELEMENTS} elements")
    axes.legend(loc="upper right")
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="realData_demo.mat")
    parser.add_argument("--plot", metavar="FILE", default="radar.png", help="default: radar.png")
    parser.add_argument("--seed", type=int, default=0, help="chooses the elements")
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    kept = np.sort(rng.choice(ELEMENTS, USED, replace=False))
    try:
        snapshot = measured(arguments.data) if arguments.data else simulate(rng)
    except mmcvx.InputError as error:
        parser.error(str(error))
    print("Measured by Zheng, Sun et al." if arguments.data else "No data given: simulated scene.")

    A, y = ula(ELEMENTS, np.radians(ANGLES))[kept], snapshot[kept]
    beamformed = np.abs(A.conj().T @ y)
    problem = L21(A=A, Y=y, weights=0.2 * beamformed.max())
    result = mmcvx.solve(problem)
    report = mmcvx.check(problem, result.x)

    amplitudes = np.abs(result.x[:, 0])
    # A reflector between grid points shares its amplitude among them.
    pooled = np.convolve(amplitudes, [1, 2, 3, 2, 1], "same")
    peaks, _ = find_peaks(pooled, distance=8)
    strongest = np.sort(ANGLES[peaks[np.argsort(-pooled[peaks])[:2]]])
    print("Reflectors at", " and ".join(f"{angle:.2f}°" for angle in strongest))
    print(report)
    plot(arguments.plot, beamformed, amplitudes)
    print(f"Spectrum drawn in {arguments.plot}")
    sys.exit(0 if report.passed else 1)


if __name__ == "__main__":
    main()
