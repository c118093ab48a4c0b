"""A user's own paper, and the tracing of links."""

import json
import sys

import pybtex.database
import pytest

import mmcvx
from mmcvx import registry
from mmcvx.registry import own_papers, records

PAPER = """
[source]
title = "Shrinkage"
author = "Writer, A."
year = 2026

[entries.1]
kind = "problem"
title = "The shrinkage problem"
latex = 'x'
depends = ["aml:def1"]
code = ["my_shrinkage:shrinkage"]
related = ["my_shrinkage:threshold"]
tests = ["test_mine.py::test_threshold_solves_it"]
"""
MODULE = """
import cvxpy as cp, numpy as np, mmcvx

@mmcvx.formulation(equations=["mine:1"])
def shrinkage(y):
    x = cp.Variable(len(y))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + cp.norm1(x)))

def threshold(y):
    return np.sign(y) * np.maximum(np.abs(y) - 1, 0)

class Unused:
    def never(self):
        pass
"""
TESTS = """
import mmcvx, pytest
from my_shrinkage import shrinkage, threshold

@pytest.mark.parametrize("y", [[3.0, 0.5], [-2.0, 0.0]])
def test_threshold_solves_it(y):
    assert mmcvx.check(shrinkage(y), threshold(y))

def test_wrong():
    assert threshold(3) == 3

test_links = mmcvx.registry.links_test("mine.toml")
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in ("mine.toml", PAPER), ("my_shrinkage.py", MODULE), ("test_mine.py", TESTS):
        (tmp_path / name).write_text(text, "utf-8")
    yield tmp_path
    records.REGISTERED.clear()
    own_papers._forget()
    sys.modules.pop("my_shrinkage", None)


def test_a_registered_paper_is_shown_cited_and_in_the_graph(folder):
    assert registry.register(folder / "mine.toml").key == "mine"
    shrinkage, threshold = mmcvx.equation("mine:1").code
    assert (shrinkage.relation, threshold.relation) == ("computes", "is related to")
    assert (shrinkage.installed, shrinkage.line) == ("my_shrinkage.py", 4)
    assert ("aml:def1", "mine:1") in registry.graph().edges
    registry.draw(folder / "graph.svg")
    assert "mine:1" in (folder / "graph.svg").read_text()
    problem = shrinkage.target([3.0, 0.5])
    for key in problem, mmcvx.solve(problem), mmcvx.check(problem, [2, 0]), threshold.target:
        cited = pybtex.database.parse_string(mmcvx.cite(key), "bibtex").entries
        assert cited["mmcvx-mine"].fields["year"] == "2026"
        assert "Entries: all of mine" in cited["mmcvx"].fields["note"]


def test_the_commands_take_a_paper(folder, python):
    shown = json.loads(
        python("-m", "mmcvx", "show", "mine:1", "--paper", "mine.toml", "--json").stdout
    )
    assert shown["code"][1]["line"] == 9
    assert "Writer" in python("-m", "mmcvx", "cite", "mine", "--paper", "mine.toml").stdout


@pytest.mark.slow
def test_one_pytest_call_checks_the_links(folder, python):
    (inner := folder / "inner").mkdir()
    for name in "mine.toml", "my_shrinkage.py", "test_mine.py":
        (inner / name).write_text((folder / name).read_text("utf-8"), "utf-8")
    (folder / "mine.toml").unlink()
    python("-m", "pytest", "inner/test_mine.py::test_links")
    broken = PAPER.replace('threshold"]', 'Unused", "my_shrinkage:gone"]')
    broken = broken.replace('_it"]', '_it", "test_mine.py::test_wrong", "no.py::test_it"]')
    (folder / "mine.toml").write_text(broken, "utf-8")
    output = python("-m", "pytest", "test_mine.py::test_links", status=1).stdout
    for fault in (
        "no passing test of this entry runs my_shrinkage:Unused",
        "my_shrinkage:gone does not exist",
        "test_mine.py::test_wrong fails",
        "there is no test no.py::test_it",
    ):
        assert f"mine:1: {fault}" in output
    assert "runs my_shrinkage:shrinkage" not in output


def test_a_dead_link_does_not_hide_other_entries(folder):
    (folder / "mine.toml").write_text(PAPER.replace(":threshold", ":gone"), "utf-8")
    registry.register(folder / "mine.toml")
    assert "aml:alg2" in mmcvx.cite("fista")
    with pytest.raises(mmcvx.InputError, match="my_shrinkage:gone does not exist"):
        mmcvx.cite("mine:1")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[source]", "[source", "mine.toml"),
        ('author = "Writer, A."', "", "author is missing"),
        ("latex", "latx", "latx is not one of"),
        ("'x'", '"\\beta"', "single quotes"),
        ('"problem"', '"formula"', "kind should be one of"),
        ('["aml:def1"]', '"aml:def1"', "depends should be a list"),
        ("aml:def1", "aml:def9", "aml:def9"),
        ("aml:def1", "mine:1", "rest on each other"),
        ("my_shrinkage:shrinkage", "shrinkage", "module:name"),
        ("[entries.1]", "[[entries]]", "expected only"),
    ],
)
def test_a_bad_file_is_named_and_leaves_the_registry_as_it_was(folder, old, new, message):
    registry.register(folder / "mine.toml")
    (folder / "mine.toml").write_text(PAPER.replace(old, new), "utf-8")
    with pytest.raises(mmcvx.InputError, match=message):
        registry.register(folder / "mine.toml")
    assert mmcvx.equation("mine:1").depends == ("aml:def1",)


def test_our_keys_cannot_be_taken(folder):
    with pytest.raises(mmcvx.InputError, match="no paper's of mmcvx"):
        registry.register((folder / "mine.toml").rename(folder / "juice.toml"))


@pytest.mark.slow
def test_the_tests_of_each_of_our_entries_run_its_code(root):
    from mmcvx.registry.tracing import link_faults

    faults = link_faults(registry.entries(), root, ["-n", "2"])
    assert not faults, "\n".join(faults)
