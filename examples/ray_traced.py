"""Read the ray-traced 60 GHz links of NIST's Q-D realization software.

The data is NIST's, from https://github.com/wigig-tools/qd-realization (`src/examples/`).
Other examples import this module. Run on a scenario, it lists the links.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcvx import InputError

CARRIER = 60e9  # Hz


class Rays(NamedTuple):
    """The p paths of one link at one time. Directions are p×3 unit vectors (x, y, z), z up."""

    gains: np.ndarray  # complex amplitudes at the carrier, with the phase of the delay
    delays: np.ndarray  # seconds
    departures: np.ndarray  # from the transmitter, along the path
    arrivals: np.ndarray  # from the receiver, back along the path


def directions(azimuths: np.ndarray, zeniths: np.ndarray) -> np.ndarray:
    """Unit vectors from angles in degrees."""
    azimuths, zeniths = np.radians(azimuths), np.radians(zeniths)
    across = np.sin(zeniths)
    return np.c_[across * np.cos(azimuths), across * np.sin(azimuths), np.cos(zeniths)]


def _rays(link: dict, time: int) -> Rays:
    def field(name: str) -> np.ndarray:
        return np.atleast_1d(np.asarray(link[name][time], dtype=float))

    phases = field("Phase") - 2 * np.pi * CARRIER * field("Delay")
    return Rays(
        10 ** (field("Gain") / 20) * np.exp(1j * phases),
        field("Delay"),
        directions(field("AODAZ"), field("AODEL")),
        directions(field("AOAAZ"), field("AOAEL")),
    )


def load(path: str | Path) -> dict[tuple[int, int], list[Rays]]:
    """For each (transmitter, receiver), its rays at each time.

    `path` is a `qdOutput.json`, or the folder that holds one.
    """
    file = Path(path) / "qdOutput.json" if Path(path).is_dir() else Path(path)
    try:
        links = [json.loads(line) for line in file.read_text().splitlines() if line.strip()]
        return {
            (link["TX"], link["RX"]): [_rays(link, time) for time in range(len(link["Gain"]))]
            for link in links
        }
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{file}: expected one ray-traced link a line, got {error!r}") from None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="a qdOutput.json, or its folder")
    if (data := parser.parse_args().data) is None:
        parser.print_help()
    for (source, sink), times in load(data).items() if data else ():
        gain = 10 * np.log10(np.sum(np.abs(times[0].gains) ** 2))
        print(f"{source} to {sink}: {len(times)} times, starting at {gain:.1f} dB")
