"""The pictures of `mmcvx run --plot`. Each system has two panels, but for `doa`."""

from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.drawing.pictures import save
from mmcvx.problems.linalg import TINY, Array, row_norms
from mmcvx.systems import aml, arrays, km
from mmcvx.systems.ml.beams import unit_readings

Given = dict[str, Any]
RANGE = 40  # dB below the strongest value that are shown
DEGREES = np.linspace(-90, 90, 181)


def _decibels(powers: Array) -> Array:
    return 10 * np.log10(np.maximum(powers, max(np.nanmax(powers) * 10 ** (-RANGE / 10), TINY)))


def _image(axes: Any, values: Array, scale: str, **options: Any) -> None:
    image = axes.imshow(values, aspect="auto", interpolation="nearest", **options)
    axes.set_facecolor("0.85")
    axes.figure.colorbar(image, ax=axes, label=scale)
    axes.locator_params(integer="extent" not in options, nbins=6)


def _nothing(figure: Any, text: str) -> None:
    figure.clear()
    figure.text(0.5, 0.5, text, ha="center", size="x-large")


def _eigenvalues(axes: Any, covariance: Array) -> None:
    values = np.linalg.eigvalsh(covariance)[::-1]
    axes.plot(np.arange(1, len(values) + 1), _decibels(values), ".-")
    axes.set(title="Eigenvalues of the covariance", xlabel="Rank", ylabel="dB")


def _aml(figure: Any, found: aml.Estimate, given: Given) -> None:
    (left, right), grid = figure.subplots(1, 2), found.grid
    if not found.powers.any():
        return _nothing(figure, "No direction has power above the noise")
    levels, peaks = _decibels(found.powers), found.peaks(5)
    if isinstance(grid, aml.FourierGrid) and len(grid.shape) == 2:
        (x0, y0), (x1, y1) = grid.directions[[0, -1]]
        dx, dy = 0.5 / grid.spacing / np.array(grid.points)
        edges = x0 - dx, x1 + dx, y0 - dy, y1 + dy
        _image(left, levels.reshape(grid.points).T, "dB", origin="lower", extent=edges)
        left.plot(*grid.directions[peaks].T, "rx")
        left.set(xlabel="Horizontal direction cosine", ylabel="Vertical direction cosine")
    else:
        places = np.arange(grid.size) if found.angles is None else np.degrees(found.angles)
        left.plot(places, levels, places[peaks], levels[peaks], "rx")
        left.set(xlabel="Direction" if found.angles is None else "Angle (°)", ylabel="dB")
    left.set_title("Power in each direction, and its peaks")
    _eigenvalues(right, found.covariance)


def _doa(figure: Any, found: Any, given: Given) -> None:
    found.plot(figure.subplots())


def _juice(figure: Any, found: Any, given: Given) -> None:
    (left, right), active = figure.subplots(1, 2), found.active
    left.set(title="Active users", xlabel="User, from 0", xlim=(-1, len(found.X)))
    left.set_ylabel("Channel power at one antenna (dB)")
    right.set(title="Their channels", xlabel="Antenna", ylabel="User")
    if not len(active):
        return _nothing(figure, "No user is active")
    levels = _decibels(row_norms(found.X[active]) ** 2 / found.X.shape[1])
    left.stem(active, levels, bottom=levels.min() - 10, basefmt=" ")
    _image(right, np.abs(found.X[active]), "Magnitude")
    every = len(active) // 20 + 1
    right.set_yticks(np.arange(len(active))[::every], active[::every])


def _km(figure: Any, found: km.Model | km.Search, given: Given) -> None:
    if isinstance(found, km.Search):
        whole = _decibels(np.reshape(given["powers"], found.powers.shape))
        panels = {"Whole sweep": whole, "Sounded": np.where(np.isnan(found.powers), np.nan, whole)}
        scale, limits = "dB", {"vmin": np.nanmin(whole), "vmax": np.nanmax(whole)}
    else:
        panels = {"Sounded": found.P, "Predicted": found.predicted}
        scale, limits = "Probability of a good pair", {"vmin": 0, "vmax": 1}
    figure.suptitle("The cross marks the chosen pair" if found.heard else "Nothing was heard")
    for axes, (title, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        _image(axes, values, scale, **limits)
        axes.plot(*found.pair[::-1], "rx", visible=found.heard)
        axes.set(title=title, xlabel="Receive beam, from 0", ylabel="Transmit beam, from 0")


def _ml(figure: Any, found: Any, given: Given) -> None:
    left, right = figure.subplots(1, 2)
    U, readings = unit_readings(given["probes"], given["powers"], bool(given.get("db")))
    fitted = np.vecdot(U.T, (found.covariance @ U).T).real + found.noise
    order = np.argsort(-fitted)
    left.plot(_decibels(readings[order]), ".", label="read")
    left.plot(_decibels(fitted[order]), label="fitted")
    left.set(title="Readings", xlabel="Probe, strongest first", ylabel="dB")
    left.legend()
    sizes = [int(n) for n in np.ravel(given.get("shape", [])) if n > 1]
    angles, spacing = np.radians(DEGREES), given.get("spacing", 0.5)
    if len(sizes) == 1:
        gains = np.abs(found.beam.conj() @ arrays.ula(sizes[0], angles, spacing)) ** 2
        right.plot(DEGREES, _decibels(gains))
        right.set(title="The beam", xlabel="Angle (°)", ylabel="Gain (dB)")
    elif len(sizes) == 2:
        rows = [arrays.ura((sizes[0], sizes[1]), angles, up, spacing) for up in angles[::2]]
        gains = np.array([np.abs(found.beam.conj() @ row) ** 2 for row in rows])
        _image(right, _decibels(gains), "Gain (dB)", origin="lower", extent=(-90, 90, -90, 90))
        right.set(title="The beam", xlabel="Azimuth (°)", ylabel="Elevation (°)")
    else:
        _eigenvalues(right, found.covariance)


def _relay(figure: Any, found: Any, given: Given) -> None:
    left, right = figure.subplots(1, 2)
    _image(left, np.abs(found.paths[0]), "Gain", vmin=0)
    left.set(title="From end to end", xlabel="Stream sent", ylabel="Stream received")
    F = np.hstack([found.F1, found.F2])
    phases = np.where(F != 0, np.degrees(np.angle(F)), np.nan)
    _image(right, phases, "Phase (°)", cmap="hsv", vmin=-180, vmax=180)
    right.axvline(found.F1.shape[1] - 0.5, color="black")
    chains = found.F1.shape[1]
    right.set_xticks([(chains - 1) / 2, (3 * chains - 1) / 2], ["F1", "F2"])
    right.set(title="Phase shifters", xlabel="A column for each RF chain", ylabel="Antenna")


PANELS = {"aml": _aml, "doa": _doa, "juice": _juice, "km": _km, "ml": _ml, "relay": _relay}


def draw(path: Path, system: str, found: Any, given: Given) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    PANELS[system](figure, found, given)
    save(figure, path, dpi=120)
