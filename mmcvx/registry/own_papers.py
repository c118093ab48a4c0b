"""A user's own paper: adding it to the registry, and testing its links."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from mmcvx.problems.errors import InputError
from mmcvx.registry import lookup
from mmcvx.registry.records import PAPERS, REGISTERED, Source, parse, read
from mmcvx.registry.tracing import link_faults


def _forget() -> None:
    read.cache_clear()
    lookup._index.cache_clear()


def _require_references(key: str) -> None:
    paper, order = read(key), TopologicalSorter[str]()
    for erratum in paper.errata:
        for touched in erratum.touches:
            lookup.equation(touched)
    for entry in (*paper.entries, *paper.figures):
        order.add(entry.key, *(lookup.equation(other).key for other in entry.depends))
        if entry.serves:
            order.add(lookup.equation(entry.serves).key, entry.key)
    try:
        order.prepare()
    except CycleError as error:
        raise InputError(f"these rest on each other: {', '.join(error.args[1][1:])}") from None


def register(file: str | os.PathLike[str]) -> Source:
    """Add a paper of your own to the registry, for as long as this process runs.

    Parameters
    ----------
    file : path
        A TOML file with the tables `[source]` and `[entries.NAME]`. Its name is the paper's key:
        `mine.toml` has the entries `mine:1`, `mine:alg1` and so on. Registering a key again
        replaces its paper.

    Returns
    -------
    Source
        The paper, whose entries `equation`, `cite`, `graph` and the others now know.

    Raises
    ------
    InputError
        If the file cannot be read, breaks the format or refers to an unknown entry. The registry
        is then as it was.
    """
    path = Path(file).resolve()
    key = path.stem.lower()
    if key in (*PAPERS, "mmcvx") or not re.fullmatch(r"[a-z][a-z0-9_-]*", key):
        wanted = "a name of letters, digits, _ and - that is no paper's of mmcvx"
        raise InputError(f"{file}: its name is the paper's key, so expected {wanted}")
    before, REGISTERED[key] = dict(REGISTERED), parse(path)
    _forget()
    try:
        _require_references(key)
    except InputError as error:
        REGISTERED.clear()
        REGISTERED.update(before)
        _forget()
        raise InputError(f"{file}: {error}") from None
    return read(key).source


def links_test(file: str | os.PathLike[str]) -> Callable[[], None]:
    """Make a pytest test of a paper's links: `test_links = links_test("mine.toml")`.

    It fails unless each link to code or to a test exists, each entry's tests pass, and they run
    every piece of code that the entry names. They are run in a pytest of their own.

    Parameters
    ----------
    file : path
        As for `register`, from the folder of the calling file. The paths of its tests start from
        its own folder.

    Returns
    -------
    function
        The test. Give it a name that starts with `test_`.

    Raises
    ------
    InputError
        From the test, if `register` refuses the file.
    """
    caller = Path(sys._getframe(1).f_globals.get("__file__", "here"))
    path = (caller.parent / file).resolve()

    def test() -> None:
        import pytest

        paper = read(register(path).key)
        if faults := link_faults([*paper.entries, *paper.figures, *paper.errata], path.parent):
            pytest.fail("\n".join(faults), pytrace=False)

    return test
