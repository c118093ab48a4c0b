"""A user's function or class, named as file.py:name."""

import importlib.util
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from mmcvx.problems.errors import InputError

# An editable install from a clone without symbolic links keeps these three apart.
OWN_FOLDERS = tuple(
    folder + os.sep
    for package in ("mmcvx", "mmcvx.problems", "mmcvx.solvers")
    for folder in importlib.import_module(package).__path__
)


def describe(error: BaseException) -> str:
    """An exception, with the last line of the user's own code that it passed through."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if "site-packages" not in frame.filename
        and not frame.filename.startswith(("<frozen", *OWN_FOLDERS))
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _import(path: Path) -> ModuleType:
    # Under its own name where that is free, so that a neighbour importing it gets the same module.
    for name in path.stem, f"_mmcvx_user_{path.stem}":
        module = sys.modules.get(name)
        if module is None:
            break
        if Path(getattr(module, "__file__", None) or "").resolve() == path:
            return module
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path}: expected a Python file. Use --command for other languages.")
    sys.path.insert(0, str(path.parent))
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{path.name} could not be imported: {describe(error)}") from error
    return module


def load_object(spec: str) -> Any:
    """Run the file, with its folder on the import path as for a script, and return the name."""
    file, _, name = spec.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{spec}: expected file.py:name")
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file")
    module = _import(Path(file).resolve())
    if not hasattr(module, name):
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        raise InputError(f"{file} has no {name}; it defines {', '.join(own) or 'nothing'}")
    return getattr(module, name)
