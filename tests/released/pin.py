"""Record what a release offers and stores: `python tests/released/pin.py tests/released/COMMIT`.

Run it in a checkout of that release. `test_released.py` holds every later version to the record.
"""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cached_property
from pathlib import Path
from typing import get_origin

import numpy as np
import typer

import mmcvx
from mmcvx import files
from mmcvx.cli import app
from mmcvx.experiments.papers.catalogue import figures
from mmcvx.solvers.table import TABLE

PACKAGES = ["", ".experiments", ".files", ".problems", ".problems.blocks", ".registry", ".solvers"]
PACKAGES += [f".systems.{name}" for name in mmcvx.systems.__all__]
STORED = {"km": "unsounded-pairs", "l21-map": "complex", "relay": "sub-connected"}
SWEEP = """
import sys
from mmcvx.experiments import sweep

def trial(rng, gain):
    return {"power": gain * rng.random(), "taps": gain * rng.random(3)}

run = sweep(trial, {"gain": [1, 2]}, trials=4, store=sys.argv[1], jobs=1)
print(run.reused, run.samples("taps", gain=2).tolist())
"""


def parameters(function):
    """Each parameter's name, kind and default. A default that is code goes by its name."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))

    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in listed]


def signature(value):
    """A callable's parameters, or None for anything else."""
    plain = inspect.isclass(value) and issubclass(value, Exception | str)
    return parameters(value) if callable(value) and not plain and not get_origin(value) else None


def member(kind, name):
    """The signature of a method, without the instance that it is called on."""
    found = signature(value := getattr(kind, name))
    unbound = inspect.isfunction(value)
    unbound &= not isinstance(inspect.getattr_static(kind, name), staticmethod)
    return found[1:] if unbound else found


def own_bases(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("mmcvx")]


def assigned(kind):
    """The attributes that a class's code gives to its instances, and those with a `#:` comment."""
    source = "".join(map(inspect.getsource, own_bases(kind)))
    targets = " ".join(re.findall(r"^ *(self\.[^=\n]*)=", source, re.M))
    names = {*re.findall(r"self\.(\w+)", targets), *re.findall(r"^    (\w+): ", source, re.M)}
    commented = " ".join(re.findall(r"#: .*\n *([^=\n]*)", source))
    return names, set(re.findall(r"\w+", commented))


def offered(kind, mentioned):
    """The members that have a docstring, are data, or are named in the manual."""
    names, commented = assigned(kind)
    data = {name for name, *_ in signature(kind) or ()} | {*getattr(kind, "__members__", ())}
    for name in sorted(names | {name for base in own_bases(kind) for name in vars(base)}):
        value = inspect.getattr_static(kind, name, None)
        code = callable(value) or isinstance(value, property | cached_property | classmethod)
        described = code and inspect.getdoc(getattr(kind, name))
        if not name.startswith("_") and (described or name in mentioned | commented | data):
            yield name, member(kind, name) if hasattr(kind, name) else None


def returned_class(function):
    """The class of ours that a function returns. Users read its members without importing it."""
    kind = inspect.signature(function).return_annotation
    kind = function.__globals__.get(kind) if isinstance(kind, str) else kind
    return kind if inspect.isclass(kind) and own_bases(kind) else None


def commands():
    return {
        name: [[p.param_type_name, p.opts, str(p.default)] for p in command.params]
        for name, command in typer.main.get_command(app).commands.items()
    }


def checksums(bank):
    """For each instance, a number that moves with any of its data, whatever the units."""

    def weighted(value):
        entries = np.nan_to_num(np.ravel(value))
        return float(np.log(1e-99 + abs(entries @ np.sqrt(np.arange(entries.size) + 1j))))

    return {name: round(sum(map(weighted, p.data.values())), 7) for name, p in bank.items()}


def surface(root):
    pages = [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("examples/*.py")]
    text = "\n".join(page.read_text("utf-8") for page in pages)
    public = {
        f"mmcvx{package}:{name}": getattr(module, name)
        for package in PACKAGES
        for module in [importlib.import_module(f"mmcvx{package}")]
        for name in module.__all__
    }
    for module, names in re.findall(r"^from (mmcvx\S*) import (.*)", text, re.M):
        home = importlib.import_module(module)
        public |= {f"{module}:{name}": getattr(home, name) for name in names.split(", ")}
    text += "".join(inspect.getdoc(value) or "" for value in public.values())
    mentioned = set(re.findall(r"[.`](\w+)", text))
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    for name, value in public.items():
        kind = returned_class(value) if inspect.isfunction(value) else None
        if kind and kind not in classes.values():
            classes[f"{name}()"] = kind
    keys = [*mmcvx.registry.entries(), *mmcvx.errata()]
    return {
        "names": {name: signature(value) for name, value in public.items()},
        "members": {name: dict(offered(kind, mentioned)) for name, kind in classes.items()},
        "commands": commands(),
        "methods": {kind.name: [m.name for m in listed] for kind, listed in TABLE.items()},
        "instances": {kind.name: checksums(kind.bank()) for kind in TABLE},
        "keys": {"registry": [k.key for k in keys], "results": [f.key for f in figures()]},
    }


def one_a_line(record):
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(json.dumps({k: v})[1:-1] for k, v in section.items())
        + "\n}"
        for title, section in record.items()
    )
    return "{\n" + ",\n".join(sections) + "\n}\n"


def output(*words):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def store_samples(folder):
    for kind in TABLE:
        if kind.name in STORED:
            problem = kind.bank()[STORED[kind.name]]
            for suffix in "mat", "npz":
                data, answer = (folder / f"{kind.name}-{of}.{suffix}" for of in ("data", "answer"))
                files.save_problem(data, problem)
                files.save_answer(answer, problem, mmcvx.solve(problem).x)
            report = output("-m", "mmcvx", "check", kind.name, data, answer, "--json")
            (folder / f"{kind.name}-report.json").write_text(report)
    (folder / "trials.txt").write_text(output("-c", SWEEP, folder / "trials"))
    with tempfile.TemporaryDirectory() as scratch:
        output("-m", "mmcvx", "reproduce", "ml:fig3", "--quick", "--out", scratch)
        shutil.copy(Path(scratch, "ml-fig3.json"), folder / "summary.json")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    target.mkdir(parents=True, exist_ok=True)
    (target / "surface.json").write_text(one_a_line(surface(Path.cwd())))
    store_samples(target)
