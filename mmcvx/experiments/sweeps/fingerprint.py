"""A digest of a trial function and of all that can change its numbers.

An experiment's own code counts function by function, with the constants that it reads, so a caption
in the same file does not count. This reads live objects, and so works in a notebook. The rest of
mmcvx counts module by module, and other installed packages by their version.
"""

import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from mmcvx.experiments.sweeps.sources import source, with_imports

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# What Python, dataclasses and pickle note on a class, beside what its author wrote.
_BOOKKEEPING = {"__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__dataclass_fields__", "__dataclass_params__", "__repr__"}


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def _installed(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    return any(Path(file).is_relative_to(folder) for folder in folders)


def _owner(module: str) -> str:
    """Whose a module is: "paper" (an experiment of ours), "mmcvx", "installed" or "user"."""
    top = module.partition(".")[0]
    if top == "mmcvx":
        return "paper" if module.startswith("mmcvx.experiments.") else "mmcvx"
    file = getattr(sys.modules.get(module), "__file__", None)
    if top != "__main__" and (_installed(file) if file else top in sys.stdlib_module_names):
        return "installed"
    return "user"


class Fingerprint:
    """Digests objects, and notes the modules that they come from."""

    def __init__(self) -> None:
        self.modules: dict[str, set[str]] = {"paper": set(), "mmcvx": set(), "user": set()}
        self._seen: dict[int, tuple[object, str]] = {}

    def of(self, value: Any) -> str:
        """The digest of `value`, with the mmcvx modules that it needs."""
        digest = self._digest(value)
        return _hash(digest, with_imports(self.modules["mmcvx"]))

    def sources(self) -> dict[str, str]:
        """The files of mmcvx that a worker must have exactly as they are here."""
        papers = {module: source(module).digest for module in self.modules["paper"]}
        return with_imports(self.modules["mmcvx"]) | papers

    def _digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"  # held, so that its id is not used again
            self._seen[id(value)] = value, _hash(*self._parts(value))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[object]:
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if type(value) in (set, frozenset):
            return ["set", *sorted(map(self._digest, value))]
        if type(value) in (list, tuple):
            return [type(value).__name__, *map(self._digest, value)]
        return list(map(self._digest, self._contents(value)))

    def _is_open(self, module: str | None) -> bool:
        """Whether to look inside what this module defines."""
        owner = _owner(module or "__main__")
        if module and owner != "installed":
            self.modules[owner].add(module)
        return owner in ("paper", "user")

    def _contents(self, value: Any) -> list[Any]:
        if type(value) in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if isinstance(value, PurePath):
            return ["path", str(value)]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, ModuleType):
            if not self._is_open(value.__name__):
                return _named(value.__name__, "")
            return [item for item in sorted(vars(value).items()) if not item[0].startswith("__")]
        if isinstance(value, type):
            if not self._is_open(value.__module__):
                return _named(value.__module__, value.__qualname__)
            members = [item for item in sorted(vars(value).items()) if item[0] not in _BOOKKEEPING]
            return [value.__name__, value.__bases__, *members]
        if isinstance(value, FunctionType):
            return self._function(value)
        if callable(wrapped := getattr(value, "py_func", getattr(value, "__wrapped__", None))):
            return [type(value), wrapped]  # numba, functools.cache, staticmethod
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:  # a lock or an open file: it holds no numbers
            return [type(value)]
        if isinstance(reduced, str):
            return [type(value), *_named(getattr(value, "__module__", None) or "", reduced)]
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        if len(parts) > 2 and isinstance(parts[2], dict):
            parts[2] = _without_caches(type(value), parts[2]) or None
        return parts

    def _function(self, function: FunctionType) -> list[Any]:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                cells.append(cell.cell_contents)
        if self._is_open(function.__module__):
            code = list(_code(function.__code__, function.__globals__))
            return [code, function.__defaults__, function.__kwdefaults__, cells]
        named = _named(function.__module__, function.__qualname__)
        if _owner(function.__module__) == "mmcvx" or "<locals>" in function.__qualname__:
            return [*named, cells]
        return named


def _without_caches(kind: type, state: dict[Any, Any]) -> dict[Any, Any]:
    """An object is the same before and after a trial has used it."""
    cached = {name for name in state if isinstance(getattr(kind, str(name), None), cached_property)}
    return {name: item for name, item in state.items() if name not in cached}


def _named(module: str, name: str) -> list[Any]:
    top = module.partition(".")[0]
    version = None if top == "mmcvx" else getattr(sys.modules.get(top), "__version__", None)
    return [module, name, str(version)]


def _code(code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    """The instructions without line numbers or docstring, and the objects that they name."""
    yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], code.co_exceptiontable
    steps = list(dis.get_instructions(code))
    for k, step in enumerate(steps):
        argument = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        yield step.opname
        if isinstance(argument, CodeType):
            yield from _code(argument, scope)
            continue
        yield argument if step.opcode in dis.hasconst else repr(argument)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and argument in scope:
            yield _attribute(scope[argument], steps[k + 1 :])
        elif step.opname == "IMPORT_NAME":
            level, names = [s.argval for s in steps[:k] if s.opname != "EXTENDED_ARG"][-2:]
            yield from _imported("." * level + argument, names, scope.get("__package__"))


def _attribute(value: Any, following: list[dis.Instruction]) -> Any:
    """Follow `module.name`, so that only the name that is used counts."""
    for step in following:
        if step.opname == "EXTENDED_ARG":
            continue
        if not isinstance(value, ModuleType) or step.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
            break
        if _owner(value.__name__) == "installed":
            break
        value = getattr(value, step.argval, None)
    return value


def _imported(module: str, names: tuple[str, ...] | None, package: str | None) -> Iterator[Any]:
    try:
        module = resolve_name(module, package)
        __import__(module, fromlist=names or ())
    except ImportError:  # the trial will report it
        return
    home = import_module(module)
    if names and _owner(module) != "installed":
        yield from (getattr(home, name, None) for name in names)
    else:
        yield home
