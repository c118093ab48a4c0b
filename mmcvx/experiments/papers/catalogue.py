"""Find the papers' results by key."""

from collections.abc import Iterable
from importlib import import_module

from mmcvx.experiments.papers.figure import Figure
from mmcvx.problems.errors import InputError

PAPERS = ("ml", "aml", "juice", "km", "relay")


def _of_paper(paper: str) -> list[Figure]:
    return list(import_module(f"mmcvx.experiments.papers.{paper}.figures").FIGURES)


def figures(names: Iterable[str] = ()) -> list[Figure]:
    """The results with these keys or of these papers, each once. With no name, all of them."""
    chosen: dict[str, Figure] = {}
    for name in list(names) or PAPERS:
        paper, _, item = name.lower().partition(":")
        if paper not in PAPERS:
            raise InputError(
                f"figure: expected a key like ml:fig3 or one of {', '.join(PAPERS)}, got {name!r}"
            )
        known = {figure.key: figure for figure in _of_paper(paper)}
        if item and name.lower() not in known:
            raise InputError(f"figure: expected one of {', '.join(known)}, got {name!r}")
        chosen |= {name.lower(): known[name.lower()]} if item else known
    return list(chosen.values())
