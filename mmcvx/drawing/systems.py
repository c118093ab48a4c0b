"""The pictures of the systems' estimates, but for that of `doa`."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from mmcvx.drawing.panels import Drawn, Where, decibels, draw_panels, image, nothing
from mmcvx.problems.linalg import Array, row_norms

DEGREES = np.linspace(-90, 90, 181)


def _eigenvalues(covariance: Array, axes: Any) -> None:
    values = np.linalg.eigvalsh(covariance)[::-1]
    axes.plot(np.arange(1, len(values) + 1), decibels(values), ".-")
    axes.set(title="Eigenvalues of the covariance", xlabel="Rank", ylabel="dB")


def draw_profile(where: Where, grid: Any, powers: Array, peaks: Array, covariance: Array) -> Drawn:
    """Of `aml`: the power in each direction of a grid."""

    def profile(axes: Any) -> None:
        levels = decibels(powers)
        if len(getattr(grid, "points", ())) == 2:
            (x0, y0), (x1, y1) = grid.directions[[0, -1]]
            dx, dy = 0.5 / grid.spacing / np.array(grid.points)
            edges = x0 - dx, x1 + dx, y0 - dy, y1 + dy
            image(axes, levels.reshape(grid.points).T, "dB", origin="lower", extent=edges)
            axes.plot(*grid.directions[peaks].T, "rx")
            axes.set(xlabel="Horizontal direction cosine", ylabel="Vertical direction cosine")
        else:
            places = np.arange(grid.size) if grid.angles is None else np.degrees(grid.angles)
            axes.plot(places, levels, places[peaks], levels[peaks], "rx")
            axes.set(xlabel="Direction" if grid.angles is None else "Angle (°)", ylabel="dB")
        axes.set_title("Power in each direction, and its peaks")

    if not powers.any():
        empty = partial(nothing, text="No direction has power above the noise")
        return draw_panels(where, empty, partial(nothing, text=""))
    return draw_panels(where, profile, partial(_eigenvalues, covariance))


def draw_users(where: Where, active: Array, X: Array) -> Drawn:
    """Of `juice`: who is active, and their channels."""

    def users(axes: Any) -> None:
        levels = decibels(row_norms(X[active]) ** 2 / X.shape[1])
        axes.stem(active, levels, bottom=levels.min() - 10, basefmt=" ")
        axes.set(title="Active users", xlabel="User, from 0", xlim=(-1, len(X)))
        axes.set_ylabel("Channel power at one antenna (dB)")

    def channels(axes: Any) -> None:
        image(axes, np.abs(X[active]), "Magnitude")
        every = len(active) // 20 + 1
        axes.set_yticks(np.arange(len(active))[::every], active[::every])
        axes.set(title="Their channels", xlabel="Antenna", ylabel="User")

    if not len(active):
        empty = partial(nothing, text="No user is active")
        return draw_panels(where, empty, partial(nothing, text=""))
    return draw_panels(where, users, channels)


def draw_pairs(
    where: Where,
    maps: Mapping[str, Array],
    pair: tuple[int, int] | None,
    scale: str,
    **limits: float,
) -> Drawn:
    """Of `km`: maps over the pairs of beams. `pair` is None if nothing was heard."""

    def panel(title: str, axes: Any) -> None:
        image(axes, maps[title], scale, **limits)
        if pair:
            axes.plot(*pair[::-1], "rx")
        axes.set_title(f"{title}; {'× is the chosen pair' if pair else 'nothing was heard'}")
        axes.set(xlabel="Receive beam, from 0", ylabel="Transmit beam, from 0")

    return draw_panels(where, *(partial(panel, title) for title in maps))


def draw_beam(
    where: Where,
    covariance: Array,
    readings: tuple[Array, Array] | None,
    gains: Callable[[Array], Array] | None,
) -> Drawn:
    """Of `ml`: the beam's `gains` at some angles, and the `readings` beside their fit."""

    def beam(axes: Any) -> None:
        if gains is None:
            _eigenvalues(covariance, axes)
        elif (levels := decibels(gains(np.radians(DEGREES)))).ndim == 1:
            axes.plot(DEGREES, levels)
            axes.set(title="The beam", xlabel="Angle (°)", ylabel="Gain (dB)")
        else:
            image(axes, levels, "Gain (dB)", origin="lower", extent=(-90, 90, -90, 90))
            axes.set(title="The beam", xlabel="Azimuth (°)", ylabel="Elevation (°)")

    def fit(read: Array, fitted: Array, axes: Any) -> None:
        order = np.argsort(-fitted)
        axes.plot(decibels(read[order]), ".", label="read")
        axes.plot(decibels(fitted[order]), label="fitted")
        axes.set(title="Readings", xlabel="Probe, strongest first", ylabel="dB")
        axes.legend()

    return draw_panels(where, beam, *([partial(fit, *readings)] if readings else []))


def draw_relay(where: Where, streams: Array, F1: Array, F2: Array) -> Drawn:
    """Of `relay`: the gains between the streams, and the phase shifters."""

    def gains(axes: Any) -> None:
        image(axes, np.abs(streams), "Gain", vmin=0)
        axes.set(title="From end to end", xlabel="Stream sent", ylabel="Stream received")

    def shifters(axes: Any) -> None:
        F, chains = np.hstack([F1, F2]), F1.shape[1]
        phases = np.where(F != 0, np.degrees(np.angle(F)), np.nan)
        image(axes, phases, "Phase (°)", cmap="hsv", vmin=-180, vmax=180)
        axes.axvline(chains - 0.5, color="black")
        axes.set_xticks([(chains - 1) / 2, (3 * chains - 1) / 2], ["F1", "F2"])
        axes.set(title="Phase shifters", xlabel="A column for each RF chain", ylabel="Antenna")

    return draw_panels(where, gains, shifters)
