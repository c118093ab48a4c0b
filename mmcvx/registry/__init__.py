"""The papers' equations, with their code, tests, errata and citations."""

from mmcvx.registry.citations import cite
from mmcvx.registry.dependencies import affected, graph
from mmcvx.registry.lookup import entries, equation, equations_of, errata, search, source
from mmcvx.registry.own_papers import links_test, register
from mmcvx.registry.picture import draw
from mmcvx.registry.records import Entry, Erratum, Source

__all__ = [
    "Entry",
    "Erratum",
    "Source",
    "affected",
    "cite",
    "draw",
    "entries",
    "equation",
    "equations_of",
    "errata",
    "graph",
    "links_test",
    "register",
    "search",
    "source",
]
