"""Lookup, and the dependency graph."""

import pickle
import re
import subprocess
import sys
from functools import partial
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib.image
import networkx as nx
import pytest

import mmcvx
from mmcvx import registry
from mmcvx.problems.l21 import L21
from mmcvx.registry import picture
from mmcvx.registry.links import Link
from mmcvx.solvers.rowsparse.forward_backward import fista
from mmcvx.solvers.table import TABLE


def keys(found):
    return [item.key for item in found]


def names(found):
    return " ".join(key.partition(":")[2] for key in keys(found))


def test_keys_resolve_in_reading_order(invented):
    assert names(registry.entries("juice")) == "1 2 3 4 10 alg1"
    for spelling in ("juice:2", "juice:2b", "JUICE:(2a)", " juice: 2"):
        assert mmcvx.equation(spelling).key == "juice:2"
    assert [mmcvx.equation(f"juice:{n}").label for n in (2, "alg1")] == ["(2)", "Algorithm 1"]


@pytest.mark.parametrize(
    ("key", "nearest"),
    [("juice:11", "10"), ("juice:2c", "2"), ("juce:3", "3"), ("juice:algorithm1", "alg1")],
)
def test_an_unknown_key_names_the_nearest(invented, key, nearest):
    with pytest.raises(KeyError, match=f"nearest: juice:{nearest},") as caught:
        mmcvx.equation(key)
    assert isinstance(caught.value, mmcvx.InputError)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (partial(registry.equation, 33), "key"),
        (partial(registry.entries, "juice:7"), "key"),
        (partial(registry.errata, kind="slip"), "kind"),
        (partial(registry.search, " "), "words"),
        (partial(registry.equations_of, 3.5), "code"),
        (partial(registry.equations_of, "l22"), "key"),
        (partial(registry.cite, "juice:7", format="rtf"), "format"),
        (partial(registry.cite, format="latex"), "keys"),
        (partial(registry.cite, names), "keys"),
        (partial(registry.draw, "graph.dot"), "graph.dot"),
        (partial(registry.draw, "graph.png", nx.DiGraph()), "G"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(mmcvx.InputError, match=f"^{named}: "):
        call()


def test_errata_by_paper_entry_key_and_kind(invented):
    assert names(mmcvx.errata()) == names(mmcvx.errata("juice", "juice:2")) == "sign start"
    assert names(mmcvx.errata("juice:2b")) == names(mmcvx.equation("juice:2").errata) == "sign"
    assert names(mmcvx.errata(kind="choice")) == names(mmcvx.errata("juice:start")) == "start"
    assert mmcvx.errata("juice:1") == mmcvx.errata("aml") == []


def test_search_wants_every_word_and_ranks_titles_first(invented):
    assert names(registry.search("MISSING")) == "4 2"
    assert names(registry.search("signal missing")) == "4"
    assert names(registry.search("fista")) == "alg1"
    assert registry.search("signal fista") == []


def test_every_link_gives_the_file_and_line_of_its_definition(root):
    for link in {link for entry in registry.entries() for link in entry.code}:
        lines = (root / link.file).read_text(encoding="utf-8").splitlines()[link.line - 1 :]
        assert lines[0].lstrip().startswith(("@", "def ", "class ")), link
        defined = re.search(r"^ *(?:def|class) (\w+)", "\n".join(lines), re.MULTILINE)
        assert defined[1] == link.target.__name__, link
    assert Link("mmcvx.problems.l21:L21").file == "problems/l21.py"


def test_code_leads_back_to_its_equations():
    class Mine(L21):
        pass

    problem = L21.bank()["complex"]
    for code in (L21, problem, "l21", "L21", Mine, Mine(**problem.data)):
        assert keys(registry.equations_of(code))[: len(L21.equations)] == list(L21.equations)
    restart = next(method for method in TABLE[L21] if method.name == "fista-restart")
    for code in (
        fista,
        restart,
        restart.solve,
        "fista",
        "mmcvx.solvers.rowsparse.forward_backward:fista",
    ):
        assert "aml:alg2" in keys(registry.equations_of(code))
        assert "juice:12" not in keys(registry.equations_of(code))
    assert "aml:alg2" in keys(registry.equations_of("fista-restart"))
    assert registry.equations_of(names) == []


def test_a_class_includes_its_methods(invented, monkeypatch):
    monkeypatch.setattr(L21, "equations", ("juice:2a",))
    assert names(registry.equations_of(L21)) == "2 1"
    assert names(registry.equations_of(L21.lipschitz)) == "1"
    assert registry.equations_of(L21.bank()["real"].objective) == []


def test_an_erratum_affects_what_rests_on_it_and_nothing_else(invented):
    G = registry.graph()
    assert isinstance(G, nx.DiGraph)
    edges = {(a[6:], b[6:]) for a, b in G.edges}
    assert edges == {("10", "1"), ("1", "2"), ("1", "4"), ("2", "3"), ("3", "alg1")}
    assert names(registry.affected("juice:sign")) == "2 3 alg1"
    assert names(registry.affected(mmcvx.errata(kind="choice")[0])) == "alg1"
    assert names(registry.affected("juice:1")) == "1 2 3 4 alg1"


def test_the_layout_points_every_edge_right_and_keeps_boxes_apart():
    G = registry.graph()
    place = picture.layout(G)
    assert all(place[a][0] < place[b][0] for a, b in G.edges)
    spots = sorted(place[key] for key in G)
    assert all(a[0] < b[0] or b[1] - a[1] > 0.99 for a, b in pairwise(spots))


def test_the_picture_shows_the_entries_and_colours_an_error(invented, tmp_path):
    registry.draw(tmp_path / "g.svg")
    ElementTree.parse(tmp_path / "g.svg")
    assert all(key in (tmp_path / "g.svg").read_text() for key in keys(registry.entries()))

    def red(*nodes):
        registry.draw(tmp_path / "g.png", registry.graph().subgraph(nodes))
        pixels = matplotlib.image.imread(tmp_path / "g.png")[..., :3] * 255
        return (abs(pixels - [0xF4, 0xB6, 0xA8]).max(axis=-1) < 1).sum()

    assert red("juice:2") > 2 * red("juice:1")


def test_nothing_heavy_is_imported_before_it_is_needed():
    script = """if True:
        import sys, mmcvx.cli.registry
        assert not {"numpy", "mmcvx.registry"} & set(sys.modules)
        mmcvx.cite("juice:7"), mmcvx.errata()
        assert not {"cvxpy", "matplotlib", "networkx"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], check=True)
