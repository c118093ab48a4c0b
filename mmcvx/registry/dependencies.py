"""The entries as a directed graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mmcvx.registry.lookup import entries, equation, record
from mmcvx.registry.records import Entry, Erratum

if TYPE_CHECKING:
    import networkx as nx


def graph(paper: str | None = None) -> nx.DiGraph:
    """Make the graph of which entry rests on which.

    Parameters
    ----------
    paper : str, optional
        A paper's key. By default, every paper.

    Returns
    -------
    networkx.DiGraph
        Its nodes are keys, each with its `entry`. An edge runs from an entry to what rests on it.
        Its `relation` is "depends", or "serves" from a step of a proof to its result.

    Raises
    ------
    KeyError
        If a key is unknown. The message gives the nearest ones. It is an `InputError` too.
    """
    import networkx as nx

    G = nx.DiGraph()
    for entry in entries():
        G.add_node(entry.key, entry=entry)
        if entry.serves:
            G.add_edge(entry.key, equation(entry.serves).key, relation="serves")
        G.add_edges_from(
            ((equation(key).key, entry.key) for key in entry.depends), relation="depends"
        )
    return G if paper is None else G.subgraph(entry.key for entry in entries(paper)).copy()


def affected(what: str | Entry | Erratum) -> list[Entry]:
    """List the entries that an erratum touches, and then all that rest on them.

    These are the entries to read again. A correction need not change each of them.

    Parameters
    ----------
    what : str, Entry or Erratum
        An erratum or an entry, or the key of one.

    Returns
    -------
    list of Entry
        The touched ones first.

    Raises
    ------
    KeyError
        If a key is unknown. The message gives the nearest ones. It is an `InputError` too.
    """
    import networkx as nx

    found = what if isinstance(what, Entry | Erratum) else record(what)
    keys = found.touches if isinstance(found, Erratum) else [found.key]
    touched = [equation(key) for key in keys]
    G = graph()
    below = {key for entry in touched for key in nx.descendants(G, entry.key)}
    return list(dict.fromkeys([*touched, *(entry for entry in entries() if entry.key in below)]))
