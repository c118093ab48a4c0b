"""The commands `show`, `cite` and `errata`."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import mmcvx
from mmcvx.cli.common import FAILED, Json, note, say, say_json, say_table

if TYPE_CHECKING:
    from mmcvx.registry import Entry, Erratum, Source

INDENT = 12
Papers = Annotated[
    list[Path] | None,
    typer.Option("--paper", metavar="FILE", help="Add a paper of your own, from its TOML file."),
]


def _register(files: list[Path] | None) -> None:
    from mmcvx.registry import register

    for file in files or ():
        register(file)


def show(
    key: Annotated[
        str | None,
        typer.Argument(
            metavar="KEY",
            help="An entry (juice:33), an erratum, a paper, a problem or a function. "
            "Without one, the papers are listed.",
        ),
    ] = None,
    search: Annotated[
        str | None, typer.Option(metavar="WORDS", help="List the entries with all these words.")
    ] = None,
    graph: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw the dependencies, as PNG, SVG or PDF."),
    ] = None,
    json: Json = False,
    paper: Papers = None,
) -> None:
    """Show an equation with its code, tests and errata, or the equations of some code."""
    from mmcvx import registry
    from mmcvx.problems.errors import InputError
    from mmcvx.registry.lookup import UnknownKeyError, record_or_code
    from mmcvx.registry.records import papers

    _register(paper)
    found: Source | Entry | Erratum | list[Entry] | None = None
    if search is not None:
        if key is not None:
            raise InputError(f"KEY: expected none with --search, got {key!r}; quote the words")
        found = registry.search(search)
    elif key is not None:
        try:
            found = record_or_code(key)
        except UnknownKeyError as error:
            if ":" in key or not key.strip() or not (hits := registry.search(key)):
                raise
            raise InputError(f"{error}; --search finds it in {len(hits)} of the entries") from None
    if graph is not None and found != []:
        _draw(graph, found)
    if found is None:
        _show_papers([registry.source(name) for name in papers()], json)
    elif isinstance(found, registry.Entry):
        _show_entry(found, json)
    elif isinstance(found, registry.Source):
        _show_paper(found, json)
    elif isinstance(found, registry.Erratum):
        _show_errata([found], json)
    else:
        _show_entries(found, json)


def cite(
    keys: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="KEY...",
            help="Entries, figures, errata, papers, problems or functions. Or none, for mmcvx.",
        ),
    ] = None,
    format: Annotated[
        str, typer.Option(help="bibtex, or a table of equation against code: latex or markdown.")
    ] = "bibtex",
    json: Json = False,
    paper: Papers = None,
) -> None:
    """Cite equations as implemented in this version of mmcvx."""
    from mmcvx.registry import citations

    _register(paper)
    text = citations.cite(*keys or (), format=format)
    if json:
        chosen = [entry.key for entry in citations.cited(*keys or ())]
        say_json({"mmcvx": mmcvx.__version__, "keys": chosen, "style": format, "text": text})
    else:
        say(text.rstrip())


def errata(
    keys: Annotated[
        list[str] | None,
        typer.Argument(metavar="KEY...", help="Papers, entries or errata. Without any, all."),
    ] = None,
    kind: Annotated[str | None, typer.Option(help="Only one kind: error, typo or choice.")] = None,
    json: Json = False,
    paper: Papers = None,
) -> None:
    """Show what the papers print, what is right, and the tests that show the difference."""
    from mmcvx import registry

    _register(paper)
    _show_errata(registry.errata(*keys or (), kind=kind), json)


def _draw(file: Path, found: Source | Entry | Erratum | list[Entry] | None) -> None:
    import networkx as nx

    from mmcvx import registry

    G = registry.graph(found.key if isinstance(found, registry.Source) else None)
    if isinstance(found, registry.Erratum):
        G = G.subgraph(entry.key for entry in registry.affected(found))
    elif isinstance(found, registry.Entry | list):
        chosen = found if isinstance(found, list) else [found]
        keys = {key for e in chosen for key in (e.depends if e.kind == "figure" else [e.key])}
        G = G.subgraph(keys.union(*(nx.ancestors(G, k) | nx.descendants(G, k) for k in keys)))
    registry.draw(file, G)


def _field(name: str, lines: Iterable[str]) -> None:
    """A name beside its lines, which are left whole so that they can be copied."""
    for line in lines:
        say(f"  {name:<{INDENT - 2}}{line}")
        name = ""


def _prose(name: str, text: str) -> None:
    width = max(min(shutil.get_terminal_size((100, 24)).columns, 100) - INDENT, 30)
    text = " ".join(text.split())
    _field(name, textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False))


def _near(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _show_papers(sources: Sequence[Source], json: bool) -> None:
    from mmcvx.registry import entries, errata

    if json:
        return say_json({"papers": [source.to_dict() for source in sources]})
    rows = ((s.key, len(entries(s.key)), len(errata(s.key)), s.title) for s in sources)
    say_table(("paper", "entries", "errata", "title"), rows)


def _show_source(source: Source) -> None:
    from mmcvx.registry.citations import reference

    _prose("paper", reference(source))
    _prose("caveat", source.caveat)


def _show_paper(source: Source, json: bool) -> None:
    from mmcvx.registry import entries

    if json:
        listed = [entry.to_dict() for entry in entries(source.key)]
        return say_json({"source": source.to_dict(), "entries": listed})
    _show_entries(entries(source.key), json)
    say()
    _show_source(source)


def _show_entries(entries: Sequence[Entry], json: bool) -> None:
    if json:
        say_json({"entries": [entry.to_dict() for entry in entries]})
    elif entries:
        rows = (
            (
                e.key,
                e.kind,
                ", ".join(sorted({e.bearing(erratum) for erratum in e.errata})),
                e.title,
            )
            for e in entries
        )
        say_table(("key", "kind", "errata", "title"), rows)
    if not entries:
        note("No entry matches.")
        raise typer.Exit(FAILED)


def _show_entry(entry: Entry, json: bool) -> None:
    from mmcvx.registry.citations import original

    if json:
        return say_json(entry.to_dict())
    say(f"{entry.key}  {entry.title} ({entry.kind})")
    _field("latex", entry.latex.splitlines())
    _prose("parts", ", ".join(entry.spellings[1:]))
    _prose("depends", ", ".join(entry.depends))
    _prose("serves", entry.serves or "")
    _prose("standing", entry.standing * bool(entry.errata))
    _prose("from", original(entry) * entry.source.confirmed)
    places = (f"{k.name} {k.relation} it  {_near(k.path)}:{k.line}" for k in entry.code)
    _field("code", places)
    _field("tests", entry.tests)
    _show_source(entry.source)
    for erratum in entry.errata:
        say()
        _show_erratum(erratum)


def _show_erratum(erratum: Erratum) -> None:
    say(f"{erratum.key}  {erratum.title} ({erratum.kind})")
    _prose("touches", ", ".join(key for key in erratum.touches if key not in erratum.near))
    _prose("refutes", ", ".join(erratum.refutes))
    if erratum.near:
        _prose("near", f"{', '.join(erratum.near)}: right as printed")
    _prose("printed", erratum.printed)
    _prose("chosen" if erratum.kind == "choice" else "correct", erratum.correct)
    _field("tests", erratum.tests)


def _show_errata(errata: Sequence[Erratum], json: bool) -> None:
    from mmcvx.registry import affected

    reach = [[entry.key for entry in affected(erratum)] for erratum in errata]
    if json:
        listed = [e.to_dict() | {"affects": keys} for e, keys in zip(errata, reach, strict=True)]
        return say_json({"errata": listed})
    if not errata:
        say("No errata are recorded for this selection.")
    for i, erratum in enumerate(errata):
        if i:
            say()
        _show_erratum(erratum)
        _prose("affects", ", ".join(reach[i]))
        _prose("version", f"{erratum.source.version}. {erratum.source.caveat}".strip(". "))
