import csv
import dataclasses
import json
import re
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import typer
from matplotlib.figure import Figure as Canvas
from matplotlib.image import imread
from typer.testing import CliRunner

from mmcvx import InputError
from mmcvx.cli.reproduce import reproduce
from mmcvx.experiments.papers import catalogue, colours, figure, verdicts
from mmcvx.experiments.papers.figure import (
    Claim,
    Experiment,
    Figure,
    HeatMap,
    Line,
    Plot,
    Table,
    cdf,
)
from mmcvx.experiments.papers.publish import publish

RESULTS = catalogue.figures()


def documented():
    """The result in the docstring of `figure`."""
    text = figure.__doc__
    scope = vars(figure) | {"__name__": "__main__"}
    exec(textwrap.dedent(text[text.index("    def trial") : text.index("Reading a")]), scope)
    return scope["FIGURES"][0]


def decay(rng, rate):
    return {
        "curve": np.exp(-rate * np.arange(40)) * rng.uniform(size=40),
        "u": rng.uniform() * rate,
    }


def every_panel(run, other):
    rates, steps = run.over["rate"], np.arange(40)
    curves = [Line(f"rate {r}", steps, run.mean("curve", rate=r), "ours") for r in rates]
    return [
        Plot("Iteration", "Gap", [*curves, Line("floor", steps, 1e-3, "baseline")], logy=True),
        Plot("Loss (dB)", "CDF", [cdf("u", run.samples("u", rate=1))], "Distribution"),
        HeatMap("Iteration", "Rate", "Gap (dB)", steps, rates, run.mean("curve").db(), "Map"),
        Table(["Rate", "Mean (s)", "Note"], [[r, run.mean("u", rate=r), "a"] for r in rates], "T"),
    ]


ERROR = documented()
GALLERY = Figure(
    "ml:table9",
    "Every kind of panel",
    [Experiment(decay, {"rate": [0.25, 0.5, 1]}, trials=30, stated=False), ERROR.experiment],
    every_panel,
    lambda run, other: [Claim("It | grows", "yes", "no", "not reproduced")],
)


@pytest.fixture
def command(monkeypatch, tmp_path):
    def run(figures, *arguments):
        monkeypatch.setattr(catalogue, "_of_paper", lambda paper: figures * (paper == "ml"))
        app = typer.Typer()
        app.command()(reproduce)
        arguments = [*arguments, "--out", str(tmp_path), "--jobs", "1"]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


def rows(file):
    return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))


def test_a_result_is_written_with_its_verdict(command, tmp_path):
    done = command([ERROR, GALLERY], "ml:fig3", "--json")
    summary = json.loads((tmp_path / "ml-fig3.json").read_text(encoding="utf-8"))
    assert (done.exit_code, json.loads(done.stdout)["results"]) == (0, [summary])
    assert (summary["format_version"], summary["verdict"]) == (2, "reproduced")
    assert (tmp_path / "ml-fig3.pdf").read_bytes().startswith(b"%PDF")
    assert "MMSE" in (tmp_path / "ml-fig3.svg").read_text(encoding="utf-8")
    assert imread(tmp_path / summary["picture"]).std() > 0.05
    mmse = [row for row in rows(tmp_path / summary["data"]) if row["series"] == "MMSE"]
    assert len(mmse) == 5
    for row in mmse:
        exact = -10 * np.log10(1 + 10 ** (float(row["x"]) / 10))
        assert float(row["y"]) == pytest.approx(exact, abs=0.1)
        assert float(row["low"]) < float(row["y"]) < float(row["high"])
        assert row["trials"] == "1000"


def test_every_kind_of_panel_reaches_the_files_and_the_page(command, tmp_path, root):
    done = command([ERROR, GALLERY], "ml", "--quick", "--trials", "7")
    assert "7 trials a point (paper: 1000), quick settings" in done.stdout
    assert re.search(r"ml:table9 +not reproduced", done.stdout)
    assert len(rows(tmp_path / "ml-fig3.csv")) == 2 * 3
    panels = [row["panel"] for row in rows(tmp_path / "ml-table9.csv")]
    assert [panels.count(name) for name in ("1", "Distribution", "Map", "T")] == [160, 7, 120, 6]
    assert len(list((tmp_path / "trials").glob("*.sqlite"))) == 2  # the results share one

    script = [sys.executable, root / "benchmarks" / "results_page.py", tmp_path]
    subprocess.run([*script, "--docs", tmp_path / "docs"], check=True, timeout=120)
    page = (tmp_path / "docs" / "results.md").read_text(encoding="utf-8")
    assert r"| It \| grows | yes | no | not reproduced |" in page
    assert "mmcvx reproduce ml:fig3 --quick --trials 7" in page
    assert (tmp_path / "docs" / "results" / "ml-table9.png").stat().st_size < 60_000


def test_failed_trials_are_shown_and_fail_the_command(command):
    def broken(gains):
        experiment = Experiment(lambda rng, g: {"x": 1 / g}, {"g": gains}, trials=2, stated=False)
        plot = lambda run: [Plot("g", "x", [Line("x", gains, run.mean("x"))])]  # noqa: E731
        return Figure(f"ml:fig{len(gains)}", "", experiment, plot, lambda run: [])

    done = command([broken([0]), broken([0, 1])])
    assert done.exit_code == 1
    assert "ml:fig1: all 2 trials failed" in done.stderr
    assert "2 failed at g=0, first trial 0: ZeroDivisionError" in done.stdout


@pytest.mark.parametrize("name", ["ml:fig99", "nobody", "fig3"])
def test_an_unknown_key_is_refused_before_any_work(command, tmp_path, name):
    with pytest.raises(InputError, match="figure: expected"):
        command([ERROR], "ml:fig3", name)
    assert not list(tmp_path.iterdir())


def test_verdicts():
    cases = [(True,), ([True, False],), (False,), (False, True), ([True, False, False],), ([],)]
    yes, partly, no, moot = verdicts.VERDICTS
    assert [figure.verdict(*case) for case in cases] == [yes, partly, no, partly, no, no]
    assert [figure.within(excess, 0.25) for excess in (0.2, 0.4, 4.1)] == [yes, partly, no]
    assert [figure.beyond(lead, 2) for lead in (3, 1.5, 0.5)] == [yes, partly, no]
    assert figure.together(yes, no, partly) == no
    wholes = [([yes, moot], yes), ([yes, no], partly), ([partly, no], no), ([moot], moot)]
    for held, whole in wholes:
        assert verdicts.overall([Claim("", "", "", v) for v in held]) == whole
    with pytest.raises(InputError, match="verdict"):
        Claim("", "", "", True)
    with pytest.raises(InputError, match="quick"):
        dataclasses.replace(ERROR.experiment, quick={"misspelt": 1})


def test_a_verdict_that_other_trials_could_turn_is_borderline(tmp_path):
    def claims(run):
        level = run.mean("u", rate=1).value
        held = [figure.verdict(level > bar) for bar in (0.1, observed - 1e-9)]
        return [Claim("", "", "", verdict) for verdict in held]

    experiment = GALLERY.experiments[0]
    observed = experiment.run(store=None, jobs=1).mean("u", rate=1).value
    panels = lambda run: [Plot("x", "y", [Line("u", [1, 2, 3], run.mean("u"))])]  # noqa: E731
    summary = publish(Figure("ml:fig1", "", experiment, panels, claims), tmp_path, jobs=1)
    assert [claim["borderline"] for claim in summary["claims"]] == [False, True]


def test_a_method_keeps_its_colour_and_ours_is_marked_outside_the_axes():
    def drawn(*lines):
        axes = Canvas().subplots()
        Plot("Time", "y", [Line(name, [0, 5], [1, 2], role) for name, role in lines]).draw(axes)
        assert axes.get_xlim()[0] == 0
        assert axes.get_legend().get_window_extent().y1 < axes.get_window_extent().y0
        return {line.get_label(): line.get_color() for line in axes.lines}

    first = drawn(("SOMP", "baseline"), ("detect", "ours"), ("ADMM", "paper"))
    second = drawn(("ADMM, τ = 15", "paper"), ("detect", "ours"))
    assert first["ADMM"] == second["ADMM, τ = 15"] != first["SOMP"]
    assert first["detect (ours)"] == second["detect (ours)"] == colours.colour("detect", 0)


def test_crossings_and_distributions():
    assert figure.crossing([0, 10, 20], [4, 2, -6], 0) == 12.5
    assert np.isnan(figure.crossing([0, 10], [4, 2], 0))
    line = cdf("", [3, 1, 1, 2])
    assert (list(line.x), list(line.y.value)) == ([1, 2, 3], [0.5, 0.75, 1])


def test_keys_are_well_formed():
    for paper in catalogue.PAPERS:
        keys = [result.key for result in catalogue._of_paper(paper)]
        assert all(re.fullmatch(rf"{paper}:(fig|table)[1-9]\d*", key) for key in keys)
        assert len(set(keys)) == len(keys)
    assert len(catalogue.figures()) == 28


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("results")


@pytest.mark.slow
@pytest.mark.parametrize("result", RESULTS, ids=lambda result: result.key)
def test_each_result_runs(result, shared_folder):
    summary = publish(result, shared_folder, quick=True, trials=1, jobs=1)
    assert [run["failures"] for run in summary["sweeps"]] == [[]] * len(result.experiments)
    assert summary["claims"]
    assert all(bool(c["hangs_on"]) == (c["verdict"] == "not testable") for c in summary["claims"])
    assert all(claim["paper"] and claim["ours"] for claim in summary["claims"])
    assert rows(shared_folder / summary["data"])
    assert imread(shared_folder / summary["picture"]).std() > 0.02
