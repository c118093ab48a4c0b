"""The registry holds all that the papers number or name, and all that the code refers to."""

import re

import pytest

from mmcvx import registry
from mmcvx.experiments.papers.catalogue import figures
from mmcvx.registry.lookup import UnknownKeyError, record
from mmcvx.registry.records import PAPERS
from mmcvx.solvers.table import PROBLEMS

# Counted in the papers, and kept here so that the registry cannot vouch for itself.
COUNTS = {"aml": (20, 2), "juice": (39, 2), "km": (36, 4), "ml": (41, 2), "relay": (43, 1)}
NAMED = {
    "aml": "def1 prop1 prop2 prop3 prop4",
    "km": "def1 lemma1 lemma2 theorem1",
    "ml": "lemma1 prop1",
    "relay": "lemma1 lemma2 lemma3 prop1 prop2 P P1 P2 P3 Ptilde Q2 Q3 Qtilde2 Qtilde3",
    "sparrow": "22 gridless",
}


def names(paper, pattern=".+"):
    return {entry.name for entry in registry.entries(paper) if re.fullmatch(pattern, entry.name)}


def test_five_papers_hold_179_equations_and_11_algorithms():
    assert set(PAPERS) == {*COUNTS, "sparrow"}
    assert sum(len(names(paper, r"\d+")) for paper in COUNTS) == 179
    assert sum(len(names(paper, r"alg\d+")) for paper in COUNTS) == 11


@pytest.mark.parametrize("paper", COUNTS)
def test_every_number_and_algorithm_has_an_entry(paper):
    source = registry.source(paper)
    equations, algorithms = COUNTS[paper]
    assert (source.equations, source.algorithms) == (equations, algorithms)
    assert names(paper, r"\d+") == {str(n + 1) for n in range(equations)}
    assert names(paper, r"alg\d+") == {f"alg{n + 1}" for n in range(algorithms)}


@pytest.mark.parametrize("paper", NAMED)
def test_every_named_problem_and_result_has_an_entry(paper):
    assert set(NAMED[paper].split()) - names(paper) == set()


def test_a_sub_equation_resolves_to_its_parent():
    assert registry.equation("relay:16b").key == "relay:16"


@pytest.mark.parametrize("name", [name for name, kind in PROBLEMS.items() if kind.equations])
def test_every_problem_of_a_paper_names_its_entries_and_is_linked_from_one(name):
    kind = PROBLEMS[name]
    assert [registry.equation(key) for key in kind.equations]
    linked = {link.name.split(".")[0] for entry in registry.entries() for link in entry.code}
    assert kind.__name__ in linked


@pytest.mark.parametrize("key", ["ml:8", "ml:20", "km:13", "relay:37", "juice:33"])
def test_the_main_corrections_are_attached_to_their_equations(key):
    assert any(e.kind != "choice" and e.tests for e in registry.equation(key).errata)


def test_every_key_in_the_source_and_the_manual_exists(root):
    # Not after a dot or a slash, where `ml:` would be the end of a module's name.
    pattern = re.compile(rf"(?<![\w./-])(?:{'|'.join(PAPERS)}):[A-Za-z0-9]+(?:-[a-z0-9]+)*")
    folders = ("mmcvx", "problems", "solvers", "examples", "benchmarks")
    files = [path for folder in folders for path in (root / folder).rglob("*.py")]
    files += [root / "README.md", *(root / "docs").glob("*.md")]
    mentions = {(key, path) for path in files for key in pattern.findall(path.read_text("utf-8"))}
    assert ("aml:alg1", root / "solvers/rowsparse/forward_backward.py") in mentions
    missing, results = [], {figure.key for figure in figures()}
    for key, path in sorted(mentions):
        try:
            record(key)
        except UnknownKeyError:
            if key not in results:
                missing.append(f"{key} in {path.relative_to(root)}")
    assert not missing, "\n".join(missing)
