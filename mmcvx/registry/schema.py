"""What a paper's TOML file may hold."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

#: The kinds of errata, and what each means.
ERRATA_KINDS = {
    "error": "a statement or formula that does not hold as printed",
    "typo": "a slip whose intended reading is clear from the paper",
    "choice": "something that the paper leaves open or takes for granted, and what mmcvx chose",
}
KINDS = (
    *("problem", "model", "definition", "identity", "bound", "update", "metric", "proof-step"),
    *("algorithm", "lemma", "proposition", "theorem", "baseline", "figure"),
)
Fields = Mapping[str, Any]  # the type of each
WORK: Fields = dict.fromkeys(["title", "author"], str)
WORK_MAY: Fields = {
    **dict.fromkeys(["type", "journal", "booktitle", "publisher", "school", "institution"], str),
    **dict.fromkeys(["pages", "month", "doi", "eprint", "url", "note"], str),
    **dict.fromkeys(["year", "volume", "number"], int | str),
}
#: What `[source]` holds beside BibTeX's fields, with the defaults.
SOURCE_OWN = {"version": "", "equations": 0, "algorithms": 0, "caveat": "", "confirmed": True}
ENTRY: Fields = dict.fromkeys(["kind", "title"], str)
ENTRY_MAY: Fields = {
    **dict.fromkeys(["latex", "serves", "original"], str),
    **dict.fromkeys(["parts", "depends", "code", "related", "tests"], list),
}
ERRATUM: Fields = {
    **dict.fromkeys(["id", "kind", "title", "printed", "correct"], str),
    "touches": list,
}
ERRATUM_MAY: Fields = dict.fromkeys(["near", "refutes", "tests"], list)


def _field_faults(where: str, table: Any, required: Fields, optional: Fields) -> Iterator[str]:
    if not isinstance(table, dict):
        yield f"{where}: expected a table"
        return
    types = {**required, **optional}
    yield from (f"{where}: {name} is missing" for name in required if not table.get(name))
    for name, value in table.items():
        if name not in types:
            yield f"{where}: {name} is not one of {', '.join(types)}"
        elif not isinstance(value, types[name]):
            kind = "a list" if types[name] is list else getattr(types[name], "__name__", "a number")
            yield f"{where}: {name} should be {kind}"
        elif isinstance(value, list) and not all(isinstance(item, str) for item in value):
            yield f"{where}: {name} should hold text in quotes"
        elif isinstance(value, list) and len(set(value)) < len(value):
            yield f"{where}: {name} repeats an item"
        elif isinstance(value, str) and re.search(r"[\x00-\x09\x0b-\x1f]", value):
            yield f"{where}: {name} holds a control character; use single quotes around LaTeX"


def _layout_faults(tables: dict[str, Any]) -> Iterator[str]:
    kinds = {"source": dict, "works": dict, "entries": dict, "errata": list}
    for name, value in tables.items():
        if not isinstance(value, kinds.get(name, ())):
            yield f"{name}: expected only [source], [works.NAME], [entries.NAME] and [[errata]]"
            return
    own = {name: type(value) for name, value in SOURCE_OWN.items()}
    yield from _field_faults("source", tables.get("source"), WORK, {**WORK_MAY, **own})
    for name, table in tables.get("works", {}).items():
        yield from _field_faults(f"works.{name}", table, WORK, WORK_MAY)
    for name, table in tables.get("entries", {}).items():
        yield from _field_faults(f"entries.{name}", table, ENTRY, ENTRY_MAY)
    for number, table in enumerate(tables.get("errata", []), 1):
        yield from _field_faults(f"erratum {number}", table, ERRATUM, ERRATUM_MAY)


def _value_faults(tables: dict[str, Any]) -> Iterator[str]:
    entries, errata = tables.get("entries", {}), tables.get("errata", [])
    names = [
        name + part for name, table in entries.items() for part in ["", *table.get("parts", [])]
    ]
    names = [name.lower() for name in (*names, *(table["id"] for table in errata))]
    for name in dict.fromkeys(names):
        if names.count(name) > 1 or not re.fullmatch(r"[a-z0-9][a-z0-9._-]*", name):
            yield f"{name}: expected a name of letters, digits, dots and hyphens, used only once"
    for name, table in entries.items():
        if table["kind"] not in KINDS:
            yield f"entries.{name}: kind should be one of {', '.join(KINDS)}"
        if "original" in table and table["original"] not in tables.get("works", {}):
            yield f"entries.{name}: there is no [works.{table['original']}]"
        for link in (*table.get("code", []), *table.get("related", [])):
            if not re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)?", link):
                yield f"entries.{name}: expected code as module:name, got {link!r}"
    for table in errata:
        if table["kind"] not in ERRATA_KINDS:
            yield f"{table['id']}: kind should be one of {', '.join(ERRATA_KINDS)}"
        if not {*table.get("near", []), *table.get("refutes", [])} <= {*table["touches"]}:
            yield f"{table['id']}: near and refutes should be among what it touches"


def faults(tables: dict[str, Any]) -> list[str]:
    """What is wrong with a file's content, short of where its keys and links lead."""
    return list(_layout_faults(tables)) or list(_value_faults(tables))
