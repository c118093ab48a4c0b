"""Find two reflectors in one radar snapshot, from 22 of the array's 86 elements.

With a path, the snapshot is `bv_final` in realData_demo.mat, measured by Zheng, Sun et al. at the
University of Alabama (https://github.com/ruxinzh/Deep_RSA_DOA). Its reflectors are at 0° and 7°.
Without one, the same scene is simulated.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import mmcvx
from mmcvx.systems import arrays, doa

ELEMENTS, USED = 86, 22


def simulate(rng: np.random.Generator) -> np.ndarray:
    noise = rng.standard_normal(ELEMENTS) + 1j * rng.standard_normal(ELEMENTS)
    return arrays.ula(ELEMENTS, np.radians([0, 7])) @ [1, 0.8j] + 0.1 * noise


def measured(path: str) -> np.ndarray:
    snapshot = mmcvx.files.read(path).get("bv_final")
    if snapshot is None or snapshot.size != ELEMENTS:
        raise mmcvx.InputError(f"{path}: expected a variable bv_final of {ELEMENTS} numbers")
    return snapshot.ravel()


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

    found = doa.estimate(snapshot[kept], elements=kept)  # it finds their number, and the noise
    for angle, deviation, power in zip(found.angles, found.deviations, found.powers, strict=True):
        where = f"{np.degrees(angle):.2f}° ± {np.degrees(deviation):.2f}"
        print(f"Reflector at {where}, {10 * np.log10(power / found.noise):.0f} dB over the noise")

    figure = Figure(figsize=(7, 3.4), layout="constrained")
    figure.suptitle(f"One snapshot, {USED} of {ELEMENTS} elements")
    found.plot(figure.subplots())
    figure.savefig(arguments.plot, dpi=110)
    print(f"Drawn in {arguments.plot}")


if __name__ == "__main__":
    main()
