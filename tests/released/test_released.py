"""What each release offered still works, and what it stored still opens.

A folder here is the record of one release, written by `pin.py` at that commit. Never edit one.
"""

import inspect
import json
import pkgutil
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import mmcvx
from mmcvx import files
from mmcvx.experiments.papers.catalogue import figures
from mmcvx.registry.lookup import record
from mmcvx.solvers.table import PROBLEMS, TABLE

HERE = Path(__file__).parent
PIN = runpy.run_path(HERE / "pin.py")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=sorted(HERE.glob("*/surface.json")), ids=lambda path: path.parent.name)
def release(request):
    return request.param.parent


@pytest.fixture
def surface(release):
    return json.loads((release / "surface.json").read_text())


def breaks(old, new):
    """How a call that fitted the parameters `old` could fail, or change its meaning, on `new`."""
    if old is None:
        return
    if new is None:
        yield "is no longer callable"
        return
    places = [name for name, kind, _ in new if kind in POSITIONAL]
    named = {name: (kind, default) for name, kind, default in new}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [k for _, k, _ in new]:
                yield f"lost *{name}"
        elif kind == "POSITIONAL_ONLY":
            if place >= len(places):
                yield f"lost {name}"
        elif name not in named or named[name][0] == "POSITIONAL_ONLY":
            yield f"lost {name}"
        elif kind in POSITIONAL and places[place : place + 1] != [name]:
            yield f"moved {name}"
        elif default not in (None, named[name][1]):
            yield f"changed the default of {name}"
    for name, kind, default in new[len(old) :]:
        if default is None and not kind.startswith("VAR_") and name not in [n for n, *_ in old]:
            yield f"requires {name}"


def test_the_guard_sees_each_kind_of_break():
    old = PIN["parameters"](lambda a, b=1, *, c=2, **options: None)
    changes = {
        "lost b": lambda a, d=1, *, c=2, **options: None,
        "moved b": lambda a, d=0, b=1, *, c=2, **options: None,
        "changed the default of c": lambda a, b=1, *, c=3, **options: None,
        "lost *options": lambda a, b=1, *, c=2: None,
        "requires d": lambda a, b=1, *, c=2, e=0, d, **options: None,
    }
    for fault, function in changes.items():
        assert list(breaks(old, PIN["parameters"](function))) == [fault]
    assert not list(breaks(old, PIN["parameters"](lambda a=0, b=1, c=2, *, d=3, **more: None)))


def test_names_keep_their_arguments(surface):
    faults = [
        f"{name} {fault}"
        for name, old in surface["names"].items()
        for fault in breaks(old, PIN["signature"](pkgutil.resolve_name(name)))
    ]
    assert not faults


def test_classes_keep_their_members(surface):
    faults = []
    for name, members in surface["members"].items():
        kind = pkgutil.resolve_name(name.removesuffix("()"))
        kind = kind if inspect.isclass(kind) else PIN["returned_class"](kind)
        for member, old in members.items():
            if hasattr(kind, member):
                faults += [f"{name}.{member} {f}" for f in breaks(old, PIN["member"](kind, member))]
            elif member not in PIN["assigned"](kind)[0]:
                faults.append(f"{name}.{member} is gone")
    assert not faults


def test_commands_keep_their_arguments_and_flags(surface):
    now = PIN["commands"]()
    for command, old in surface["commands"].items():
        arguments = [parameter for parameter in old if parameter[0] == "argument"]
        assert [p for p in now[command] if p[0] == "argument"][: len(arguments)] == arguments
        defaults = {flag: default for _, flags, default in now[command] for flag in flags}
        for _, flags, default in old:
            assert [defaults.get(flag) for flag in flags] == [default] * len(flags), command


def test_methods_and_keys_remain(surface):
    for name, methods in surface["methods"].items():
        assert set(methods) <= {method.name for method in TABLE[PROBLEMS[name]]}
    assert [record(key).key for key in surface["keys"]["registry"]] == surface["keys"]["registry"]
    assert set(surface["keys"]["results"]) <= {figure.key for figure in figures()}


def test_bank_instances_keep_their_names_and_data(surface):
    for name, old in surface["instances"].items():
        now = PIN["checksums"](PROBLEMS[name].bank())
        assert {instance: now.get(instance) for instance in old} == pytest.approx(old, abs=1e-5)


@pytest.mark.parametrize("suffix", ["mat", "npz"])
@pytest.mark.parametrize(("name", "instance"), PIN["STORED"].items())
def test_saved_problems_answers_and_reports_open(release, name, instance, suffix):
    problem = files.load_problem(name, release / f"{name}-data.{suffix}")
    for datum, value in PROBLEMS[name].bank()[instance].data.items():
        np.testing.assert_allclose(problem.data[datum], value, rtol=1e-9)
    x = files.load_answer(problem, release / f"{name}-answer.{suffix}")
    stored = json.loads((release / f"{name}-report.json").read_text())
    report = mmcvx.check(problem, x, cvxpy=False, hints=False).to_dict()
    assert report["objective"] == pytest.approx(stored["objective"], rel=1e-9)
    assert stored.keys() - {"format_version", "problem", "notes"} <= report.keys()


def test_a_result_summary_opens(release, root):
    page = runpy.run_path(root / "benchmarks/results_page.py")
    (summary,) = page["read"](release)
    assert all(claim["ours"] in page["page"]([summary]) for claim in summary["claims"])


def test_stored_trials_are_reused(release, python, tmp_path):
    # A store's file is named after the versions of Python and NumPy too, so find today's name.
    python("-c", PIN["SWEEP"], "trials")
    (today,), (stored,) = (tmp_path / "trials").iterdir(), (release / "trials").iterdir()
    shutil.copyfile(stored, today)
    reused, numbers = python("-c", PIN["SWEEP"], "trials").stdout.split(" ", 1)
    assert (reused, numbers) == ("8", (release / "trials.txt").read_text().split(" ", 1)[1])
