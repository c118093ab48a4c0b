"""`show`, `cite` and `errata` on the command line."""

import inspect
import json
import re

import pytest
import typer
from typer.testing import CliRunner

import mmcvx
from mmcvx.cli import registry as commands
from mmcvx.registry import records
from mmcvx.solvers.rowsparse.forward_backward import fista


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
