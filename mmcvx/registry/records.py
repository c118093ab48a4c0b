"""Sources, entries and errata, read from one TOML file a paper."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from mmcvx.problems.errors import InputError
from mmcvx.registry.links import Link
from mmcvx.registry.schema import SOURCE_OWN, faults

FOLDER = Path(__file__).parent
PAPERS = tuple(sorted(path.stem for path in FOLDER.glob("*.toml")))
#: Papers that a user has added, by key.
REGISTERED: dict[str, Paper] = {}
#: Names such as `alg2`, and how the paper calls them.
NAMED = {
    "alg": "Algorithm",
    "def": "Definition",
    "lemma": "Lemma",
    "prop": "Proposition",
    "theorem": "Theorem",
    "cor": "Corollary",
    "fig": "Fig.",
    "table": "Table",
}


class Work(NamedTuple):
    """A publication that an entry comes from, as a BibTeX type and fields."""

    type: str
    bibliography: Mapping[str, str]


@dataclass(frozen=True, repr=False)
class Source:
    """A paper of the registry.

    Attributes
    ----------
    key : str
        Its short name, such as "juice".
    type : str
        Its BibTeX type, such as "article".
    version : str
        The text that was read, whose numbering the keys follow.
    equations, algorithms : int
        How many that text numbers.
    bibliography : dict of str
        The BibTeX fields. They are plain text, but for mathematics between dollar signs.
    caveat : str
        What a reader should know about the text that was read. No bibliography prints it.
    confirmed : bool
        Whether the authors were seen with this text. If not, no erratum stands beside their names.
    """

    key: str
    type: str
    version: str
    equations: int
    algorithms: int
    #: The BibTeX fields. They are plain text, but for mathematics between dollar signs.
    bibliography: Mapping[str, str]
    #: What a reader should know about the text that was read. No bibliography prints it.
    caveat: str = ""
    #: Whether the authors were seen with this text. If not, no erratum stands beside their names.
    confirmed: bool = True

    @property
    def title(self) -> str:
        return self.bibliography["title"]

    @property
    def authors(self) -> str:
        *others, last = self.bibliography["author"].split(" and ")
        return f"{', '.join(others)} and {last}" if others else last

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"bibliography": dict(self.bibliography)}

    def __repr__(self) -> str:
        return f"<Source {self.key}: {self.title}>"


@dataclass(frozen=True, repr=False)
class Erratum:
    """What a paper prints, what is right or was chosen, and the tests that show the difference.

    Attributes
    ----------
    paper, id : str
        The two halves of its key.
    kind : str
        "error", "typo" or "choice".
    title : str
        Its subject, in a line.
    touches : tuple of str
        The keys of the entries that it concerns.
    printed, correct : str
        What the paper says, and what is right or was chosen.
    tests : tuple of str
        The pytest ids of the tests that show the difference.
    near : tuple of str
        Those of `touches` that are right as printed: the slip is in the text around them.
    refutes : tuple of str
        Those of `touches` that its tests show to be false.
    """

    paper: str
    id: str
    kind: str
    title: str
    touches: tuple[str, ...]
    printed: str
    correct: str
    tests: tuple[str, ...] = ()
    #: Those of `touches` that are right as printed: the slip is in the text around them.
    near: tuple[str, ...] = ()
    #: Those of `touches` that its tests show to be false.
    refutes: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.paper}:{self.id}"

    @property
    def source(self) -> Source:
        return read(self.paper).source

    def to_dict(self) -> dict[str, Any]:
        return {"key": self.key, **asdict(self), "version": self.source.version}

    def __repr__(self) -> str:
        return f"<Erratum {self.key} ({self.kind}): {self.title}>"


@dataclass(frozen=True, repr=False)
class Entry:
    """An equation, algorithm, result, baseline or figure of a paper.

    Attributes
    ----------
    paper, name : str
        The two halves of its key, such as "juice" and "33".
    kind : str
        Such as "problem", "update" or "algorithm".
    title : str
        What it is, in our words.
    latex : str
        The formula as printed. Its `errata` give the corrections.
    parts : tuple of str
        The letters of its sub-equations.
    depends : tuple of str
        The keys of the entries that it uses.
    code : tuple of Link
        The code that computes it, or is related to it.
    tests : tuple of str
        The pytest ids of its tests.
    serves : str or None
        For a step inside a proof, the key of the result.
    original : str or None
        The name of the publication that it comes from, if that is not its paper.
    """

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
    #: The name of the publication that it comes from, if that is not its paper.
    original: str | None = None

    def __repr__(self) -> str:
        return f"<Entry {self.key}: {self.title}>"

    @property
    def key(self) -> str:
        """Such as "juice:33"."""
        return f"{self.paper}:{self.name}"

    @property
    def spellings(self) -> tuple[str, ...]:
        """Its key, and those of its sub-equations."""
        return (self.key, *(self.key + part for part in self.parts))

    @property
    def label(self) -> str:
        """How the paper calls it: (33), Algorithm 2, (P1)."""
        stem = self.name.rstrip("0123456789")
        if stem in NAMED and stem != self.name:
            return f"{NAMED[stem]} {self.name.removeprefix(stem)}"
        if stem.islower():
            return self.name  # our own name, for a form whose number we have not seen
        return f"({self.name})"

    @property
    def source(self) -> Source:
        """Its paper."""
        return read(self.paper).source

    @property
    def errata(self) -> tuple[Erratum, ...]:
        """The errata that touch it."""
        spellings = set(self.spellings)
        return tuple(
            e for paper in papers() for e in read(paper).errata if spellings & {*e.touches}
        )

    def bearing(self, erratum: Erratum) -> str:
        """Say what an erratum is to this entry.

        Parameters
        ----------
        erratum : Erratum
            One of its `errata`.

        Returns
        -------
        str
            The erratum's kind, or "nearby text" if the entry itself is right as printed.
        """
        own = set(self.spellings) & (set(erratum.touches) - set(erratum.near))
        return erratum.kind if own or erratum.kind == "choice" else "nearby text"

    @property
    def standing(self) -> str:
        """Whether it is "refuted" by a test, needs to be "corrected", or stands "as printed"."""
        if any(set(self.spellings) & {*erratum.refutes} for erratum in self.errata):
            return "refuted"
        corrected = {"error", "typo"} & {self.bearing(erratum) for erratum in self.errata}
        return "corrected" if corrected else "as printed"

    def to_dict(self) -> dict[str, Any]:
        return {
            "key": self.key,
            **{field.name: getattr(self, field.name) for field in fields(self)},
            "code": [link.to_dict() for link in self.code],
            "errata": [erratum.to_dict() for erratum in self.errata],
            "standing": self.standing,
            "source": self.source.to_dict(),
        }


@dataclass(frozen=True)
class Paper:
    source: Source
    entries: tuple[Entry, ...]
    errata: tuple[Erratum, ...]
    figures: tuple[Entry, ...]
    works: Mapping[str, Work]


def _frozen(table: dict[str, Any]) -> dict[str, Any]:
    """Records are shared between callers, so they hold no lists."""
    return {
        name: tuple(value) if isinstance(value, list) else value.strip()
        for name, value in table.items()
    }


def _reading_order(entry: Entry) -> tuple[bool, bool, str, int]:
    """Numbered equations, then named problems, then algorithms and results, then baselines."""
    stem = entry.name.rstrip("0123456789")
    return entry.kind == "baseline", stem in NAMED, stem, int(entry.name.removeprefix(stem) or 0)


def _work(table: dict[str, Any]) -> Work:
    known = {name: str(value) for name, value in table.items() if name != "type"}
    return Work(
        table.get("type", "article" if "journal" in table else "misc"), MappingProxyType(known)
    )


def _entry(paper: str, name: str, table: dict[str, Any], folder: Path | None) -> Entry:
    related = table.pop("related", [])
    code = [
        Link.made(text, text not in related, folder) for text in table.get("code", []) + related
    ]
    return Entry(paper, name, **_frozen({"latex": ""} | table | {"code": code}))


def parse(path: Path) -> Paper:
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    if found := faults(tables):
        raise InputError(f"{path}: {'; '.join(found)}")
    key, folder = path.stem.lower(), None if path.parent == FOLDER else path.parent
    own: Any = {name: tables["source"].pop(name, usual) for name, usual in SOURCE_OWN.items()}
    work = _work(tables["source"])
    entries = [
        _entry(key, name, table, folder) for name, table in tables.get("entries", {}).items()
    ]
    entries.sort(key=_reading_order)
    return Paper(
        Source(key, work.type, bibliography=work.bibliography, **own),
        tuple(entry for entry in entries if entry.kind != "figure"),
        tuple(Erratum(key, **_frozen(table)) for table in tables.get("errata", ())),
        tuple(entry for entry in entries if entry.kind == "figure"),
        {name: _work(table) for name, table in tables.get("works", {}).items()},
    )


def papers() -> tuple[str, ...]:
    return (*PAPERS, *REGISTERED)


@cache
def read(paper: str) -> Paper:
    return REGISTERED.get(paper) or parse(FOLDER / f"{paper}.toml")
