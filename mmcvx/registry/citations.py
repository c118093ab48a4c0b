"""BibTeX, and tables of equation against code."""

import re
from collections.abc import Mapping
from typing import Any

from mmcvx import __version__
from mmcvx.problems.errors import InputError
from mmcvx.registry.lookup import entries, equation, equations_of, record_or_code
from mmcvx.registry.markup import latex, markdown, markdown_table
from mmcvx.registry.records import Entry, Erratum, Source

FORMATS = ("bibtex", "latex", "markdown")
TITLE = "mmcvx: convex modelling for mmWave and massive MIMO"
AUTHOR = "The mmcvx developers"
HEADER = ("Equation", "Meaning", "Code", "Errata")
# More rows than this may not fit a page, and `longtable` does not work in two columns.
PAGE_ROWS = 10


def cited(*keys: Any) -> list[Entry]:
    """The entries that the arguments of `cite` stand for, each once."""
    found: list[Entry] = []
    for key in keys:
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
            raise InputError(f"keys: expected code that an entry links to, got {key!r}")
    return list(dict.fromkeys(found))


def cite(*keys: Any, format: str = "bibtex") -> str:
    """BibTeX, or a "latex" or "markdown" table of equation against code, with mmcvx's version.

    A key is that of an entry, a paper or an erratum, or anything that `equations_of` takes.
    The BibTeX holds each paper and mmcvx itself; with no keys, mmcvx alone.
    """
    if format not in FORMATS:
        raise InputError(f"format: expected one of {', '.join(FORMATS)}, got {format!r}")
    chosen = cited(*keys)
    if format == "bibtex":
        return "\n".join([*map(_paper_bibtex, _sources(chosen)), _software_bibtex(chosen)])
    if not chosen:
        raise InputError(f"keys: expected at least one for a {format} table, got none")
    return _latex_table(chosen) if format == "latex" else _markdown_table(chosen)


def reference(source: Source) -> str:
    """The paper in one line of plain text."""
    patterns = {
        "journal": "{}",
        "volume": "vol. {}",
        "number": "no. {}",
        "pages": "pp. {}",
        "year": "{}",
        "doi": "doi:{}",
        "eprint": "arXiv:{}",
    }
    known = source.bibliography
    details = (text.format(known[name]) for name, text in patterns.items() if name in known)
    line = ", ".join([source.authors, f"“{source.title}”", *details]).replace("--", "–")
    return f"{line}. {known['note'].rstrip('.')}." if "note" in known else f"{line}."


def version_read(source: Source) -> str:
    return f"Version read: {source.version.rstrip('.')}"


def _sources(chosen: list[Entry]) -> list[Source]:
    return list({entry.paper: entry.source for entry in chosen}.values())


def _bibtex(kind: str, key: str, fields: Mapping[str, str]) -> str:
    lines = (f"  {name} = {{{value}}}," for name, value in fields.items())
    return "\n".join([f"@{kind}{{{key},", *lines, "}\n"])


def _paper_bibtex(source: Source) -> str:
    known = source.bibliography
    # Styles set identifiers verbatim, so an escape would become part of the link.
    fields = {name: v if name in ("doi", "eprint") else latex(v) for name, v in known.items()}
    fields["title"] = f"{{{fields['title']}}}"
    if "pages" in known:
        fields["pages"] = re.sub("-+", "--", fields["pages"])
    if "eprint" in known:
        fields["archiveprefix"] = "arXiv"
        if source.type == "misc" and known["eprint"] not in source.version:
            fields["howpublished"] = f"arXiv:{known['eprint']}"  # older styles ignore `eprint`
    notes = [known.get("note", "").rstrip("."), version_read(source)]
    fields["note"] = latex(". ".join(filter(None, notes)))
    return _bibtex(source.type, f"mmcvx-{source.key}", fields)


def _software_bibtex(chosen: list[Entry]) -> str:
    note = f"Version {__version__}"
    whole = {entry.paper for entry in chosen if set(entries(entry.paper)) <= set(chosen)}
    corrections = [e for entry in chosen for e in entry.errata if e.kind != "choice"]
    for name, records in ("Entries", chosen), ("Errata", corrections):
        keys = (f"all of {r.paper}" if r.paper in whole else r.key for r in records)
        if listed := ", ".join(dict.fromkeys(keys)):
            note += f". {name}: {listed}"
    fields = {"title": f"{{{TITLE}}}", "author": f"{{{AUTHOR}}}", "version": __version__}
    return _bibtex("misc", "mmcvx", fields | {"note": latex(note)})


def _no_code(entry: Entry) -> str:
    return f"a step towards {entry.serves}" if entry.serves else "checked by a test"


def _errata_cell(entry: Entry) -> str:
    return ", ".join(f"{erratum.key} ({erratum.kind})" for erratum in entry.errata) or "none"


def _markdown_table(chosen: list[Entry]) -> str:
    rows = (
        (
            f"{entry.paper} {entry.label}",
            markdown(entry.title),
            "<br>".join(f"`{link.name}` ({markdown(link.file)}:{link.line})" for link in entry.code)
            or _no_code(entry),
            _errata_cell(entry),
        )
        for entry in chosen
    )
    notes = (
        f"- {source.key}: " + markdown(f"{reference(source)} {version_read(source)}.")
        for source in _sources(chosen)
    )
    lines = [markdown_table(HEADER, rows), "", f"As implemented in mmcvx {__version__}.", ""]
    return "\n".join([*lines, *notes, ""])


def _breakable(text: str) -> str:
    """Escaped text that may break after its punctuation, as long names must in a column."""
    return re.sub(r"([./:_])(?=\w)", r"\1\\allowbreak{}", latex(text))


def _latex_table(chosen: list[Entry]) -> str:
    def cells(entry: Entry) -> tuple[str, ...]:
        code = (
            rf"\texttt{{{_breakable(link.name)}}} ({_breakable(f'{link.file}:{link.line}')})"
            for link in entry.code
        )
        return (
            rf"{entry.label} of \cite{{mmcvx-{entry.paper}}}",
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
    note = rf"As implemented in mmcvx {latex(__version__)} \cite{{mmcvx}}."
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
