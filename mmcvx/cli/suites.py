"""Finding instances on disk, and printing a suite."""

from __future__ import annotations

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from mmcvx.cli import common

if TYPE_CHECKING:
    from mmcvx.verification.report import Report
    from mmcvx.verification.summary import Suite


class Format(StrEnum):
    MAT = "mat"
    NPZ = "npz"


def instance_files(folder: Path) -> dict[str, Path]:
    """The .mat and .npz files in a folder, by name."""
    from mmcvx import InputError

    found: dict[str, Path] = {}
    for path in sorted(Path(folder).iterdir()):
        if path.suffix.lower() in (".mat", ".npz") and not path.name.startswith("."):
            if path.stem in found:
                raise InputError(f"{path}: {found[path.stem].name} has the same name; remove one")
            found[path.stem] = path
    if not found:
        raise InputError(f"{folder}: expected .mat or .npz files in it, found none")
    return found


def gap(report: Report) -> float:
    """To the lower bound where that decides, and otherwise to the best objective known."""
    return report.gap if report.verdict in ("optimal", "inconclusive") else report.suboptimality


def small(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.1e}"


def milliseconds(seconds: float) -> str:
    return "-" if math.isnan(seconds) else f"{seconds * 1e3:.1f} ms"


def show_suite(suite: Suite) -> None:
    common.say_table(
        ("instance", "verdict", "gap", "violation", "time"),
        [
            (r.instance, r.verdict, small(gap(r)), small(r.violation), milliseconds(r.seconds))
            for r in suite.reports
        ],
    )
    # The table already says what a suboptimal answer's message would.
    common.say()
    for names, _, message in suite._failures("suboptimal"):
        common.say(f"{names}: {message}")
    common.say(f"{suite._summary}.")
    for hint in suite.hints:
        common.say(f"Hint: {hint}")
    for note in suite.notes:
        common.say(note)
