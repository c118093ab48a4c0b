"""Whatever the registry says is well formed and points at something. `-k "[ml]"` picks a paper."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import networkx as nx
import pytest
from pylatexenc import latex2text, latexwalker

from mmcvx import InputError, registry
from mmcvx.registry import markup
from mmcvx.registry.links import Link
from mmcvx.registry.records import NAMED, PAPERS, read
from mmcvx.registry.schema import ERRATA_KINDS

ROOT = Path(__file__).parents[2]
each_paper = pytest.mark.parametrize("paper", PAPERS)


def none_of(faults):
    faults = list(faults)
    assert not faults, "\n" + "\n".join(faults)


@each_paper
def test_the_source_says_which_text_was_read_and_each_formula_is_there(paper):
    source = registry.source(paper)
    assert source.version
    assert source.caveat
    assert source.type == "misc" or {"journal", "year"} <= set(source.bibliography)
    assert [e.key for e in registry.entries(paper) if not e.latex and e.kind != "baseline"] == []


@each_paper
def test_keys_are_well_formed_and_distinct(paper):
    entries, errata = registry.entries(paper), read(paper).errata
    names = rf"[1-9]\d*|({'|'.join(NAMED)})[1-9]\d*|[A-Z](tilde)?\d*"
    names += "|gridless" * (paper == "sparrow")
    assert [
        e.key for e in entries if e.kind != "baseline" and not re.fullmatch(names, e.name)
    ] == []
    assert [e.key for e in entries if not re.fullmatch("[a-z]*", "".join(e.parts))] == []
    assert [e.key for e in errata if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", e.id)] == []
    keys = [key.lower() for e in entries for key in e.spellings] + [e.key for e in errata]
    assert [key for key in keys if keys.count(key) > 1] == []


@each_paper
def test_an_entry_has_code_and_a_test_or_serves_a_result(paper):
    def faults(entry):
        if entry.name.startswith("alg") and not (entry.kind == "algorithm" and entry.code):
            yield "an algorithm has that kind, and code"
        if entry.code and not entry.tests:
            yield "code without a test"
        # A result about the mathematics computes nothing, and a test alone can check it.
        result = entry.kind in ("lemma", "proposition", "theorem") and entry.tests
        if not (entry.code or entry.serves or result):
            yield "needs code, or the result that it serves"

    none_of(f"{e.key}: {fault}" for e in registry.entries(paper) for fault in faults(e))


def code_fault(link):
    if not re.fullmatch(r"mmcvx(\.\w+)+:\w+(\.\w+)?", link):
        return "is not of the form mmcvx.module:name"
    try:
        target = link.target
    except InputError as error:
        return f"does not exist ({error})"
    if not (inspect.isfunction(target) or inspect.isclass(target)):
        return "is neither a function nor a class"
    if not (target.__module__.startswith("mmcvx.") and (ROOT / link.file).is_file()):
        return "is defined outside mmcvx"
    return None


@each_paper
def test_links_to_code_exist(paper):
    links = [(entry.key, link) for entry in registry.entries(paper) for link in entry.code]
    none_of(f"{key}: {link} {fault}" for key, link in links if (fault := code_fault(link)))


@cache
def defined_in(file):
    body = ast.parse((ROOT / file).read_text(encoding="utf-8")).body
    return {node.name for node in body if isinstance(node, ast.FunctionDef)}


@cache
def collected_from(file):
    command = [sys.executable, "-m", "pytest", "--collect-only", "-q", file]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.splitlines()


def is_a_test(link):
    match = re.fullmatch(r"(tests/(?:\w+/)?test_\w+\.py)::(test_\w+)(\[.+\])?", link)
    if not match or not (ROOT / match[1]).is_file():
        return False
    return link in collected_from(match[1]) if match[3] else match[2] in defined_in(match[1])


@each_paper
def test_links_to_tests_exist(paper):
    records = [*registry.entries(paper), *read(paper).errata]
    none_of(f"{r.key}: no {link}" for r in records for link in r.tests if not is_a_test(link))


def test_dead_links_are_noticed():
    assert code_fault(Link("mmcvx.problems.l21:L21.lipschitz")) is None
    for name in ("l22:L21", "l21:L22", "l21:L21.nothing", "l21:L21.name", "l21:cached_property"):
        assert code_fault(Link(f"mmcvx.problems.{name}"))
    here = "tests/registry/test_entries.py"
    assert is_a_test(f"{here}::test_dead_links_are_noticed")
    for link in (f"{here}::test_nothing", f"{here}::is_a_test", "tests/test_no.py::test_it", here):
        assert not is_a_test(link)


@each_paper
def test_references_resolve_and_form_no_cycle(paper):
    known = {key for entry in registry.entries() for key in entry.spellings}
    cited = [(e.key, key) for e in registry.entries(paper) for key in (*e.depends, e.serves) if key]
    cited += [(e.key, key) for e in read(paper).errata for key in e.touches]
    none_of(f"{where}: no entry {key}" for where, key in cited if key not in known)
    # A step comes before the result that it serves, so it cannot also depend on that result.
    none_of(
        " -> ".join([*cycle, cycle[0]])
        for cycle in nx.simple_cycles(registry.graph())
        if any(key.startswith(f"{paper}:") for key in cycle)
    )


@each_paper
def test_errata_are_classed_attached_and_shown_by_a_test(paper):
    for erratum in read(paper).errata:
        assert erratum.kind in ERRATA_KINDS, erratum.key
        assert erratum.tests or erratum.kind == "choice", f"{erratum.key} needs a test"
        assert erratum.printed != erratum.correct, erratum.key
        assert all(erratum in registry.equation(key).errata for key in erratum.touches)


# The parser takes any command, so its table of symbols and this list say which ones are standard.
SYMBOLS = latex2text.get_default_latex_context_db()
COMMANDS = r"""
    , ; : ! | \ { } # % & _ left right middle big Big bigg Bigg bigl bigr Bigl Bigr biggl biggr
    Biggl Biggr bigm Bigm lVert rVert lvert rvert Vert vert lbrace rbrace lfloor rfloor lceil rceil
    min max arg inf sup lim liminf limsup log ln exp det dim ker deg gcd Pr Re Im sin cos tan cot
    arcsin arccos arctan sinh cosh tanh bmod pmod mod operatorname mathop mathrel mathbin limits
    nolimits boldsymbol pmb tfrac dfrac binom substack underset overset stackrel underbrace
    overbrace overline underline widehat widetilde mathring xrightarrow displaystyle textstyle
    scriptstyle phantom hphantom vphantom hspace mbox textrm le ge ne neq gets to iff implies not
    land lor neg colon top bot dagger star ast circ odot otimes oplus bigcup bigcap bigotimes
    triangleq succeq preceq succ prec setminus backslash dots dotsc dotsb ddots vdots angle ell
    imath jmath prime emptyset varnothing notin mid nmid Longrightarrow Longleftrightarrow
    longrightarrow Leftrightarrow Rightarrow Leftarrow mapsto leqslant geqslant gtrless lessgtr
    hline
"""
ENVIRONMENTS = """aligned alignedat gathered split cases array subarray
    matrix bmatrix pmatrix vmatrix Vmatrix Bmatrix smallmatrix"""


def check_nodes(nodes, aligned=False):
    fences = 0
    for node in filter(None, nodes):
        if node.isNodeType(latexwalker.LatexMacroNode):
            name = node.macroname
            if name.strip() and name not in COMMANDS.split() and not SYMBOLS.get_macro_spec(name):
                raise ValueError(rf"unknown command \{name}")
            fences += (name == "left") - (name == "right")
            if fences < 0:
                break
            check_nodes(node.nodeargd.argnlist if node.nodeargd else [])
        elif node.isNodeType(latexwalker.LatexEnvironmentNode):
            if node.environmentname not in ENVIRONMENTS.split():
                raise ValueError(f"{node.environmentname} is no environment for use in a formula")
            check_nodes(node.nodelist, aligned=True)
        elif node.isNodeType(latexwalker.LatexCommentNode):
            raise ValueError("% starts a comment")
        elif node.latex_verbatim() == "&" and not aligned:
            raise ValueError("& outside an alignment")
        else:
            check_nodes(getattr(node, "nodelist", []))
    if fences:
        raise ValueError(r"\left and \right do not pair up")


def latex_fault(latex):
    if not latex.isascii():
        return "a character outside ASCII"
    if re.search(r"(?<!\\)[_^]\s*($|[_^}&])", latex):
        return "an empty subscript or superscript"
    try:
        walker = latexwalker.LatexWalker(rf"\[{latex}\]", tolerant_parsing=False)
        (formula,) = walker.get_latex_nodes()[0]
        check_nodes(formula.nodelist)
    except (latexwalker.LatexWalkerError, ValueError) as error:
        return str(error)
    return None


@each_paper
def test_latex_parses(paper):
    entries = registry.entries(paper)
    none_of(f"{e.key}: {fault}" for e in entries if (fault := latex_fault(e.latex)))


@each_paper
def test_titles_and_bibliography_have_a_latex_form(paper):
    source = registry.source(paper)
    texts = [source.version, *source.bibliography.values()]
    texts += [entry.title for entry in registry.entries(paper)]
    none_of(
        f"write the symbol as LaTeX between dollar signs: {text}"
        for text in texts
        if not markup.latex(text).isascii()
    )


@pytest.mark.parametrize(
    "latex",
    [
        *(r"\frac{1}{2", r"\frac{1}", "a}", "x^", "a & b", "5 % 2", r"\tr(A)", r"\hat{\bx}", "α"),
        *(r"\left( x", r"x \right)", r"\begin{bmatrix} a \end{pmatrix}", r"\begin{cases} a"),
        r"\begin{align} a \end{align}",
    ],
)
def test_bad_latex_is_noticed(latex):
    assert latex_fault(latex)


@each_paper
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(paper, tmp_path):
    lines = [r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}."]
    for entry in registry.entries(paper):
        lines.append(rf"\typeout{{ENTRY {entry.key}}}{markup.latex(entry.title)}\[{entry.latex}\]")
    (tmp_path / "all.tex").write_text("\n".join([*lines, r"\end{document}"]), encoding="utf-8")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout.rpartition("ENTRY")[2]


def test_a_problem_has_the_errata_of_its_equations():
    assert set(registry.errata("ml:9")) <= set(registry.errata("power-ml")) < set(registry.errata())
    assert registry.errata("power-ml")
