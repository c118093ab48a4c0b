"""The sources that were found, over the power that a scanning beam receives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmcvx.problems.linalg import TINY, Array


def _decibels(power: Array | float) -> Array:
    return 10 * np.log10(np.maximum(power, TINY))


def draw_sources(
    array: Any,
    scan: Callable[[Array], Array],
    angles: Array,
    powers: Array,
    deviations: Array,
    noise: float,
    ax: Any,
) -> None:
    """`array` is the geometry of `doa`, and `scan` gives the power at some angles in radians."""
    found, bars = np.degrees(angles), np.minimum(2 * np.degrees(deviations), 180)
    label = "sources ±2σ"
    reach = [np.degrees(np.arcsin(min(period / 2, 1))) for period in array.periods]
    if array.axes == 1:
        degrees = np.linspace(-reach[0], reach[0], max(4 * len(array.grid), 721))
        floor = float(_decibels(max(noise / array.size, 1e-5 * powers.max(initial=0)))) - 10
        ax.plot(degrees, _decibels(scan(np.radians(degrees))), "0.65", label="beam scan")
        ax.vlines(found, floor, _decibels(powers), "C0")
        ax.errorbar(found, _decibels(powers), xerr=bars, fmt="C0o", capsize=3, label=label)
        ax.axhline(
            float(_decibels(noise / array.size)), color="C1", linestyle=":", label="its noise"
        )
        ax.set(xlabel="Angle (°)", ylabel="Power at one antenna (dB)", xlim=(-reach[0], reach[0]))
        ax.set_ylim(bottom=floor)
    else:
        sides = np.meshgrid(*(np.linspace(-limit, limit, 121) for limit in reach))
        places = np.radians(np.stack(sides, axis=-1).reshape(-1, 2))
        levels = _decibels(scan(places)).reshape(121, 121)
        mesh = ax.pcolormesh(*sides, levels, vmin=levels.max() - 30, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label="Scanning beam (dB)")
        ax.errorbar(
            found[:, 0], found[:, 1], bars[:, 1], bars[:, 0], fmt="r.", capsize=3, label=label
        )
        ax.set(xlabel="Azimuth (°)", ylabel="Elevation (°)")
        ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        columnspacing=1,
        handlelength=1.5,
    )
