"""What a result shows. Each panel can draw itself and list its numbers. Labels carry the units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mmcvx.experiments.papers.colours import colour, method_of
from mmcvx.experiments.sweeps.estimates import Estimate, proportion
from mmcvx.problems.errors import InputError

Role = Literal["paper", "baseline", "ours"]
Row = tuple[Any, ...]  # as COLUMNS
COLUMNS = ("series", "x_label", "x", "y_label", "y", "low", "high", "trials")
_STYLES = {"paper": "-", "baseline": "--", "ours": "-."}
_MARKERS = "osD^vP*X<>"
_LEGEND = {"fontsize": 8, "handlelength": 3}
MOST_STEPS = 200


def _as_estimate(values: Any) -> Estimate:
    """Plain numbers become an estimate with no interval, and a list of estimates becomes one."""
    if isinstance(values, Estimate):
        return values
    if isinstance(values, list | tuple) and any(isinstance(v, Estimate) for v in values):
        parts = [vars(_as_estimate(v)).values() for v in values]
        return Estimate(*map(np.array, zip(*parts, strict=True)))
    values = np.asarray(values, float)
    unknown = np.full(values.shape, np.nan)
    return Estimate(values, unknown, unknown, np.zeros(values.shape, int))


def _cells(at: Estimate) -> Row:
    ends = ["" if np.isnan(end) else float(end) for end in (at.low, at.high)]
    return float(at.value), *ends, int(at.trials) or ""


@dataclass(frozen=True)
class Line:
    """`y` is an `Estimate`, drawn with its band, or plain numbers; a single one is a level.

    `role` sets the dashes. The `method`, or else the start of the label, sets the colour.
    """

    label: str
    x: Any
    y: Any
    role: Role = "paper"
    method: str = ""
    steps: bool = False

    def __post_init__(self) -> None:
        if self.role not in _STYLES:
            raise InputError(f"role: expected one of {', '.join(_STYLES)}, got {self.role!r}")
        if np.shape(_as_estimate(self.y).value) not in ((), (len(self.x),)):
            got = np.shape(_as_estimate(self.y).value)
            raise InputError(f"{self.label}: expected {len(self.x)} values, got shape {got}")

    @property
    def estimate(self) -> Estimate:
        parts = vars(_as_estimate(self.y)).values()
        return Estimate(*(np.broadcast_to(part, len(self.x)) for part in parts))


def cdf(label: str, samples: Any, role: Role = "paper", method: str = "") -> Line:
    """The distribution of all of `samples`, with a pointwise band.

    The band counts only the first axis as independent, since values of one trial may not be.
    """
    ordered = np.sort(np.asarray(samples, float), axis=None)
    if not ordered.size:
        return Line(label, [], [], role, method)
    x = np.unique(ordered[np.linspace(0, ordered.size - 1, MOST_STEPS).round().astype(int)])
    fraction = np.searchsorted(ordered, x, side="right") / ordered.size
    return Line(label, x, proportion(fraction, len(samples)), role, method, steps=True)


@dataclass(frozen=True)
class Plot:
    xlabel: str
    ylabel: str
    lines: Sequence[Line]
    title: str = ""
    logx: bool = False
    logy: bool = False
    xlim: tuple[float | None, float | None] | None = None
    ylim: tuple[float | None, float | None] | None = None

    def rows(self) -> Iterator[Row]:
        for line in self.lines:
            y = line.estimate
            for k, x in enumerate(line.x):
                yield line.label, self.xlabel, x, self.ylabel, *_cells(y[k])

    def draw(self, axes: Any) -> None:
        axes.set(xscale="log" if self.logx else "linear", yscale="log" if self.logy else "linear")
        bands, methods = [], [method_of(line.method or line.label) for line in self.lines]
        for k, (line, method) in enumerate(zip(self.lines, methods, strict=True)):
            variant, variants = methods[:k].count(method), methods.count(method)
            y, shade = line.estimate, colour(method, variant / max(variants - 1, 1.5))
            long = len(line.x) > 25 or line.steps
            every = max(len(line.x) // 8, 1)
            axes.plot(
                line.x,
                np.where(y.value > 0, y.value, np.nan) if self.logy else y.value,
                _STYLES[line.role],
                color=shade,
                marker="" if long and variants == 1 else _MARKERS[variant % len(_MARKERS)],
                markevery=(k * every // len(self.lines), every) if long else None,
                markersize=4,
                drawstyle="steps-post" if line.steps else "default",
                label=line.label + " (ours)" * (line.role == "ours"),
            )
            bands.append((line, y, shade))
            if not self.logy:  # there a band may reach zero, so the lines alone set the range
                low = np.where(y.value >= 0, np.maximum(y.low, 0), y.low)
                axes.update_datalim(np.c_[np.tile(line.x, 2), np.r_[low, y.high]], updatex=False)
        axes.margins(y=0.08)
        bottom, top = axes.set_ylim(self.ylim or axes.get_ylim())
        for line, y, shade in bands:
            low, high = np.clip(y.low, bottom, top), np.clip(y.high, bottom, top)
            step = "post" if line.steps else None
            axes.fill_between(line.x, low, high, color=shade, alpha=0.18, lw=0, step=step)
        xs = [x for line in self.lines for x in line.x]
        if all(isinstance(x, int | np.integer) for x in xs):
            if not self.logx:
                axes.xaxis.get_major_locator().set_params(integer=True)
            elif len(ticks := sorted(set(xs))) <= 10:
                axes.set_xticks(ticks, [str(tick) for tick in ticks])
                axes.set_xticks([], minor=True)
        axes.set(xlabel=self.xlabel, ylabel=self.ylabel, xlim=self.xlim)
        axes.grid(alpha=0.3)
        if self.xlim is None and not self.logx and xs and min(xs) >= 0:
            axes.set_xlim(left=max(axes.get_xlim()[0], 0))  # a time or a count is never negative
        axes.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17), **_LEGEND)

    @property
    def legend_inches(self) -> float:
        """The legend goes below the axes, where it hides nothing."""
        return 0.1 * len(self.lines)


@dataclass(frozen=True)
class HeatMap:
    """`values` has a row for each of `y` and a column for each of `x`."""

    xlabel: str
    ylabel: str
    label: str
    x: Any
    y: Any
    values: Any
    title: str = ""
    limits: tuple[float | None, float | None] = (None, None)

    def __post_init__(self) -> None:
        got, shape = np.shape(_as_estimate(self.values).value), (len(self.y), len(self.x))
        if got != shape:
            raise InputError(f"values: expected shape {shape}, y by x, got {got}")

    def rows(self) -> Iterator[Row]:
        values = _as_estimate(self.values)
        for i, y in enumerate(self.y):
            for k, x in enumerate(self.x):
                yield f"{self.ylabel} = {y}", self.xlabel, x, self.label, *_cells(values[i, k])

    def draw(self, axes: Any) -> None:
        low, high = self.limits
        values = _as_estimate(self.values).value
        mesh = axes.pcolormesh(self.x, self.y, values, shading="nearest", vmin=low, vmax=high)
        axes.figure.colorbar(mesh, ax=axes, label=self.label)
        axes.set(xlabel=self.xlabel, ylabel=self.ylabel)


@dataclass(frozen=True)
class Table:
    """Each row of `cells` starts with its name. The rest are estimates, numbers or text."""

    columns: Sequence[str]
    cells: Sequence[Sequence[Any]]
    title: str = ""
    format: str = ".3g"

    def __post_init__(self) -> None:
        if not self.cells or any(len(row) != len(self.columns) for row in self.cells):
            raise InputError(f"cells: expected rows of {len(self.columns)}, one for each column")

    def rows(self) -> Iterator[Row]:
        for name, *cells in self.cells:
            for column, cell in zip(self.columns[1:], cells, strict=True):
                numbers = (
                    (cell, "", "", "") if isinstance(cell, str) else _cells(_as_estimate(cell))
                )
                yield column, self.columns[0], name, column, *numbers

    def _text(self, cell: Any) -> str:
        if isinstance(cell, str | int | np.integer):
            return str(cell)
        return format(cell, self.format).replace(" [", "\n[")

    def draw(self, axes: Any) -> None:
        text = [list(self.columns), *([self._text(cell) for cell in row] for row in self.cells)]
        table = axes.table(text, cellLoc="center", bbox=(0, 0, 1, 1))
        table.auto_set_font_size(False)
        table.set_fontsize(9)
        table.auto_set_column_width(range(len(self.columns)))
        for (row, _), cell in table.get_celld().items():
            cell.set(edgecolor="0.8", facecolor="0.92" if row == 0 else "white")
        axes.axis("off")

    @property
    def inches(self) -> tuple[float, float]:
        columns = zip(self.columns, *self.cells, strict=True)
        lines = ("\n".join(map(self._text, column)).splitlines() for column in columns)
        letters = sum(max(map(len, column), default=0) + 3 for column in lines)
        return 0.08 * letters, 0.42 * (len(self.cells) + 2)


Panel = Plot | HeatMap | Table
