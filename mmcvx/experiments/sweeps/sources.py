"""Digests of mmcvx's own modules and of everything that they import from mmcvx."""

import ast
import hashlib
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import NamedTuple


class Source(NamedTuple):
    digest: str
    imports: list[tuple[str, str, str]]  # module, the name taken from it or "", its local name


_read_as: dict[str, tuple[ModuleSpec | None, Source]] = {}


@cache
def _spec(module: str) -> ModuleSpec | None:
    try:
        return find_spec(module)
    except ModuleNotFoundError:
        return None


def _parse(spec: ModuleSpec) -> Source:
    tree = ast.parse(Path(str(spec.origin)).read_bytes())
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(alias.name, "", alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), spec.parent)
            imports += [(home, alias.name, alias.asname or alias.name) for alias in node.names]
        elif isinstance(node, ast.Constant) and re.fullmatch(r"mmcvx[\w.]+:\w+", str(node.value)):
            home, name = str(node.value).split(":")  # imported by name, as the table does
            imports.append((home, name, ""))
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node, clean=False) is not None :]
    return Source(hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports)


def source(module: str) -> Source:
    """A module without its comments, docstrings and layout.

    A file is read again only if its module was reloaded: until then the old code is what runs.
    """
    loaded = getattr(sys.modules.get(module), "__spec__", None)
    before, read = _read_as.get(module, (None, None))
    if read is None or (before is not None and before is not loaded):
        spec = _spec(module)
        read = _parse(spec) if spec else Source("missing", [])
    _read_as[module] = loaded, read
    return read


def _homes(module: str, name: str) -> Iterator[str]:
    """Where an imported name is defined, seen through the packages that only pass it on."""
    if module.partition(".")[0] != "mmcvx" or not (spec := _spec(module)):
        return
    if not name or spec.submodule_search_locations is None:
        yield module
        return
    if inner := _spec(f"{module}.{name}"):
        yield inner.name
    passed_on = [(home, taken) for home, taken, local in source(module).imports if local == name]
    for home, taken in passed_on:
        if home != module:
            yield from _homes(home, taken)
    if not inner and not passed_on:
        yield module


def _needs(module: str) -> Iterator[str]:
    for home, name, _ in source(module).imports:
        yield from _homes(home, name)


def with_imports(modules: Iterable[str]) -> dict[str, str]:
    """The digest of each module, and of all that they import, even inside a function."""
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        if (module := waiting.pop()) not in found:
            found[module] = source(module).digest
            waiting += _needs(module)
    return dict(sorted(found.items()))
