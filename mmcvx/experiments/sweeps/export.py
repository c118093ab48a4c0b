"""A sweep's means as rows, as a file and as a picture."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mmcvx.drawing.statistics import draw_band
from mmcvx.files.atomic import atomic
from mmcvx.files.contents import FORMAT_VERSION, VERSION_NAME, PathLike
from mmcvx.files.saving import write
from mmcvx.problems.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mmcvx.experiments.sweeps.outcome import Sweep

COLUMNS = ("quantity", "index", "mean", "low", "high", "trials")


def rows(run: Sweep, names: Sequence[str]) -> list[dict[str, Any]]:
    found = []
    for name in names:
        for place in np.ndindex(*map(len, run.over.values())):
            point = {axis: run.over[axis][k] for axis, k in zip(run.over, place, strict=True)}
            parts = [np.ravel(part) for part in vars(run.mean(name, **point)).values()]
            settings = {f"{k} setting" if k in COLUMNS else k: x for k, x in point.items()}
            for index, numbers in enumerate(zip(*(part.tolist() for part in parts), strict=True)):
                if numbers[-1]:
                    found.append(
                        settings | dict(zip(COLUMNS, (name, index, *numbers), strict=True))
                    )
    return found


def _fields(names: Sequence[str]) -> list[str]:
    """Distinct names that MATLAB allows."""
    fields: list[str] = []
    for name in names:
        field = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W+", "_", name, flags=re.A))[:55]
        while field in fields:
            field += "_"
        fields.append(field)
    return fields


def _arrays(run: Sweep) -> dict[str, Any]:
    arrays = {}
    for field, values in zip(_fields(list(run.over)), run.over.values(), strict=True):
        numeric = all(isinstance(value, int | float | complex) for value in values)
        arrays[f"over.{field}"] = values if numeric else np.arange(1, len(values) + 1)
    for field, name in zip(_fields(run.names), run.names, strict=True):
        parts = zip(COLUMNS[2:], vars(run.mean(name)).values(), strict=True)
        arrays |= {f"{part}.{field}": value for part, value in parts}
    return arrays


def save(run: Sweep, path: PathLike) -> None:
    if (suffix := Path(path).suffix.lower()) in (".mat", ".npz"):
        return write(path, _arrays(run))
    if suffix != ".csv":
        raise InputError(f"{path}: expected a name ending in .csv, .mat or .npz")
    table = [row | {VERSION_NAME: FORMAT_VERSION} for row in rows(run, run.names)]
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, table[0] if table else COLUMNS)
        writer.writeheader()
        writer.writerows(table)


def plot(
    run: Sweep,
    names: Sequence[str],
    x: str | None,
    db: bool,
    ax: Axes | None,
    where: dict[str, Any],
) -> Axes:
    over = {name: values for name, values in run.over.items() if name not in where}
    if x is not None and x not in over:
        raise InputError(f"x: expected a swept setting, one of {list(over)}, got {x!r}")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    across = x or next(iter(over), "")
    for name in names:
        whole = run.mean(name, **where).db() if db else run.mean(name, **where)
        own = np.shape(whole.value)[len(over) :]
        # A trial that returns a curve is drawn along that curve, unless a setting is asked for.
        along = list(over).index(across) if across and (x or not own) else np.ndim(whole.value) - 1
        if along < 0:
            raise InputError(f"{name}: expected a swept setting or a curve to draw it along")
        axes = [*over.items(), *(("index", list(range(size))) for size in own)]
        label, places = axes.pop(along)
        if not all(isinstance(place, int | float) for place in places):
            places = list(map(str, places))
        value, low, high = (np.moveaxis(a, along, -1) for a in (whole.value, whole.low, whole.high))
        for at in np.ndindex(*value.shape[:-1]):
            settings = (f"{key}={values[k]}" for (key, values), k in zip(axes, at, strict=True))
            draw_band(ax, places, value[at], low[at], high[at], ", ".join([name, *settings]))
        ax.set(xlabel=label, ylabel=f"mean{' in dB' * db}, with its 95% interval")
    ax.legend()
    return ax
