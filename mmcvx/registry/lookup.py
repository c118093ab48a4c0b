"""From a key, a word or a piece of code to the entries."""

from __future__ import annotations

import difflib
import inspect
import re
from collections.abc import Iterable
from functools import cache
from typing import Any

from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.registry.links import Link, underlying
from mmcvx.registry.records import Entry, Erratum, Source, papers, read
from mmcvx.registry.schema import ERRATA_KINDS


class UnknownKeyError(KeyError, InputError):
    """A key that the registry does not have. `nearest` holds the keys most like it."""

    def __init__(self, key: str, nearest: Iterable[str]) -> None:
        self.key, self.nearest = key, tuple(nearest)
        super().__init__(key, self.nearest)

    def __str__(self) -> str:
        paper, colon, _ = _folded(self.key).partition(":")
        advice = " (a paper of your own must be registered)" * bool(colon and paper not in papers())
        return (
            f"key: {self.key!r} is not in the registry{advice}; nearest: {', '.join(self.nearest)}"
        )


def _folded(key: str) -> str:
    """Case, spaces and the brackets of `juice:(33)` do not matter."""
    if not isinstance(key, str):
        raise InputError(f"key: expected text such as 'juice:33', got {type(key).__name__}")
    return re.sub(r"[\s()]", "", key).lower()


def _unknown(key: str, known: Iterable[str]) -> UnknownKeyError:
    wanted = _folded(key)
    paper, _, name = wanted.rpartition(":")

    def distance(candidate: str) -> tuple[bool, float, float]:
        its_paper, _, its_name = candidate.lower().rpartition(":")
        # The neighbours of a number are the next numbers, not those with similar digits.
        numbers = [re.fullmatch(r"([0-9]{1,9})[a-z]?", text) for text in (name, its_name)]
        apart = abs(int(numbers[0][1]) - int(numbers[1][1])) if numbers[0] and numbers[1] else 1e10
        likeness = difflib.SequenceMatcher(None, wanted, candidate.lower()).ratio()
        return paper in papers() and its_paper != paper, apart, -likeness

    return UnknownKeyError(key, sorted(known, key=distance)[:3])


@cache
def _index() -> dict[str, Source | Entry | Erratum]:
    index: dict[str, Source | Entry | Erratum] = {}
    for name in papers():
        paper = read(name)
        index[name] = paper.source
        for entry in (*paper.entries, *paper.figures):
            index |= {key.lower(): entry for key in entry.spellings}
        index |= {erratum.key.lower(): erratum for erratum in paper.errata}
    return index


def record(key: str) -> Source | Entry | Erratum:
    """Whatever has this key: a paper, an entry or an erratum."""
    if (found := _index().get(_folded(key))) is None:
        raise _unknown(key, dict.fromkeys(known.key for known in _index().values()))
    return found


def source(paper: str) -> Source:
    """Look up a paper.

    Parameters
    ----------
    paper : str
        Its key, such as "juice".

    Returns
    -------
    Source
        Its bibliography, and the version that was read.

    Raises
    ------
    KeyError
        If a key is unknown. The message gives the nearest ones. It is an `InputError` too.
    """
    if not isinstance(found := _index().get(_folded(paper)), Source):
        raise _unknown(paper, papers())
    return found


def entries(paper: str | None = None) -> list[Entry]:
    """List the entries of the registry. Figures are not among them, but `equation` has each.

    Parameters
    ----------
    paper : str, optional
        A paper's key, such as "juice". By default, every paper.

    Returns
    -------
    list of Entry
        In each paper's own order.

    Raises
    ------
    KeyError
        If a key is unknown. The message gives the nearest ones. It is an `InputError` too.
    """
    keys = papers() if paper is None else [source(paper).key]
    return [entry for name in keys for entry in read(name).entries]


def equation(key: str) -> Entry:
    """Look up an equation, algorithm or result of a paper.

    Parameters
    ----------
    key : str
        Such as "juice:33" or "aml:alg2". A sub-equation such as "relay:16b" gives its parent.

    Returns
    -------
    Entry
        The formula as printed, with its code, tests and errata.

    Raises
    ------
    KeyError
        If a key is unknown. The message gives the nearest ones. It is an `InputError` too.

    Examples
    --------
    >>> import mmcvx
    >>> entry = mmcvx.equation("juice:33")
    >>> entry.kind, entry.standing
    ('update', 'corrected')
    """
    if not isinstance(found := _index().get(_folded(key)), Entry):
        raise _unknown(key, (entry.key for entry in entries()))
    return found


def errata(*keys: str, kind: str | None = None) -> list[Erratum]:
    """List what the papers get wrong or leave open.

    Parameters
    ----------
    *keys : str
        Papers, entries, problems or errata. With none, it lists every erratum.
    kind : str, optional
        Keep only "error", "typo" or "choice".

    Returns
    -------
    list of Erratum
        Each with what is `printed`, what is `correct`, and its `tests`.

    Raises
    ------
    KeyError
        If a key is unknown. The message gives the nearest ones. It is an `InputError` too.
    InputError
        If `kind` is none of those.

    Examples
    --------
    >>> import mmcvx
    >>> mmcvx.errata("ml", kind="error")[0]
    <Erratum ml:not-convex (error): The objective is not convex>
    """
    if kind not in (None, *ERRATA_KINDS):
        raise InputError(f"kind: expected one of {', '.join(ERRATA_KINDS)}, got {kind!r}")
    found: list[Erratum] = []
    for item in map(record_or_code, keys or papers()):
        if isinstance(item, Source):
            found += read(item.key).errata
        elif isinstance(item, list):
            found += [erratum for entry in item for erratum in entry.errata]
        else:
            found += item.errata if isinstance(item, Entry) else [item]
    return [erratum for erratum in dict.fromkeys(found) if kind in (None, erratum.kind)]


def search(words: str) -> list[Entry]:
    """Find entries by words in their key, title, kind, code or errata.

    Parameters
    ----------
    words : str
        An entry must hold every one of them, in any case.

    Returns
    -------
    list of Entry
        Those with the most words in their title come first.

    Raises
    ------
    InputError
        If there is no word.
    """
    if not isinstance(words, str) or not (wanted := words.casefold().split()):
        raise InputError(f"words: expected some text, got {words!r}")

    def hits(*texts: str) -> int:
        text = " ".join(texts).casefold()
        return sum(word in text for word in wanted)

    found = []
    for entry in entries():
        notes = (f"{e.id} {e.title} {e.printed} {e.correct}" for e in entry.errata)
        if hits(entry.key, entry.label, entry.title, entry.kind, *entry.code, *notes) == len(
            wanted
        ):
            found.append(entry)
    return sorted(found, key=lambda entry: -hits(entry.title))


def _owner(link: Link) -> Any:
    """The class of a link to a method, and otherwise the target itself."""
    return link.resolve(link.name.partition(".")[0])


def _is_live(link: Link) -> bool:
    """A dead link in a user's paper must not hide the others. Its test reports it."""
    try:
        return link.folder is None or link.target is not None
    except InputError:
        return False


def _names(link: Link) -> set[str]:
    return {link, link.replace(":", "."), link.name, *link.name.split(".")}


def equations_of(code: Any) -> list[Entry]:
    """Find the entries that a piece of code implements.

    Parameters
    ----------
    code : function, class, Problem or str
        A class includes its methods and its parents. Text names a problem ("l21"), a method
        ("admm") or linked code ("L21.objective").

    Returns
    -------
    list of Entry
        The equations that state a problem come first.

    Raises
    ------
    InputError
        If the text names nothing, or `code` is of another type.
    """
    from mmcvx.solvers.method import Method
    from mmcvx.solvers.table import PROBLEMS, TABLE

    links = {link for entry in entries() for link in entry.code if _is_live(link)}
    if isinstance(code, str):
        classes = {kind.__name__: kind for kind in PROBLEMS.values()} | PROBLEMS
        if code in classes:
            return equations_of(classes[code])
        solvers = [underlying(m.solve) for row in TABLE.values() for m in row if m.name == code]
        matches = {link for link in links if code in _names(link)}
        if solvers:
            matches |= {link for link in links if link.target in solvers}
        elif not matches:
            raise _unknown(code, sorted({*PROBLEMS, *(link.name for link in links)}))
    else:
        code = underlying(code.solve if isinstance(code, Method) else code)
        if inspect.isroutine(code):
            matches = {link for link in links if link.target is code}
        else:
            if not inspect.isclass(code):
                code = type(code)
                if not any(kind.__module__.startswith("mmcvx.") for kind in code.__mro__):
                    raise InputError(
                        f"code: expected a function, class, problem or name, got {code.__name__}"
                    )
            matches = {link for link in links if _owner(link) in code.__mro__}
    stated = code.equations if inspect.isclass(code) and issubclass(code, Problem) else ()
    linked = (entry for entry in entries() if matches.intersection(entry.code))
    return list(dict.fromkeys([*map(equation, stated), *linked]))


def record_or_code(name: str) -> Source | Entry | Erratum | list[Entry]:
    """The record with this key, or else the entries of the problem or code with this name."""
    key = _folded(name)
    # The class `Relay` is not the paper `relay`.
    if name in papers() or (":" in key and not key.startswith("mmcvx.")):
        return record(name)
    try:
        return equations_of(name)
    except UnknownKeyError as error:
        if key in papers():
            return source(key)
        raise _unknown(name, {*error.nearest, *(r.key for r in _index().values())}) from None
