"""Saving a figure."""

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


def save(figure: Any, path: Path, dpi: int) -> None:
    with atomic(path) as temporary:
        figure.savefig(temporary, format=picture_format(path), dpi=dpi)
