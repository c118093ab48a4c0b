"""Write one Markdown page a paper: `python -m mmcvx.registry.pages docs/equations [--check]`."""

import argparse
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mmcvx.registry.citations import original, reference
from mmcvx.registry.dependencies import affected, graph
from mmcvx.registry.lookup import record
from mmcvx.registry.markup import markdown, markdown_table
from mmcvx.registry.records import PAPERS, Entry, Erratum, read
from mmcvx.registry.schema import ERRATA_KINDS

COMMAND = "python -m mmcvx.registry.pages"
#: The way from docs/equations to the top of the repository.
TOP = "../.."


def _links(keys: Iterable[str], here: str) -> str:
    def link(key: str) -> str:
        paper, name = record(key).key.split(":")
        anchor = re.sub(r"[^\w-]", "", paper + name).lower()
        return f"[{key}]({'' if paper == here else f'{paper}.md'}#{anchor})"

    return ", ".join(map(link, keys))


def _tests(tests: Iterable[str]) -> str:
    return ", ".join(
        f"[`{name}`]({TOP}/{file})" for file, name in (test.split("::", 1) for test in tests)
    )


def _facts(facts: dict[str, str]) -> str:
    return "\n".join(f"- **{name}:** {text}" for name, text in facts.items() if text)


def _entry(entry: Entry, users: Iterable[str]) -> Iterator[str]:
    yield f"### {entry.key}"
    yield f"{markdown(entry.title)} ({entry.kind})"
    if entry.latex:
        yield f"```math\n{entry.latex}\n```"

    def code(computes: bool) -> str:
        # No line numbers, which would make the page stale with every edit of the code.
        links = (link for link in entry.code if link.computes == computes)
        return ", ".join(f"[`{link}`]({TOP}/{link.file})" for link in links)

    errata = (f"{_links([e.key], entry.paper)} ({entry.bearing(e)})" for e in entry.errata)
    facts = {
        "Standing": entry.standing * bool(entry.errata),
        "Errata": ", ".join(errata),
        "From": markdown(original(entry)) * entry.source.confirmed,
        "Parts": ", ".join(entry.spellings[1:]),
        "Depends on": _links(entry.depends, entry.paper),
        "Used by": _links(users, entry.paper),
        "Serves": _links([entry.serves] if entry.serves else [], entry.paper),
        "Computed by": code(True),
        "Related code": code(False),
        "Tests": _tests(entry.tests),
    }
    yield _facts(facts)


def _erratum(erratum: Erratum) -> Iterator[str]:
    touched = {record(key).key for key in erratum.touches}
    further = (entry.key for entry in affected(erratum) if entry.key not in touched)
    yield f"### {erratum.key}"
    yield f"{markdown(erratum.title)} ({erratum.kind})"
    facts = {
        "Printed": markdown(erratum.printed),
        "Chosen" if erratum.kind == "choice" else "Correct": markdown(erratum.correct),
        "Touches": _links((k for k in erratum.touches if k not in erratum.near), erratum.paper),
        "Refutes": _links(erratum.refutes, erratum.paper),
        "Nearby, and right as printed": _links(erratum.near, erratum.paper),
        "Resting on those": _links(further, erratum.paper),
        "Tests": _tests(erratum.tests),
    }
    yield _facts(facts)


def page(key: str) -> str:
    paper, G = read(key), graph()
    blocks = [
        f"<!-- Written from mmcvx/registry/{key}.toml by `{COMMAND} docs/equations`. -->",
        f"# Equations of `{key}`",
        markdown(reference(paper.source)),
        markdown(f"{paper.source.caveat} Other versions may differ in text and numbering."),
        "`mmcvx show KEY` gives the file and line of an entry's code. See [Citing](../citing.md).",
    ]
    if paper.errata:
        rows = ((_links([e.key], key), e.kind, markdown(e.title)) for e in paper.errata)
        blocks += [
            "## Errata",
            _facts(ERRATA_KINDS),
            markdown_table(("Key", "Kind", "Subject"), rows),
            *(block for erratum in paper.errata for block in _erratum(erratum)),
        ]
    blocks.append("## Entries")
    if paper.errata:
        blocks.append("Formulas stand as printed, without the corrections above.")
    for entry in paper.entries:
        users = (user for user, edge in G[entry.key].items() if edge["relation"] == "depends")
        blocks += _entry(entry, users)
    if paper.figures:
        blocks += ["## Figures", "[The papers' results](../results.md) shows each one redrawn."]
        blocks += [block for figure in paper.figures for block in _entry(figure, ())]
    return "\n\n".join(blocks) + "\n"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog=COMMAND, description="Write one page for each paper.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--check", action="store_true", help="write nothing; fail on a stale page")
    options = parser.parse_args(arguments)
    pages = {options.folder / f"{paper}.md": page(paper) for paper in PAPERS}
    if options.check:
        stale = [
            path
            for path, text in pages.items()
            if not path.is_file() or path.read_text(encoding="utf-8") != text
        ]
        for path in stale:
            print(f"{path} is not current; run {COMMAND} {options.folder}", file=sys.stderr)
        return 1 if stale else 0
    try:
        options.folder.mkdir(parents=True, exist_ok=True)
        for path, text in pages.items():
            path.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        parser.error(f"folder: cannot write {error.filename}: {error.strerror}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
