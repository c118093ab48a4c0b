"""Find named arrays in sources: FILE, FILE:struct, name=FILE, name=FILE:variable, name=number."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcvx.files.columns import interpreted
from mmcvx.files.complex_parts import join_variables, with_parts
from mmcvx.files.contents import STACK_AXIS, Contents, Note, PathLike, leaf, plain
from mmcvx.files.reading import naming, scan
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array


class Source(NamedTuple):
    name: str  # empty where the file's own names count
    path: Path | None = None
    variable: str = ""
    value: Array | None = None


class Found(NamedTuple):
    array: Array
    origin: str  # for messages
    contents: Contents
    kind: str = ""  # as it was saved, if the file says


def _literal(text: str) -> Array | None:
    """A number, or a short list of them such as 4,8 or [4 8] or 4x8."""
    try:
        values = np.array([complex(text.replace("i", "j").replace("jnf", "inf"))])
    except ValueError:
        try:
            values = np.array([float(x) for x in re.split(r"\s*[,x×\s]\s*", text.strip("[]() "))])
        except ValueError:
            return None
    return (values if values.imag.any() else values.real).squeeze()


def parse(source: PathLike) -> Source:
    """Take a source apart. A file that exists is that file, whatever signs its name holds."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source: expected a path or name=FILE, got {type(source).__name__}")
    if not isinstance(source, str) or os.path.lexists(source):
        return Source("", Path(source))
    name, equals, rest = source.partition("=")
    if not (equals and name.isidentifier()):
        name, rest = "", source
    elif not rest:
        raise InputError(f"{name}: expected a file or a number after the = sign")
    elif (value := _literal(rest)) is not None:
        return Source(name, value=value)
    rest = os.path.expanduser(rest)  # noqa: PTH111 (Path's raises on an unknown user)
    if not os.path.lexists(rest):
        for colon in re.finditer(":", rest):
            if os.path.isfile(rest[: colon.start()]):  # noqa: PTH113 (Path's raises on a long name)
                return Source(name, Path(rest[: colon.start()]), rest[colon.end() :])
    return Source(name, Path(rest))


def files_of(*sources: PathLike) -> list[Path]:
    """The files that these sources read."""
    return [path for source in sources if (path := parse(source).path)]


def _listing(contents: Contents) -> str:
    if contents.nameless:
        return "one array, which name=FILE would name"
    names = [f"{name:.60}" for name in dict.fromkeys([*contents.names, *contents.refused])]
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return ", ".join(names[:40]) + more or "nothing"


def _scan(
    path: Path, wanted: set[str], own: Collection[str], missing: bool, note: Note
) -> Contents:
    """With real and imaginary parts joined, unless one of them is among the `own` names."""
    contents = scan(path, {*with_parts(wanted), STACK_AXIS}, missing, note)
    join_variables(contents, path.stem, own, lambda text: note(plain(f"{path}: {text}")))
    return contents


def _take(path: Path, contents: Contents, variable: str, note: Note, columns: str = "") -> Found:
    with naming(path):
        origin = str(path) if contents.nameless else f"{path}:{variable}"
        array, headings = contents.array(variable), contents.headings.get(variable, ())
        array = interpreted(array, headings, columns, lambda text: note(plain(f"{origin}: {text}")))
        flat = variable in contents.flat and array.size in array.shape
        return Found(
            array.ravel() if flat else array, origin, contents, contents.kinds.get(variable, "")
        )


def _matches(contents: Contents, name: str) -> list[str]:
    everything = dict.fromkeys([*contents.names, *contents.refused])
    return [key for key in everything if key == name or key.endswith(f".{name}")]


def _named(source: Source, own: Collection[str], missing: bool, note: Note) -> Found:
    if source.path is None:
        assert source.value is not None
        return Found(source.value, "", Contents())
    path, name = source.path, source.variable or source.name
    own = {*own, leaf(name)}
    contents = _scan(path, {leaf(name)}, own, missing, note)
    matches = _matches(contents, name)
    if name in matches or len(matches) == 1:
        return _take(path, contents, name if name in matches else matches[0], note)
    only = [key for key in contents.names or contents.refused if key != STACK_AXIS]
    if len(only) == 1 and (contents.nameless or not source.variable):
        if only[0] not in contents.arrays:
            contents = _scan(path, {leaf(only[0])}, own, missing, note)
        return _take(path, contents, only[0], note, source.variable)
    with naming(path):
        raise InputError(
            f"expected one variable named {name}, found {_listing(contents)}. "
            f"Choose one with {source.name}=FILE:variable"
        )


class _Place(NamedTuple):
    """A variable that may be the datum."""

    source: int
    struct: str
    variable: str


def _choose(name: str, places: list[_Place], homes: set[tuple[int, str]]) -> list[_Place]:
    """Narrow the places of one datum. `homes` are the structs or top levels with all data."""
    if len({place.source for place in places}) > 1:
        return places
    top = {home for home in homes if not home[1]}
    if at_home := [place for place in places if place[:2] in (top or homes)]:
        return at_home
    # An optional datum inside some other struct is that struct's own business.
    return [p for p in places if not p.struct or p.source not in {source for source, _ in homes}]


def gather(
    sources: Sequence[PathLike],
    required: Collection[str],
    optional: Collection[str],
    gaps: Collection[str],
    note: Note,
) -> dict[str, Found]:
    """The array for each name; name=... beats a whole file. `gaps` may have empty cells."""
    parsed = [parse(source) for source in sources]
    own = {*required, *optional}
    found: dict[str, Found] = {}
    for source in (source for source in parsed if source.name):
        if source.name not in (*required, *optional, STACK_AXIS):
            raise InputError(f"{source.name}: expected one of {', '.join([*required, *optional])}")
        if source.name in found:
            raise InputError(f"{source.name}: given twice")
        found[source.name] = _named(source, own, source.name in gaps, note)

    sought = [name for name in (*required, *optional) if name not in found]
    files = [
        (path, struct, _scan(path, {*sought}, own, any(n in gaps for n in sought), note))
        for name, path, struct, _ in parsed
        if path and not name
    ]
    places = {
        name: [
            _Place(index, key.rpartition(".")[0], key)
            for index, (_, struct, contents) in enumerate(files)
            for key in _matches(contents, name)
            if not struct or key in (f"{struct}.{name}", struct)
        ]
        for name in sought
    }
    holders = [{place[:2] for place in places[name]} for name in sought if name in required]
    homes = set.intersection(*holders) if holders else set()
    used = set()
    for name in sought:
        choice = _choose(name, places[name], homes)
        if len(choice) > 1:
            where = " and ".join(f"{files[p.source][0]}:{p.variable}" for p in choice[:5])
            raise InputError(
                plain(f"{name}: found as {where}. Choose with {name}=FILE:variable, or FILE:struct")
            )
        for index, _, variable in choice:
            used.add(index)
            found[name] = _take(files[index][0], files[index][2], variable, note)

    lacking = [name for name in required if name not in found]
    spare = [file for index, file in enumerate(files) if index not in used]
    if len(lacking) == len(spare) == 1 and (spare[0][2].nameless or spare[0][1]):
        path, variable, contents = spare.pop()
        name = lacking.pop()
        if contents.nameless and not variable:
            found[name] = _take(path, contents, [*contents.names, *contents.refused][0], note)
        else:
            found[name] = _named(Source(name, path, variable), own, name in gaps, note)
    if lacking:
        held = "; ".join(f"{path} holds {_listing(contents)}" for path, _, contents in files)
        raise InputError(
            plain(
                f"{', '.join(lacking)}: not found{held and f' ({held})'}. Give it as "
                f"{lacking[0]}=FILE, {lacking[0]}=FILE:variable or {lacking[0]}=number"
            )
        )
    for path, _, contents in spare:
        note(plain(f"{path}: not used; it holds {_listing(contents)}"))
    unset = {name.lower(): name for name in optional if name not in found}
    for path, _, contents in files if unset else ():
        for key in contents.names:
            if meant := unset.get(leaf(key).lower()):
                note(plain(f"{path}: {key} is not used; to use it, add {meant}=FILE:{key}"))
    return found
