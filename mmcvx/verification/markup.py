"""Reports and suites as HTML, for notebooks. Every name and message is escaped."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmcvx.verification.report import Report

GREEN, RED, AMBER = "#1a7f37", "#cf222e", "#9a6700"
CELL = 'style="text-align:left; vertical-align:top; white-space:pre-wrap"'


def _badge(word: str, passed: bool) -> str:
    colour = GREEN if passed else AMBER if word == "inconclusive" else RED
    style = f"background:{colour}; color:white; padding:1px 6px; border-radius:3px"
    return f'<b style="{style}; white-space:nowrap">{escape(word)}</b>'


def _table(rows: Iterable[Iterable[str]]) -> str:
    cells = ("".join(f"<td {CELL}>{cell}</td>" for cell in row) for row in rows)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


def _box(badge: str, headline: str, body: str) -> str:
    # The classes keep MathJax from reading dollar signs in a message as mathematics.
    line = f'<p style="white-space:pre-wrap">{badge} {escape(headline)}</p>'
    return f'<div class="tex2jax_ignore mathjax_ignore">{line}{body}</div>'


def report_html(report: Report) -> str:
    rows = ([escape(name), escape(text)] for name, text in report._details())
    return _box(_badge(report.verdict, report.passed), report.message, _table(rows))


def suite_html(
    passed: bool,
    headline: str,
    advice: Iterable[tuple[str, str]],
    failures: Iterable[tuple[str, Report, str]],
    reports: Iterable[tuple[str, Report]],
) -> str:
    """`failures` are shown by their names, worst report and message; `reports` fold away."""
    body = "".join(f"<p><b>{escape(kind)}:</b> {escape(text)}</p>" for kind, text in advice)
    if rows := [
        [escape(who), _badge(one.verdict, False), escape(why)] for who, one, why in failures
    ]:
        body += _table(rows)
    rows = [
        [
            escape(name),
            _badge(report.verdict, report.passed),
            escape(report.message),
            f"{1e3 * report.seconds:.3g}&nbsp;ms" if math.isfinite(report.seconds) else "",
        ]
        for name, report in reports
    ]
    body += f"<details><summary>Every report</summary>{_table(rows)}</details>"
    return _box(_badge("passed" if passed else "failed", passed), headline, body)
