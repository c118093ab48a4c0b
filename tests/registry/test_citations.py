"""What a citation says of the code and of the papers."""

import pickle
import re
import shutil
import subprocess
import sys

import cvxpy as cp
import pybtex.database
import pytest

import mmcvx
from mmcvx import registry
from mmcvx.experiments.papers.catalogue import figures
from mmcvx.problems import L21
from mmcvx.registry import identity, pages, records
from mmcvx.registry.citations import cited
from mmcvx.solvers import fista
from mmcvx.solvers.table import TABLE, methods
from mmcvx.systems import aml, juice, km


def keys(*what):
    return {entry.key for entry in cited(*what)}


def parsed(*what):
    return pybtex.database.parse_string(mmcvx.cite(*what), "bibtex").entries


def test_a_result_and_its_report_cite_the_problem_and_the_method_that_ran():
    problem = L21.bank()["complex"]
    result = pickle.loads(pickle.dumps(mmcvx.solve(problem, "fista-restart")))
    for ran in result, fista(problem), mmcvx.check(problem, result, cvxpy=False):
        assert keys(ran) == keys(problem, "fista") >= {"aml:7", "aml:alg2"}
    assert keys(mmcvx.solve(problem, "admm")) - keys(problem) == {"juice:12"}
    assert keys(mmcvx.check(problem, result.x, cvxpy=False)) == keys(problem)
    assert keys(mmcvx.verify(lambda p: result.x, {"one": problem})) == keys(problem)


@pytest.mark.parametrize("kind", [kind for kind in TABLE if kind.equations])
def test_every_method_leaves_its_trace(kind):
    problem = next(iter(kind.bank().values()))
    for method in methods(problem):
        result = mmcvx.solve(problem, method.name, max_iter=1)
        assert keys(result) == keys(problem, *registry.equations_of(method))


def test_a_cvxpy_problem_cites_the_route_that_it_took():
    problem = L21.bank()["real"]
    X = cp.Variable((problem.A.shape[1], problem.Y.shape[1]))
    program = cp.Problem(cp.Minimize(cp.sum_squares(problem.A @ X - problem.Y) + cp.mixed_norm(X)))
    assert "aml:7" in keys(mmcvx.solve(program))
    assert list(parsed(mmcvx.solve(program, "conic"))) == ["mmcvx"]


def test_baselines_and_figures_can_be_cited():
    assert list(parsed(juice.somp)) == ["mmcvx-juice", "mmcvx-somp", "mmcvx"]
    assert keys(aml.svt, aml.Petrels, km.hierarchical_search) >= {"aml:svt", "km:hierarchical"}
    assert r"Table 1 of \cite{mmcvx-km}" in mmcvx.cite("km:table1", format="latex")
    listed = [figure for paper in records.PAPERS for figure in records.read(paper).figures]
    assert len(listed) == len(figures())
    for figure in figures():
        (entry,) = cited(figure)
        assert entry.title == figure.title
        assert {link.target for link in entry.code} == {run.trial for run in figure.experiments}


def test_the_digest_follows_the_linked_source_alone(root, tmp_path):
    shutil.copytree(root / "mmcvx", tmp_path / "mmcvx", ignore=shutil.ignore_patterns("*.pyc"))
    for name in "problems", "solvers":
        if not (tmp_path / "mmcvx" / name).is_dir():  # a clone without symbolic links
            (tmp_path / "mmcvx" / name).unlink()
            shutil.copytree(root / name, tmp_path / "mmcvx" / name)

    def note():
        command = [sys.executable, "-B", "-m", "mmcvx", "cite", "aml:2"]
        text = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
        assert "commit" not in text
        return re.search(r"source digest \w{12}", text)[0]

    file = tmp_path / "mmcvx/systems/arrays.py"
    file.write_bytes(b"\r\n" + file.read_text("utf-8").replace("\n", "\r\n").encode())
    assert note() in mmcvx.cite("aml:2")
    file.write_text(file.read_text("utf-8").replace("sines = np.sin", "sines = np.cos"), "utf-8")
    assert note() not in mmcvx.cite("aml:2")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_that_of_our_own_checkout(tmp_path, monkeypatch):
    def git(*words):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@example.com", *words]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    monkeypatch.setattr(identity, "PACKAGE", tmp_path / "mmcvx")
    git("init", "-q")
    git("commit", "-qm", "first", "--allow-empty")
    assert identity.commit() == ""
    (tmp_path / "solvers").mkdir()
    (tmp_path / "solvers/driver.py").write_text("")
    assert identity.commit() == f"{git('rev-parse', 'HEAD')[:12]} with local changes"
    git("add", ".")
    git("commit", "-qm", "second")
    assert f"commit {git('rev-parse', 'HEAD')[:12]}, source digest" in mmcvx.cite()


def test_no_doubt_is_printed_and_no_unconfirmed_name_stands_beside_an_erratum():
    text = mmcvx.cite(*records.PAPERS)
    printed = pybtex.format_from_string(text, style="unsrt", output_backend="plaintext")
    assert not re.search("unconfirmed|undated|extract|did not read", printed)
    assert "unconfirmed" in parsed("aml")["mmcvx-aml"].fields["comment"]
    assert [key for key, work in parsed(*records.PAPERS).items() if "year" not in work.fields] == [
        "mmcvx-aml"
    ]
    for text in pages.page("aml"), mmcvx.cite("aml", format="markdown"):
        assert "aml:gamma-one" in text
        assert "Caire" not in text


def test_a_slip_nearby_is_told_from_an_error_and_a_false_lemma_is_refuted():
    standings = {"km:28": "as printed", "aml:4": "as printed", "juice:33": "corrected"}
    standings |= dict.fromkeys(["ml:lemma1", "km:theorem1", "relay:prop2"], "refuted")
    assert {key: mmcvx.equation(key).standing for key in standings} == standings
    table = mmcvx.cite("km:28", "ml:lemma1", "aml:prop3", format="markdown")
    for words in "(nearby text)", "refuted by a test", "is related to it", "(mmcvx/solvers/":
        assert words in table
    assert "(error)" not in table
    assert "Errata" not in parsed("km:28")["mmcvx"].fields["note"]
