"""What one good beam implies about others, and the few pairs worth sounding in the next block."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.km import probabilities
from mmcvx.problems.linalg import Array, Seed
from mmcvx.systems.km.alignment import Model, mean_model
from mmcvx.systems.km.channels import NEIGHBOURS, share
from mmcvx.systems.km.sounding import as_mask

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


class Block(NamedTuple):
    """One block of `track`.

    Attributes
    ----------
    pair : (int, int)
        The chosen transmit and receive beam, counted from 0.
    P : array, T×R
        The probabilities that were measured, and NaN elsewhere.
    """

    pair: tuple[int, int]
    P: Array

    @property
    def overhead(self) -> int:
        """How many pairs were sounded."""
        return int(np.count_nonzero(~np.isnan(self.P)))

    @property
    def heard(self) -> bool:
        """Whether any sounded pair was good. If not, `pair` is a blind guess."""
        return bool((self.P > 0).any())

    def __repr__(self) -> str:
        return shown("Block", pair=self.pair, overhead=self.overhead, heard=self.heard)


def implied(model: Model, printed: bool = False) -> Array:
    """Entry (a, b) says that where receive beam a is good, so is b: supp ψₐ ⊆ supp ψᵦ.

    `printed` gives the reverse, as the paper states it. Reference: km:theorem1.
    """
    if not isinstance(model, Model):
        raise InputError(f"model: expected a Model, got {type(model).__name__}")
    psi = as_mask("model.psi", model.psi)
    within = ~(psi @ ~psi.T)
    return within.T if printed else within


def implications(model: Model, *, printed: bool = False) -> nx.DiGraph:
    """Find where a model says "if receive beam a is good, so is b". Reference: km:13.

    Beams with equal ψ imply each other. One whose ψ is zero is never good, so it implies all
    others.

    Parameters
    ----------
    model : Model
        One with a binary `psi`.
    printed : bool
        Whether to reverse the rule, as the paper prints it.

    Returns
    -------
    networkx.DiGraph
        With an edge a → b for each implication. Each node has the `support` of its ψ.

    Raises
    ------
    InputError
        If `psi` is not binary.
    """
    import networkx as nx

    relation, graph = implied(model, printed), nx.DiGraph()
    for beam, psi in enumerate(model.psi):
        graph.add_node(beam, support=frozenset(np.flatnonzero(psi).tolist()))
    graph.add_edges_from((a, b) for a, b in np.argwhere(relation).tolist() if a != b)
    return graph


def _ranges(beams: list[int]) -> str:
    """Sorted numbers in short, such as 0–3, 7, at three items a line."""
    runs = np.split(beams, np.flatnonzero(np.diff(beams) > 1) + 1)
    items = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ",\n".join(", ".join(items[k : k + 3]) for k in range(0, len(items), 3))


def draw_implications(graph: nx.DiGraph, ax: Axes | None = None) -> nx.DiGraph:
    """Draw which receive beams imply which, with beams that imply each other in one box.

    Parameters
    ----------
    graph : networkx.DiGraph
        From `implications`.
    ax : Axes, optional
        Where to draw. The default is the current axes.

    Returns
    -------
    networkx.DiGraph
        The transitive reduction that was drawn. Each node lists its beams under `members`.

    Raises
    ------
    InputError
        If `graph` is not a directed graph.
    """
    import matplotlib.pyplot as plt
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError(f"graph: expected a networkx.DiGraph, got {type(graph).__name__}")
    merged = nx.condensation(graph)
    reduced = nx.transitive_reduction(merged)
    reduced.add_nodes_from(merged.nodes(data=True))
    places = {
        node: ((k + 0.5) / len(layer), level)
        for level, layer in enumerate(nx.topological_generations(reduced))
        for k, node in enumerate(layer)
    }
    ax = ax or plt.gca()
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "C0"}
    boxes = {
        node: ax.text(
            *places[node], _ranges(sorted(beams)), ha="center", va="center", size=8, bbox=box
        ).get_bbox_patch()
        for node, beams in reduced.nodes(data="members")
    }
    for a, b in reduced.edges:  # networkx's own arrows would end underneath a large box
        arrow = {"arrowstyle": "-|>", "color": "0.5", "patchA": boxes[a], "patchB": boxes[b]}
        ax.annotate("", places[b], places[a], arrowprops=arrow)
    top = max((level for _, level in places.values()), default=0)
    ax.set(xlim=(0, 1), ylim=(-0.5, top + 0.5))
    ax.set_axis_off()
    return reduced


def _critical(model: Model, alpha: float, printed: bool) -> Array:
    """The pairs measured at `alpha` or more, and those they imply. Reference: km:15, km:16."""
    relation = implied(model, printed)
    return (share("alpha", alpha) <= model.P) @ relation


def _around(pair: tuple[int, int], shape: tuple[int, ...], printed: bool) -> Array:
    mask = np.zeros(shape, bool)
    mask[tuple(((pair + NEIGHBOURS) % shape).T)] = True
    mask[pair] |= not printed
    return mask


def next_pairs(model: Model, alpha: float = 0.75, *, printed: bool = False) -> Array:
    """Choose the pairs to sound in the next block. Reference: km:17.

    They are those measured at `alpha` or more, those that they imply, and the chosen pair with its
    eight neighbours.

    Parameters
    ----------
    model : Model
        The model of this block.
    alpha : float
        A probability, from 0 to 1.
    printed : bool
        Whether to follow the paper's text, which reverses the implications and does not add the
        chosen pair itself.

    Returns
    -------
    array of bool, T×R
        The mask of those pairs.

    Raises
    ------
    InputError
        If `alpha` is out of range, or `psi` is not binary.
    """
    return _critical(model, alpha, printed) | _around(model.pair, model.P.shape, printed)


def track(
    measure: Callable[[Array], ArrayLike],
    pairs: ArrayLike,
    D: int = 8,
    *,
    alpha: float = 0.75,
    printed: bool = False,
    fits: int = 8,
    method: str = "exact",
    rng: Seed = 0,
) -> Iterator[Block]:
    """Align, and then follow the link from block to block, for as many as you take.

    Each block is learned afresh on the beams that it sounded.

    Parameters
    ----------
    measure : callable
        `measure(mask)` sounds those pairs in the next block, and returns its probabilities (T×R).
    pairs : array of bool, T×R
        The pairs to sound in the first block.
    D : int
        The number of elementary events.
    alpha : float
        As for `next_pairs`.
    printed : bool
        As for `next_pairs`.
    fits : int
        As for `align`.
    method : str
        As for `learn`, but not "nnm".
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Yields
    ------
    Block
        Each block's `pair` and `overhead`, without end.

    Raises
    ------
    InputError
        If no pair is sounded, or `measure` returns anything but T×R probabilities.
    """
    first, alpha = as_mask("pairs", pairs), share("alpha", alpha)
    if not first.any():
        raise InputError("pairs: expected a pair to sound, got none")
    if not callable(measure):
        raise InputError(f"measure: expected a function, got {type(measure).__name__}")
    if method == "nnm":
        raise InputError("method: expected one with a binary psi, got 'nnm', which implies nothing")

    def blocks(mask: Array, rng: np.random.Generator) -> Iterator[Block]:
        while True:
            P = validate.shaped(
                "measure", probabilities("measure", measure(mask.copy())), mask.shape
            )
            P[~mask] = np.nan
            rows, columns = (np.flatnonzero(~np.isnan(P).all(axis)) for axis in (1, 0))
            if not len(rows):
                raise InputError("measure: expected a probability for a sounded pair, got only NaN")
            model = mean_model(P[np.ix_(rows, columns)], D, fits=fits, method=method, rng=rng)
            t, r = model.pair
            pair = int(rows[t]), int(columns[r])
            mask = _around(pair, P.shape, printed)
            mask[np.ix_(rows, columns)] |= _critical(model, alpha, printed)
            yield Block(pair, P)

    return blocks(first, np.random.default_rng(rng))
