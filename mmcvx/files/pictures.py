"""Saving a figure."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mmcvx.files.atomic import atomic
from mmcvx.files.contents import plain
from mmcvx.problems.errors import InputError


def picture_format(path: Path) -> str:
    """The format that a picture's name asks for."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(plain(f"{path}: expected a picture ending in .png, .pdf or .svg"))
    return path.suffix[1:].lower()


def save(path: Path, draw: Callable[[Any], object], title: str = "") -> None:
    """Save what `draw` puts on a new figure. No window opens, as pyplot is not involved."""
    from matplotlib.figure import Figure

    draw(figure := Figure(layout="constrained"))
    figure.suptitle(title, parse_math=False)
    with atomic(path) as temporary:
        figure.savefig(temporary, format=picture_format(path), dpi=120)
