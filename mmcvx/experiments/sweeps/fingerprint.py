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
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib import import_module, metadata
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from mmcvx.experiments.sweeps.sources import source, with_imports

Name = tuple[str, str]  # a module, and a name in it or "" for all of it
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# What Python, dataclasses and pickle note on a class, beside what its author wrote.
_BOOKKEEPING = {"__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__dataclass_fields__", "__dataclass_params__", "__repr__"}


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def _recorded(folder: str) -> set[str]:
    """The files that the distributions in a folder have installed. An editable one has none."""
    records = (each.read_text("RECORD") or "" for each in metadata.distributions(path=[folder]))
    return {line.partition(",")[0] for record in records for line in record.splitlines()}


@cache
def _installed(file: str) -> bool:
    path = Path(file)
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    if any(map(path.is_relative_to, folders)):
        return True
    # Cluster modules and `pip --target` put packages anywhere, even beside the user's own files.
    homes = (folder for folder in sys.path if path.is_relative_to(folder))
    return any(path.relative_to(home).as_posix() in _recorded(home) for home in homes)


def version_of(package: str) -> str:
    if package == "python":
        return "{}.{}".format(*sys.version_info)
    try:
        return str(getattr(import_module(package), "__version__", None))
    except ImportError:
        return "missing"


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
        #: The installed packages that were met.
        self.packages: set[str] = set()
        #: What of the user's is imported inside a function, and what else of theirs is used.
        self.imported: set[Name] = set()
        self.used: set[Name] = set()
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

    def _is_open(self, module: str | None, name: str = "") -> bool:
        """Whether to look inside what this module defines under this name."""
        owner = _owner(module or "__main__")
        if module and owner != "installed":
            self.modules[owner].add(module)
            _note(self.used, module, name.partition(".")[0])
        elif module and module.partition(".")[0] not in sys.stdlib_module_names:
            self.packages.add(module.partition(".")[0])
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
            if not self._is_open(value.__module__, value.__qualname__):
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
        if self._is_open(function.__module__, function.__qualname__):
            code = list(_code(function.__code__, function.__globals__, self))
            return [code, function.__defaults__, function.__kwdefaults__, cells]
        named = _named(function.__module__, function.__qualname__)
        if _owner(function.__module__) == "mmcvx" or "<locals>" in function.__qualname__:
            return [*named, cells]
        return named


def _note(names: set[Name], module: str, name: str) -> None:
    """Keep a name of the user's that another process could import."""
    home = sys.modules.get(module)
    importable = module != "__main__" and getattr(home, "__file__", None)
    if importable and _owner(module) == "user" and (not name or hasattr(home, name)):
        names.add((module, name))


def digests(names: Iterable[Name], code: Fingerprint | None = None) -> dict[Name, str]:
    """The digest of what each name stands for in this process."""
    code, found = code or Fingerprint(), {}
    for module, name in sorted(names):
        try:
            home = import_module(module)
            found[module, name] = code._digest(getattr(home, name) if name else home)
        except (ImportError, AttributeError):
            found[module, name] = "missing"
    return found


def _without_caches(kind: type, state: dict[Any, Any]) -> dict[Any, Any]:
    """An object is the same before and after a trial has used it."""
    cached = {name for name in state if isinstance(getattr(kind, str(name), None), cached_property)}
    return {name: item for name, item in state.items() if name not in cached}


def _named(module: str, name: str) -> list[Any]:
    top = module.partition(".")[0]
    version = None if top == "mmcvx" else getattr(sys.modules.get(top), "__version__", None)
    return [module, name, str(version)]


def _code(code: CodeType, scope: dict[str, Any], seen: Fingerprint) -> Iterator[Any]:
    """The instructions without line numbers or docstring, and the objects that they name."""
    yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], code.co_exceptiontable
    steps = list(dis.get_instructions(code))
    for k, step in enumerate(steps):
        argument = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        yield step.opname
        if isinstance(argument, CodeType):
            yield from _code(argument, scope, seen)
            continue
        yield argument if step.opcode in dis.hasconst else repr(argument)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and argument in scope:
            yield _attribute(scope[argument], steps[k + 1 :], seen)
        elif step.opname == "IMPORT_NAME":
            level, names = [s.argval for s in steps[:k] if s.opname != "EXTENDED_ARG"][-2:]
            module, package = "." * level + argument, scope.get("__package__")
            yield from _imported(module, names, _names(code), package, seen)


def _names(code: CodeType) -> Iterator[str]:
    """Every global and attribute that a function names, at any depth."""
    yield from code.co_names
    for inner in code.co_consts:
        yield from _names(inner) if isinstance(inner, CodeType) else ()


def _attribute(value: Any, following: list[dis.Instruction], seen: Fingerprint) -> Any:
    """Follow `module.name`, so that only the name that is used counts."""
    for step in following:
        if step.opname == "EXTENDED_ARG":
            continue
        if not isinstance(value, ModuleType) or step.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
            break
        if _owner(value.__name__) == "installed":
            break
        if not isinstance(getattr(value, step.argval, None), ModuleType):
            _note(seen.used, value.__name__, step.argval)
        value = getattr(value, step.argval, None)
    return value


def _imported(
    module: str,
    names: tuple[str, ...] | None,
    mentioned: Iterable[str],
    package: str | None,
    seen: Fingerprint,
) -> Iterator[Any]:
    try:
        module = resolve_name(module, package)
        __import__(module, fromlist=names or ())
    except ImportError:  # the trial will report it
        return
    home = import_module(module)
    # Not the whole module: what else it holds, such as a counter, may differ between processes.
    for name in names or mentioned:
        _note(seen.imported, module, name)
    if names and _owner(module) != "installed":
        yield from (getattr(home, name, None) for name in names)
    else:
        yield home
