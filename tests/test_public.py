"""The public surface, which every later release must keep. Run this file to pin additions."""

import importlib
import inspect
from pathlib import Path

import typer

import mmcvx
from mmcvx.cli import app
from mmcvx.solvers.table import TABLE

PINNED = Path(__file__).with_name("public_names.txt")
PACKAGES = ["", ".experiments", ".files", ".problems", ".problems.blocks", ".registry", ".solvers"]
PACKAGES += [f".systems.{name}" for name in mmcvx.systems.__all__]


def surface():
    for package in PACKAGES:
        module = importlib.import_module(f"mmcvx{package}")
        for name in module.__all__:
            value, arguments = getattr(module, name), ""
            plain = inspect.isclass(value) and issubclass(value, Exception | str)
            if callable(value) and not plain:
                arguments = f"({', '.join(inspect.signature(value).parameters)})"
            yield f"{module.__name__}.{name}{arguments}"
    for name, command in typer.main.get_command(app).commands.items():
        yield f"mmcvx {name} {' '.join(option for p in command.params for option in p.opts)}"
    for kind, methods in TABLE.items():
        yield f"methods of {kind.name}: {' '.join(sorted(method.name for method in methods))}"
    keys = [entry.key.split(":") for entry in mmcvx.registry.entries()]
    for paper in dict(keys):
        yield f"keys of {paper}: {' '.join(sorted(key for of, key in keys if of == paper))}"


def test_the_public_names_are_the_pinned_ones():
    assert list(surface()) == PINNED.read_text("utf-8").splitlines()


def test_importing_and_help_load_nothing_heavy(python):
    script = (
        "import sys, mmcvx.cli\n"
        "mmcvx.cli.app(['--help'], standalone_mode=False)\n"
        "assert not {'cvxpy', 'matplotlib', 'numpy'} & sys.modules.keys()\n"
        "problem = mmcvx.problems.L21.bank()['complex']\n"
        "mmcvx.check(problem, mmcvx.solve(problem), cvxpy=False)\n"
        "assert not {'cvxpy', 'matplotlib', 'networkx'} & sys.modules.keys()\n"
    )
    python("-c", script)


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", "utf-8")
