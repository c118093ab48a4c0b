"""The dependency graph as a picture, drawn with Matplotlib alone."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from mmcvx.files.pictures import picture_format
from mmcvx.problems.errors import InputError
from mmcvx.registry.dependencies import graph
from mmcvx.registry.records import Entry, papers

if TYPE_CHECKING:
    import networkx as nx

COLOURS = {
    "error": "#f4b6a8",
    "typo": "#fbe3a1",
    "choice": "#c4ddf2",
    "nearby text": "#d9ead3",
    "no errata": "#f2f2f2",
}
COLUMN, ROW = 1.45, 0.45  # inches
SWEEPS = 4


def layout(G: nx.DiGraph) -> dict[str, tuple[int, float]]:
    """A column and a row for each key. Every edge points right, and each paper has its own band."""
    import networkx as nx

    column = {key: i for i, keys in enumerate(nx.topological_generations(G)) for key in keys}
    for key in reversed(list(nx.topological_sort(G))):
        # Moving next to its first user shortens more edges than it stretches.
        if G.out_degree(key) > G.in_degree(key):
            column[key] = min(column[user] for user in G.successors(key)) - 1
    place: dict[str, tuple[int, float]] = {}
    top = 0.0
    for paper in papers():
        stacks = defaultdict(list)
        for key, entry in G.nodes(data="entry"):
            if entry.paper == paper:
                stacks[column[key]].append(key)
        if not stacks:
            continue
        height = max(map(len, stacks.values()))
        row: dict[str, float] = {}
        for _ in range(SWEEPS):
            for _, stack in sorted(stacks.items()):
                # Fewer edges cross when each entry is level with its neighbours.
                stack.sort(
                    key=lambda key: fmean(
                        [row[near] for near in nx.all_neighbors(G, key) if near in row]
                        or [height / 2]
                    )
                )
                row |= {key: (i + 0.5) * height / len(stack) for i, key in enumerate(stack)}
        place |= {key: (column[key], top + y) for key, y in row.items()}
        top += height + 1
    return place


def _colour(entry: Entry) -> str:
    kinds = {entry.bearing(erratum) for erratum in entry.errata} or {"no errata"}
    return next(colour for kind, colour in COLOURS.items() if kind in kinds)


def draw(file: str | Path, G: nx.DiGraph | None = None) -> None:
    """Save a picture of the dependency graph.

    Parameters
    ----------
    file : path
        Its suffix picks PNG, SVG or PDF.
    G : networkx.DiGraph, optional
        A part of `graph()`. By default, all of it.

    Raises
    ------
    InputError
        If the graph is empty, the suffix is unknown or the file cannot be written.
    """
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    file = Path(file)
    picture_format(file)
    G = graph() if G is None else G
    if not G:
        raise InputError("G: expected a graph with at least one entry, got an empty one")
    place = layout(G)
    columns, rows = (max(values) for values in zip(*place.values(), strict=True))
    margin = max((5 - columns) / 2, 0.6)  # the legend needs five columns
    figure = Figure(figsize=(COLUMN * (columns + 2 * margin), ROW * (rows + 2.5)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-margin, columns + margin), ylim=(rows + 2, -0.5))
    axes.set_axis_off()
    for key, entry in G.nodes(data="entry"):
        box = {"boxstyle": "round", "facecolor": _colour(entry), "edgecolor": "0.4"}
        axes.text(*place[key], key, ha="center", va="center", size=8, bbox=box, zorder=2)
    for tail, head, relation in G.edges(data="relation"):
        (x0, y0), (x1, y1) = place[tail], place[head]
        arrow = {
            "arrowstyle": "-|>",
            "color": "0.45",
            "linewidth": 0.7,
            "linestyle": "--" if relation == "serves" else "-",
            # A long edge bends, so that it does not seem to end at a box that it passes.
            "connectionstyle": f"arc3,rad={0.3 / (x1 - x0) if x1 - x0 > 1 else 0}",
        }
        ends = (x1 - _half_width(head), y1), (x0 + _half_width(tail), y0)
        axes.annotate("", *ends, arrowprops=arrow, zorder=1)
    handles = [
        *(Patch(facecolor=colour, edgecolor="0.4", label=kind) for kind, colour in COLOURS.items()),
        Line2D([], [], color="0.45", label="is used by"),
        Line2D([], [], color="0.45", linestyle="--", label="serves"),
    ]
    figure.legend(handles=handles, loc="lower center", ncols=7, fontsize=7, frameon=False)
    try:
        figure.savefig(file, dpi=130)
    except OSError as error:
        raise InputError(f"file: cannot write {file}: {error.strerror}") from error


def _half_width(key: str) -> float:
    """Half of a key's box, in columns."""
    return (0.03 * len(key) + 0.03) / COLUMN
