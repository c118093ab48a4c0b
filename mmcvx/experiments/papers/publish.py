"""Run a result, and write its picture, its numbers and its summary."""

import csv
import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.experiments.papers.figure import Experiment, Figure
from mmcvx.experiments.papers.panels import COLUMNS, Panel, Plot, Table
from mmcvx.experiments.papers.verdicts import SETTLED, agreement, overall
from mmcvx.experiments.sweeps.outcome import Sweep
from mmcvx.files.atomic import atomic
from mmcvx.files.reports import to_json
from mmcvx.problems.errors import InputError

SUMMARY_FORMAT, SUMMARY_VERSION = "mmcvx-result", 2
PICTURES, DPI = ("png", "pdf", "svg"), 150


def publish(
    figure: Figure, out: Path, *, quick: bool = False, trials: int | None = None, **engine: Any
) -> dict[str, Any]:
    """Write `out`/<key>.png, .pdf, .svg, .csv and .json, and return the last.

    `engine` goes to `sweep`.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ trials")  # the summary reports these
        runs = [
            experiment.run(quick, trials, store=out / "trials", progress=figure.key, **engine)
            for experiment in figure.experiments
        ]
    panels, claims = figure.panels(*runs), figure.claims(*runs)
    stem = figure.key.replace(":", "-")
    sweeps = list(map(_sweep_summary, figure.experiments, runs))
    summary = {
        "format": SUMMARY_FORMAT,
        "format_version": SUMMARY_VERSION,
        "key": figure.key,
        "title": figure.title,
        "verdict": overall(claims),
        "quick": quick,
        "failed": sum(run.failed for run in runs),
        "claims": [
            asdict(claim) | {"borderline": share < SETTLED}
            for claim, share in zip(claims, agreement(figure.claims, runs), strict=True)
        ],
        "chosen": [figure.chosen] if isinstance(figure.chosen, str) else list(figure.chosen),
        "sweeps": sweeps,
        "picture": f"{stem}.png",
        "data": f"{stem}.csv",
    }
    # The summary goes last, so that it never names a file that is not there.
    files = {
        **_pictures(f"{figure.key}  {figure.title}", trial_counts(summary), panels),
        "csv": _numbers(panels),
        "json": to_json(summary).encode() + b"\n",
    }
    for suffix, content in files.items():
        with atomic(out / f"{stem}.{suffix}") as temporary:
            temporary.write_bytes(content)
    return summary


def current(summary: dict[str, Any]) -> dict[str, Any]:
    """A stored summary of any version, in today's. Version 1 had no untestable claims."""
    if (version := summary["format_version"]) not in (1, SUMMARY_VERSION):
        raise InputError(f"summary: expected version {SUMMARY_VERSION} or before, got {version}")
    claims = [{"hangs_on": "", "borderline": False} | claim for claim in summary["claims"]]
    return summary | {"format_version": SUMMARY_VERSION, "claims": claims}


def judged(claim: dict[str, Any]) -> str:
    """A stored claim's verdict, with what qualifies it."""
    reason = claim["hangs_on"] and f" (hangs on {claim['hangs_on']})"
    return f"{claim['verdict']}{reason}{' (borderline)' * claim['borderline']}"


def _setting(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_setting(item) for item in value] if len(value) <= 100 else f"{len(value)} values"
    return value if value is None or isinstance(value, str | int | float) else f"{value!s:.100}"


def _sweep_summary(experiment: Experiment, run: Sweep) -> dict[str, Any]:
    return {
        "trials": run.trials,
        "default_trials": experiment.trials,
        "stated": experiment.stated,
        "points": math.prod(map(len, run.over.values())),
        "over": {name: _setting(values) for name, values in run.over.items()},
        "fixed": {name: _setting(value) for name, value in run.fixed.items()},
        "common": list(experiment.common),
        "failures": [str(failure) for failure in run.failures],
        "warnings": dict(run.warnings.most_common(5)),
        "warned": run.warnings.total(),
    }


def trial_counts(summary: dict[str, Any]) -> str:
    """Such as "200 trials a point (paper: 1000), 3 failed"."""
    counts = []
    for run in summary["sweeps"]:
        noun = ("trial" if run["trials"] == 1 else "trials") + " a point" * (run["points"] > 1)
        paper = run["default_trials"] if run["stated"] else "not stated"
        counts.append(f"{run['trials']} {noun} (paper: {paper})")
    notes = {
        f"{summary['failed']} failed": summary["failed"],
        f"{(warned := sum(run['warned'] for run in summary['sweeps']))} with warnings": warned,
        "quick settings": summary["quick"],
    }
    return ", ".join([*dict.fromkeys(counts), *(note for note, so in notes.items() if so)])


def _numbers(panels: Sequence[Panel]) -> bytes:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["panel", *COLUMNS])
    for k, panel in enumerate(panels, 1):
        writer.writerows([panel.title or k, *row] for row in panel.rows())
    return text.getvalue().encode()


def _inches(panel: Panel) -> tuple[float, float]:
    if isinstance(panel, Table):
        return panel.inches
    return 5.0, 3.7 + (panel.legend_inches if isinstance(panel, Plot) else 0)


def _pictures(title: str, counts: str, panels: Sequence[Panel]) -> dict[str, bytes]:
    from matplotlib.figure import Figure as Canvas

    # Charts share rows, and each table has a row to itself.
    charts = [panel for panel in panels if not isinstance(panel, Table)]
    across = 3 if len(charts) in (3, 5, 6) or len(charts) > 8 else 2
    rows: list[Sequence[Panel]] = [charts[k : k + across] for k in range(0, len(charts), across)]
    rows += [[panel] for panel in panels if isinstance(panel, Table)]
    width = max(6.4, *(sum(_inches(panel)[0] for panel in row) for row in rows))
    heights = [max(_inches(panel)[1] for panel in row) for row in rows]
    canvas = Canvas(figsize=(width, sum(heights) + 0.7), layout="constrained")
    grid = canvas.add_gridspec(len(rows), min(across, len(charts)) or 1, height_ratios=heights)
    for i, row in enumerate(rows):
        for k, panel in enumerate(row):
            axes = canvas.add_subplot(grid[i, :] if isinstance(panel, Table) else grid[i, k])
            panel.draw(axes)
            axes.set_title(panel.title, fontsize=10, wrap=True)
    canvas.suptitle(title, fontsize=11, wrap=True)
    intervals = any(row[COLUMNS.index("low")] != "" for panel in panels for row in panel.rows())
    canvas.supxlabel(counts + "; 95% intervals" * intervals, fontsize=9, color="0.3", wrap=True)
    images = {suffix: io.BytesIO() for suffix in PICTURES}
    for suffix, image in images.items():
        canvas.savefig(image, format=suffix, dpi=DPI)
    return {suffix: image.getvalue() for suffix, image in images.items()}
