"""Citations parse and read back, as BibTeX, LaTeX and Markdown."""

import inspect
import shutil
import subprocess

import pybtex.database
import pytest
import yaml
from markdown_it import MarkdownIt
from pylatexenc.latex2text import LatexNodes2Text

import mmcvx
from mmcvx.registry import markup, records
from mmcvx.solvers.rowsparse.forward_backward import fista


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


def test_the_markdown_table_keeps_its_cells(invented, awkward):
    text = mmcvx.cite("juice:2", "juice:3", "juice:alg1", format="markdown")
    tokens = MarkdownIt().enable("table").parse(text)
    cells = [
        "".join(child.content for child in tokens[i + 1].children)
        for i, token in enumerate(tokens)
        if token.type == "td_open"
    ]
    assert cells[:4] == ["juice (2)", awkward, "none", "juice:sign (error)"]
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
