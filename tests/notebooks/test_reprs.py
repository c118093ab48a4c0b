"""Reprs are short and true, and HTML shows a user's words as text."""

from html.parser import HTMLParser

import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21
from mmcvx.solvers.table import PROBLEMS

MARKUP = "<script>alert('a & b')</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_every_repr_is_one_short_line(results):
    shown = {name: repr(value) for name, value in results.items()}
    shown |= {name: repr(next(iter(kind.bank().values()))) for name, kind in PROBLEMS.items()}
    wrong = [text for text in shown.values() if len(text) > 260 or "\n" in text or " at 0x" in text]
    assert wrong == []


@pytest.mark.parametrize(
    ("weights", "words"), [(0.3, "0.3"), (2.5e-13, "2.5e-13"), (np.arange(20), "20 values")]
)
def test_a_problem_shows_its_numbers_and_the_shapes_of_its_arrays(weights, words):
    problem = L21(np.ones((8, 20)), np.ones((8, 5)), weights)
    assert repr(problem) == f"L21(A=8×20, Y=8×5, weights={words})"


def test_a_repr_gives_the_outcome(results):
    assert repr(results["result"]).startswith("Result(converged, objective=")
    assert "suboptimal" in repr(results["report"])
    suite = results["suite"]
    assert f"{sum(map(bool, suite.reports))} of {len(suite.reports)} " in repr(suite)
    assert suite.hints[0] in repr(suite)
    assert str(results["scene"].active.tolist()) in repr(results["juice"])


def test_html_holds_the_verdict_and_the_hints(results):
    report, suite = results["report"], results["suite"]
    text = Page(report._repr_html_()).text
    assert all(words in text for words in (report.verdict, report.message, *report.hints))
    text = Page(suite._repr_html_()).text
    assert text.startswith("failed")
    assert all(words in text for words in (*suite.hints, *(r.instance for r in suite.reports)))
    assert Page(results["passes"]._repr_html_()).text.startswith("passed")


def test_html_escapes_names_and_messages(results):
    def solver(problem):
        raise ValueError(MARKUP)

    suite = mmcvx.verify(solver, {"<img src=x>": results["problem"]})
    passes = mmcvx.check_reweighted(results["problem"], solver, eps0=1.0)
    hinted = mmcvx.Suite(suite.reports, hints=(MARKUP,), assumed=(MARKUP,), notes=(MARKUP,))
    report = mmcvx.Report(
        verdict=mmcvx.Verdict.ERROR, message="", tolerance=1, evidence=MARKUP, hints=(MARKUP,)
    )
    for shown in suite, suite.reports[0], passes, hinted, report:
        page = Page(shown._repr_html_())
        assert MARKUP in page.text
        assert not page.tags & {"script", "img"}
    assert "<img src=x>" in Page(suite._repr_html_()).text
