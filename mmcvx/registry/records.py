"""Sources, entries and errata, read from one TOML file a paper."""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from mmcvx.registry.links import Link

FOLDER = Path(__file__).parent
PAPERS = tuple(sorted(path.stem for path in FOLDER.glob("*.toml")))
#: The kinds of errata, and what each means.
ERRATA_KINDS = {
    "error": "a statement or formula that does not hold as printed",
    "typo": "a slip whose intended reading is clear from the paper",
    "choice": "something that the paper leaves open, and what mmcvx chose",
}
#: Names such as `alg2`, and how the paper calls them.
NAMED = {
    "alg": "Algorithm",
    "def": "Definition",
    "lemma": "Lemma",
    "prop": "Proposition",
    "theorem": "Theorem",
    "cor": "Corollary",
}


@dataclass(frozen=True)
class Source:
    """A paper. `version` is the text that was read, whose numbering the keys follow."""

    key: str
    type: str
    version: str
    equations: int
    algorithms: int
    #: The BibTeX fields. They are plain text, but for mathematics between dollar signs.
    bibliography: Mapping[str, str]

    @property
    def title(self) -> str:
        return self.bibliography["title"]

    @property
    def authors(self) -> str:
        *others, last = self.bibliography["author"].split(" and ")
        return f"{', '.join(others)} and {last}" if others else last

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"bibliography": dict(self.bibliography)}


@dataclass(frozen=True)
class Erratum:
    """What a paper prints, what is right or was chosen, and the tests that show the difference."""

    paper: str
    id: str
    kind: str
    title: str
    touches: tuple[str, ...]
    printed: str
    correct: str
    tests: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.paper}:{self.id}"

    @property
    def source(self) -> Source:
        return read(self.paper).source

    def to_dict(self) -> dict[str, Any]:
        return {"key": self.key, **asdict(self), "version": self.source.version}


@dataclass(frozen=True, repr=False)
class Entry:
    """An equation, algorithm or result. `latex` is as printed; `errata` give the corrections."""

    paper: str
    name: str
    kind: str
    title: str
    latex: str
    parts: tuple[str, ...] = ()
    depends: tuple[str, ...] = ()
    code: tuple[Link, ...] = ()
    tests: tuple[str, ...] = ()
    #: For a step inside a proof or derivation, the result that it serves.
    serves: str | None = None

    def __repr__(self) -> str:
        return f"<Entry {self.key}: {self.title}>"

    @property
    def key(self) -> str:
        return f"{self.paper}:{self.name}"

    @property
    def spellings(self) -> tuple[str, ...]:
        """Its key, and those of its sub-equations."""
        return (self.key, *(self.key + part for part in self.parts))

    @property
    def label(self) -> str:
        """How the paper calls it: (33), Algorithm 2, (P1)."""
        stem = self.name.rstrip("0123456789")
        if stem in NAMED:
            return f"{NAMED[stem]} {self.name.removeprefix(stem)}"
        if stem.islower():
            return self.name  # our own name, for a form whose number we have not seen
        return f"({self.name})"

    @property
    def source(self) -> Source:
        return read(self.paper).source

    @property
    def errata(self) -> tuple[Erratum, ...]:
        spellings = set(self.spellings)
        return tuple(e for paper in PAPERS for e in read(paper).errata if spellings & {*e.touches})

    def to_dict(self) -> dict[str, Any]:
        return {
            "key": self.key,
            **{field.name: getattr(self, field.name) for field in fields(self)},
            "code": [link.to_dict() for link in self.code],
            "errata": [erratum.to_dict() for erratum in self.errata],
            "source": self.source.to_dict(),
        }


@dataclass(frozen=True)
class Paper:
    source: Source
    entries: tuple[Entry, ...]
    errata: tuple[Erratum, ...]


def _frozen(table: dict[str, Any]) -> dict[str, Any]:
    """Records are shared between callers, so they hold no lists."""
    return {
        name: tuple(value) if isinstance(value, list) else value.strip()
        for name, value in table.items()
    }


def _reading_order(entry: Entry) -> tuple[bool, str, int]:
    """Numbered equations, then named problems, then algorithms and results."""
    stem = entry.name.rstrip("0123456789")
    return stem in NAMED, stem, int(entry.name.removeprefix(stem) or 0)


@cache
def read(paper: str) -> Paper:
    tables = tomllib.loads((FOLDER / f"{paper}.toml").read_text(encoding="utf-8"))
    source = tables["source"]
    own = {name: source.pop(name) for name in ("type", "version", "equations", "algorithms")}
    bibliography = MappingProxyType({name: str(value) for name, value in source.items()})
    entries = (
        Entry(paper, name, **_frozen(table | {"code": [*map(Link, table.get("code", ()))]}))
        for name, table in tables.get("entries", {}).items()
    )
    return Paper(
        Source(paper, **own, bibliography=bibliography),
        tuple(sorted(entries, key=_reading_order)),
        tuple(Erratum(paper, **_frozen(table)) for table in tables.get("errata", ())),
    )
