"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mmcvx.files.contents import PathLike, plain
from mmcvx.problems.errors import InputError


def _refusal(path: PathLike, why: object) -> InputError:
    return InputError(plain(f"{path}: cannot be written: {why}"))


def _reserve(path: PathLike) -> tuple[Path, Path]:
    """The file behind any links, and a new empty one beside it with the same extension."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise _refusal(path, "it is a folder" if target.is_dir() else "it is not a plain file")
        if target.exists() and not os.access(target, os.W_OK):
            raise _refusal(path, "it is read-only")
        if not target.parent.is_dir():
            raise _refusal(path, f"there is no folder {Path(path).parent}")
        temporary = target.with_name(f".mmcvx-{secrets.token_hex(6)}{Path(path).suffix}")
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise _refusal(path, error.strerror) from None
    return target, temporary


def require_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or is also an input."""
    target, temporary = _reserve(path)
    temporary.unlink()
    for other in inputs:
        linked = target.exists() and os.access(other, os.F_OK) and target.samefile(other)
        if linked or os.path.realpath(other) == str(target):
            raise _refusal(path, "it is also an input; choose another name")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path that replaces `path` when the block ends, unless it ends in an error."""
    target, temporary = _reserve(path)
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _refusal(path, error.strerror or error) from None
    finally:
        temporary.unlink(missing_ok=True)
