"""Lookup, the graph, citations, pages and commands."""

import inspect
import json
import pickle
import re
import shutil
import subprocess
import sys
from functools import partial
from itertools import pairwise
from xml.etree import ElementTree

import matplotlib.image
import networkx as nx
import pybtex.database
import pytest
import typer
import yaml
from markdown_it import MarkdownIt
from pylatexenc.latex2text import LatexNodes2Text
from typer.testing import CliRunner

import mmcvx
from mmcvx import registry
from mmcvx.cli import registry as commands
from mmcvx.problems.l21 import L21
from mmcvx.registry import lookup, markup, pages, picture, records
from mmcvx.registry.links import Link
from mmcvx.solvers.rowsparse.forward_backward import fista
from mmcvx.solvers.table import TABLE

AWKWARD = r"50% of R&D_1 #2 {a ~ b^c \ d | e <f> *g* [h]"
SOURCE = """
[source]
type = "misc"
title = "Nothing"
author = "Nobody"
version = "first"
equations = 0
algorithms = 0
"""
INVENTED = rf"""
[source]
type = "article"
title = 'MIMO & $\ell_{{2,1}}$ at 100%'
author = "A. Müller and B. Second"
journal = "Q&A"
year = 2020
pages = "1-9"
doi = "10.1/a_b"
version = "draft #3"
equations = 5
algorithms = 1

[entries]
10 = {{kind = "metric", title = "Apart", latex = "e", serves = "juice:1"}}
1 = {{kind = "model", title = "Signal", latex = "a", code = ["mmcvx.problems.l21:L21.lipschitz"]}}
2 = {{kind = "problem", title = '{AWKWARD}', latex = "b", parts = ["a", "b"], depends = ["juice:1"]}}
3 = {{kind = "proof-step", title = "β₁‖Xᴴ‖ ≠ $|x|$", latex = "c", depends = ["juice:2b"], serves = "juice:alg1"}}
4 = {{kind = "bound", title = "Missing signal", latex = "d", depends = ["juice:1"]}}

[entries.alg1]
kind = "algorithm"
title = "Momentum"
latex = "f"
code = ["mmcvx.solvers.rowsparse.forward_backward:fista"]
tests = ["tests/test_x.py::test_momentum"]

[[errata]]
id = "sign"
kind = "error"
title = "A sign is missing"
touches = ["juice:2a"]
printed = "Plus."
correct = "Minus."
tests = ["tests/test_x.py::test_sign"]

[[errata]]
id = "start"
kind = "choice"
title = "The first iterate"
touches = ["juice:alg1"]
printed = "Nothing."
correct = "Zero."
"""  # noqa: E501


def forget():
    records.read.cache_clear()
    lookup._index.cache_clear()


@pytest.fixture
def invented(tmp_path_factory, monkeypatch):
    """A small registry whose answers can be worked out by eye."""
    folder = tmp_path_factory.mktemp("registry")
    for paper in records.PAPERS:
        (folder / f"{paper}.toml").write_text(INVENTED if paper == "juice" else SOURCE, "utf-8")
    monkeypatch.setattr(records, "FOLDER", folder)
    forget()
    yield folder
    forget()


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
        (partial(registry.cite, forget), "keys"),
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
    assert registry.equations_of(forget) == []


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


def test_bibtex_parses_and_reads_back(invented):
    parsed = pybtex.database.parse_string(
        mmcvx.cite("juice:2b", "juice:2", fista), "bibtex"
    ).entries
    assert list(parsed) == ["mmcvx-juice", "mmcvx"]
    paper, software = parsed.values()
    assert dict(paper.fields) == {
        "title": r"{MIMO \& $\ell_{2,1}$ at 100\%}",
        "journal": r"Q\&A",
        "year": "2020",
        "pages": "1--9",
        "doi": "10.1/a_b",
        "note": r"Equation numbers follow draft \#3",
    }
    assert [p.rich_last_names[0].render_as("text") for p in paper.persons["author"]] == [
        "Müller",
        "Second",
    ]
    assert software.fields["note"].endswith(". Entries: juice:2, juice:alg1. Errata: juice:sign")
    assert "Entries: all of juice." in mmcvx.cite("juice")


def test_every_paper_has_bibtex_that_a_style_can_format():
    text = mmcvx.cite(*records.PAPERS)
    printed = pybtex.format_from_string(text, style="unsrt", output_backend="plaintext")
    assert len(printed.splitlines()) == len(records.PAPERS) + 11  # with the originals and mmcvx
    assert f"Version {mmcvx.__version__}" in printed


def test_latex_escapes_read_back():
    for text in ("50% of R&D_1 #2", "Müller, 5 $ each", "βλΛ×∞"):
        assert LatexNodes2Text().latex_to_text(markup.latex(text)) == text
    assert markup.latex("x² $a_1$") == r"x\ensuremath{{}^{2}} $a_1$"


def test_the_markdown_table_keeps_its_cells(invented):
    text = mmcvx.cite("juice:2", "juice:3", "juice:alg1", format="markdown")
    tokens = MarkdownIt().enable("table").parse(text)
    cells = [
        "".join(child.content for child in tokens[i + 1].children)
        for i, token in enumerate(tokens)
        if token.type == "td_open"
    ]
    assert cells[:4] == ["juice (2)", AWKWARD, "none", "juice:sign (error)"]
    line = inspect.getsourcelines(fista)[1]
    assert cells[6] == "a step towards juice:alg1"
    assert cells[10] == f"fista (mmcvx/solvers/rowsparse/forward_backward.py:{line}) computes it"
    assert f"mmcvx {mmcvx.__version__}" in text
    assert "draft #3" in text


def compile_citation(folder, *cited):
    (folder / "refs.bib").write_text(mmcvx.cite(*cited), "utf-8")
    (folder / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{longtable}\begin{document}"
        + "\n"
        + mmcvx.cite(*cited, format="latex")
        + r"\bibliographystyle{plain}\bibliography{refs}\end{document}",
        "utf-8",
    )
    tex = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    for command in (tex, ["bibtex", "paper"], tex, tex):
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert run.returncode == 0, run.stdout[-1500:]
    assert "undefined" not in run.stdout


needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


@needs_tex
def test_awkward_text_compiles(invented, tmp_path):
    compile_citation(tmp_path, "juice")


@needs_tex
def test_the_table_of_everything_compiles(tmp_path):
    compile_citation(tmp_path, *records.PAPERS)


def test_citation_file_agrees_with_the_bibtex(root):
    cff = yaml.safe_load((root / "CITATION.cff").read_text(encoding="utf-8"))
    (software,) = pybtex.database.parse_string(mmcvx.cite(), "bibtex").entries.values()
    assert cff["version"] == software.fields["version"] == mmcvx.__version__
    assert cff["title"] == software.fields["title"].strip("{}")
    assert cff["authors"] == [{"name": str(software.persons["author"][0]).strip("{}")}]


def test_pages_go_stale_with_the_registry_but_not_with_line_numbers(
    invented, tmp_path, monkeypatch, capsys
):
    folder = str(tmp_path / "pages")
    assert pages.main([folder, "--check"]) == 1
    assert not (tmp_path / "pages").exists()
    assert pages.main([folder]) == 0
    monkeypatch.setattr(Link, "line", property(lambda link: 12345))
    assert pages.main([folder, "--check"]) == 0
    (invented / "juice.toml").write_text(INVENTED.replace("Minus", "Times"), "utf-8")
    forget()
    capsys.readouterr()
    assert pages.main([folder, "--check"]) == 1
    assert re.findall(r"(\w+)\.md", capsys.readouterr().err) == ["juice"]


def test_every_link_in_the_pages_leads_somewhere(root):
    texts = {f"{paper}.md": pages.page(paper) for paper in records.PAPERS}
    for name, text in texts.items():
        tokens = [child for token in MarkdownIt().parse(text) for child in token.children or ()]
        targets = [token.attrs["href"] for token in tokens if token.type == "link_open"]
        assert len(targets) > 1
        for file, _, anchor in (target.partition("#") for target in targets):
            if anchor:
                assert f"\n### {anchor}\n" in texts[file or name].replace(":", "").lower()
            else:
                assert (root / "docs" / file.removeprefix("../")).is_file()


def run(*arguments):
    app = typer.Typer()
    for command in (commands.show, commands.cite, commands.errata):
        app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_show_prints_the_line_the_test_and_the_correction(invented):
    text = run("show", "juice:alg1").stdout
    line = inspect.getsourcelines(fista)[1]
    for part in (f"forward_backward.py:{line}", "test_momentum", "Zero.", "draft #3"):
        assert part in text
    assert re.search(r"juice +6 +2 ", run("show").stdout)
    assert re.search(r"juice:2 +problem +error", run("show", "juice").stdout)
    assert re.search(r"affects +juice:2, juice:3, juice:alg1\n", run("show", "juice:sign").stdout)
    assert run("show", "--search", "nowhere").exit_code == 1
    with pytest.raises(mmcvx.InputError, match="--search finds it in 2 "):
        run("show", "signal")
    assert "Minus." not in run("errata", "--kind", "choice").stdout
    assert run("cite", "juice:2").stdout == mmcvx.cite("juice:2")


def test_commands_print_json(invented):
    def content(*arguments):
        return json.loads(run(*arguments, "--json").stdout)

    assert content("show", "juice:alg1")["code"][0]["line"] == inspect.getsourcelines(fista)[1]
    assert content("show", "juice:2a")["errata"][0]["correct"] == "Minus."
    assert [e["key"] for e in content("show", "fista")["entries"]] == ["juice:alg1"]
    assert len(content("show", "juice")["entries"]) == 6
    assert [paper["key"] for paper in content("show")["papers"]] == list(records.PAPERS)
    assert content("errata", "juice:2")["errata"][0]["affects"][-1] == "juice:alg1"
    cited = content("cite", "juice:2b", "--format", "latex")
    assert (cited["keys"], cited["text"]) == (["juice:2"], mmcvx.cite("juice:2", format="latex"))


def test_show_draws_only_what_is_connected_to_the_key(invented, tmp_path):
    run("show", "juice:4", "--graph", tmp_path / "g.svg")
    drawn = set(re.findall(r"juice:(\w+)", (tmp_path / "g.svg").read_text()))
    assert drawn == {"10", "1", "4"}


def test_nothing_heavy_is_imported_before_it_is_needed():
    script = """if True:
        import sys, mmcvx.cli.registry
        assert not {"numpy", "mmcvx.registry"} & set(sys.modules)
        mmcvx.cite("juice:7"), mmcvx.errata()
        assert not {"cvxpy", "matplotlib", "networkx"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], check=True)
