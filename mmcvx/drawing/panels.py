"""Where the panels of a picture go, and what several pictures share."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, Array

Where: TypeAlias = Any  # an Axes, a list of them, a Figure, or None for a new figure
Drawn: TypeAlias = Any  # the Axes that was drawn on, or a list of them
WIDTH, HEIGHT = 4.8, 3.8  # inches of one panel
RANGE = 40  # dB below the strongest value that are shown


def draw_panels(where: Where, *panels: Callable[[Any], object]) -> Drawn:
    """Draw the first panels on the axes given, or all of them side by side on a figure."""
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    if where is None:
        import matplotlib.pyplot as plt

        where = plt.figure(layout="constrained")
    if isinstance(where, Figure):
        where.set_size_inches(WIDTH * max(len(panels), 1.4), HEIGHT)
        where = where.subplots(1, len(panels))
    axes = list(np.ravel(where))
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax: expected Matplotlib axes or a figure, got {type(where).__name__}")
    if len(axes) > len(panels):
        raise InputError(f"ax: expected at most {len(panels)} axes, got {len(axes)}")
    for one, panel in zip(axes, panels, strict=False):
        panel(one)
    return axes if len(axes) > 1 else axes[0]


def decibels(powers: Array) -> Array:
    """Floored at `RANGE` below the strongest."""
    return 10 * np.log10(np.maximum(powers, max(np.nanmax(powers) * 10 ** (-RANGE / 10), TINY)))


def image(axes: Any, values: Array, scale: str, **options: Any) -> None:
    drawn = axes.imshow(values, aspect="auto", interpolation="nearest", **options)
    axes.set_facecolor("0.85")
    axes.figure.colorbar(drawn, ax=axes, label=scale)
    axes.locator_params(integer="extent" not in options, nbins=6)


def nothing(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    axes.set_axis_off()
