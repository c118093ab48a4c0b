"""BibTeX, and tables of equation against code."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from mmcvx import __version__
from mmcvx.problems.errors import InputError
from mmcvx.registry.identity import identity
from mmcvx.registry.links import Link
from mmcvx.registry.lookup import entries, equation, equations_of, record_or_code
from mmcvx.registry.markup import latex, markdown, markdown_table
from mmcvx.registry.records import PAPERS, Entry, Erratum, Source, Work, read

FORMATS = ("bibtex", "latex", "markdown")
TITLE = "mmcvx: convex modelling for mmWave and massive MIMO"
AUTHOR = "The mmcvx developers"
YEAR = "2026"  # of this version
CORRECTIONS = ("error", "typo")
HEADER = ("Equation", "Meaning", "Code", "Errata")
# More rows than this may not fit a page, and `longtable` does not work in two columns.
PAGE_ROWS = 10


def _ran(origins: Iterable[str]) -> list[Entry]:
    """The entries of a result's or a report's problem and method."""
    found = []
    for origin in origins:
        module, is_code, name = origin.partition("::")
        if not is_code:
            found.append(equation(origin))
        elif module in sys.modules or module.startswith("mmcvx."):
            with suppress(InputError):  # what is made inside a function cannot be found by name
                found += equations_of(Link(f"{module}:{name}").target)
    return found


def cited(*keys: Any) -> list[Entry]:
    """The entries that the arguments of `cite` stand for, each once."""
    found: list[Entry] = []
    for key in keys:
        if isinstance(key, list | set) or type(key) is tuple:
            found += cited(*key)
            continue
        if hasattr(key, "origins"):
            found += _ran(key.origins)
            continue
        if isinstance(key, Entry | Erratum | Source):
            item: Entry | Erratum | Source | list[Entry] = key
        else:
            item = record_or_code(key) if isinstance(key, str) else equations_of(key)
        if isinstance(item, Source):
            found += entries(item.key)
        elif isinstance(item, Erratum):
            found += map(equation, item.touches)
        elif isinstance(item, Entry):
            found.append(item)
        elif item:
            found += item
        else:
            raise InputError(
                f"keys: no entry links to {key!r:.80}. For our own methods, give no key"
            )
    return list(dict.fromkeys(found))


def cite(*keys: Any, format: str = "bibtex") -> str:
    """Cite equations as this state of the code implements them.

    Parameters
    ----------
    *keys
        Keys of entries, figures, errata or papers, or anything that `equations_of` takes. A
        `Result`, `Report` or `Suite` stands for its problem and the method that ran. With none,
        mmcvx alone is cited.
    format : str
        "bibtex", or a "latex" or "markdown" table of equation against code.

    Returns
    -------
    str
        Each format gives mmcvx's version, its commit where that is known, and a digest of the
        linked source. The BibTeX holds each paper, and then mmcvx itself.

    Raises
    ------
    InputError
        If a key is unknown, or a table would be empty.

    Examples
    --------
    >>> import mmcvx
    >>> print(mmcvx.cite("juice:33"))
    @misc{mmcvx-juice,
      title = {{Spatial Correlation Aware Compressed Sensing ...
    @misc{mmcvx,
      title = {{mmcvx: ...
      note = {Version ... Entries: juice:33. Errata: juice:factor-2},
    }
    """
    if format not in FORMATS:
        raise InputError(f"format: expected one of {', '.join(FORMATS)}, got {format!r}")
    chosen = cited(*keys)
    if format == "bibtex":
        works = (_work_bibtex(name, *work) for name, work in _originals(chosen).items())
        return "\n".join([*map(_paper_bibtex, _sources(chosen)), *works, _software_bibtex(chosen)])
    if not chosen:
        raise InputError(f"keys: expected at least one entry for a {format} table, got none")
    return _latex_table(chosen) if format == "latex" else _markdown_table(chosen)


def _line(known: Mapping[str, str], authors: bool = True) -> str:
    patterns = {
        "journal": "{}",
        "booktitle": "{}",
        "volume": "vol. {}",
        "number": "no. {}",
        "pages": "pp. {}",
        "year": "{}",
        "doi": "doi:{}",
        "eprint": "arXiv:{}",
    }
    names = [" ".join(name.split(", ")[::-1]) for name in known["author"].split(" and ")]
    *others, last = names
    people = [f"{', '.join(others)} and {last}" if others else last] * authors
    details = (text.format(known[name]) for name, text in patterns.items() if name in known)
    line = ", ".join([*people, f"“{known['title']}”", *details]).replace("--", "–")
    return f"{line}. {known['note'].rstrip('.')}." if "note" in known else f"{line}."


def reference(source: Source) -> str:
    """The paper in plain text, as it stands beside errata: so only with confirmed authors."""
    return f"{_line(source.bibliography, source.confirmed)} {_numbering(source)}".strip()


def original(entry: Entry) -> str:
    """The publication that an entry comes from in plain text, if that is not its paper."""
    return _line(read(entry.paper).works[entry.original].bibliography) if entry.original else ""


def _numbering(source: Source) -> str:
    return source.version and f"Equation numbers follow {source.version.rstrip('.')}."


def _originals(chosen: list[Entry]) -> dict[str, Work]:
    return {e.original: read(e.paper).works[e.original] for e in chosen if e.original}


def _identity(chosen: list[Entry]) -> str:
    """Where nothing with code is cited, the digest is of all that mmcvx's own papers link to."""
    every = (link for paper in PAPERS for entry in entries(paper) for link in entry.code)
    return identity([link for entry in chosen for link in entry.code] or every)


def _sources(chosen: list[Entry]) -> list[Source]:
    return list({entry.paper: entry.source for entry in chosen}.values())


def _bibtex(kind: str, key: str, fields: Mapping[str, str]) -> str:
    lines = (f"  {name} = {{{value}}}," for name, value in fields.items())
    return "\n".join([f"@{kind}{{{key},", *lines, "}\n"])


def _work_bibtex(key: str, kind: str, known: Mapping[str, str]) -> str:
    # Styles set identifiers verbatim, so an escape would become part of the link.
    fields = {
        name: v if name in ("doi", "eprint", "url") else latex(v) for name, v in known.items()
    }
    fields["title"] = f"{{{fields['title']}}}"
    if "pages" in known:
        fields["pages"] = re.sub("-+", "--", fields["pages"])
    if "eprint" in known:
        fields["archiveprefix"] = "arXiv"
        if kind == "misc" and known["eprint"] not in known.get("note", ""):
            fields["howpublished"] = f"arXiv:{known['eprint']}"  # older styles ignore `eprint`
    return _bibtex(kind, f"mmcvx-{key}", fields)


def _paper_bibtex(source: Source) -> str:
    notes = (source.bibliography.get("note", ""), _numbering(source))
    note = ". ".join(text.rstrip(".") for text in notes if text)
    extra = {"note": note, "comment": source.caveat}  # no style prints a comment
    known = {**source.bibliography, **{name: text for name, text in extra.items() if text}}
    return _work_bibtex(source.key, source.type, known)


def _software_bibtex(chosen: list[Entry]) -> str:
    note = f"Version {_identity(chosen)}"
    whole = {entry.paper for entry in chosen if set(entries(entry.paper)) <= set(chosen)}
    corrections = [e for entry in chosen for e in entry.errata if entry.bearing(e) in CORRECTIONS]
    for name, records in ("Entries", chosen), ("Errata", corrections):
        keys = (f"all of {r.paper}" if r.paper in whole else r.key for r in records)
        if listed := ", ".join(dict.fromkeys(keys)):
            note += f". {name}: {listed}"
    fields = {"title": f"{{{TITLE}}}", "author": f"{{{AUTHOR}}}", "version": __version__}
    return _bibtex("misc", "mmcvx", fields | {"year": YEAR, "note": latex(note)})


def _no_code(entry: Entry) -> str:
    if entry.standing == "refuted":
        return "refuted by a test"
    if entry.serves:
        return f"a step towards {entry.serves}"
    return "checked by a test" if entry.tests else "none"


def _errata_cell(entry: Entry) -> str:
    def bearing(erratum: Erratum) -> str:
        return "refutes it" if entry.key in erratum.refutes else entry.bearing(erratum)

    return ", ".join(f"{erratum.key} ({bearing(erratum)})" for erratum in entry.errata) or "none"


def _markdown_table(chosen: list[Entry]) -> str:
    def code(link: Link) -> str:
        return f"`{link.name}` ({markdown(link.installed)}:{link.line}) {link.relation} it"

    rows = (
        (
            f"{entry.paper} {entry.label}",
            markdown(entry.title),
            "<br>".join(map(code, entry.code)) or _no_code(entry),
            _errata_cell(entry),
        )
        for entry in chosen
    )
    notes = [f"- {source.key}: {markdown(reference(source))}" for source in _sources(chosen)]
    # Where a paper's own authors are not confirmed, those of its sources would pass for them.
    credited = (e for e in chosen if e.original and (e.source.confirmed or not e.errata))
    notes += [f"- {entry.key} comes from {markdown(original(entry))}" for entry in credited]
    lines = [markdown_table(HEADER, rows), "", f"As implemented in mmcvx {_identity(chosen)}.", ""]
    return "\n".join([*lines, *notes, ""])


def _breakable(text: str) -> str:
    """Escaped text that may break after its punctuation, as long names must in a column."""
    return re.sub(r"([./:_])(?=\w)", r"\1\\allowbreak{}", latex(text))


def _latex_table(chosen: list[Entry]) -> str:
    def cells(entry: Entry) -> tuple[str, ...]:
        code = (
            rf"\texttt{{{_breakable(link.name)}}} ({_breakable(f'{link.installed}:{link.line}')})"
            f" {link.relation} it"
            for link in entry.code
        )
        return (
            rf"{latex(entry.label)} of \cite{{mmcvx-{entry.paper}}}"
            + rf", from \cite{{mmcvx-{entry.original}}}" * bool(entry.original),
            latex(entry.title),
            r"\par ".join(code) or latex(_no_code(entry)),
            _breakable(_errata_cell(entry)),
        )

    def row(texts: tuple[str, ...]) -> str:
        return " & ".join(rf"\raggedright {text}" for text in texts) + r" \tabularnewline \hline"

    def width(share: float) -> str:
        return rf"p{{\dimexpr{share}\linewidth-2\tabcolsep\relax}}"

    long = len(chosen) > PAGE_ROWS
    environment = "longtable" if long else "tabular"
    note = rf"As implemented in mmcvx {latex(_identity(chosen))} \cite{{mmcvx}}."
    lines = [
        "% Its citation keys are those of the BibTeX for the same entries.",
        r"% Needs \usepackage{longtable}." if long else r"\noindent",
        rf"\begin{{{environment}}}{{{''.join(map(width, (0.18, 0.27, 0.35, 0.2)))}}}",
        r"\hline",
        row(HEADER) + r" \endhead" * long,
        *(row(cells(entry)) for entry in chosen),
        rf"\multicolumn{{4}}{{{width(1)}}}{{{note}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join([*lines, ""])
