"""What tells one state of the code from another: its version, its commit and a digest."""

import hashlib
import json
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from mmcvx import __version__
from mmcvx.registry.links import Link

PACKAGE = Path(__file__).resolve().parents[1]
DIGITS = 12


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(PACKAGE.parent), *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=10, check=True).stdout


def commit() -> str:
    """Such as "0123456789ab with local changes". It is empty for a wheel, which records none."""
    # A copy of the package inside someone else's repository does not have our commits.
    if (PACKAGE.parent / ".git").exists() and (PACKAGE.parent / "solvers/driver.py").exists():
        with suppress(OSError, subprocess.SubprocessError):
            changed = _git("status", "--porcelain", "--", "mmcvx", "problems", "solvers")
            return _git("rev-parse", "HEAD")[:DIGITS] + " with local changes" * bool(changed)
    with suppress(metadata.PackageNotFoundError, KeyError, ValueError):
        installed = metadata.distribution("mmcvx")
        if Path(str(installed.locate_file("mmcvx"))).resolve() == PACKAGE:
            origin = json.loads(installed.read_text("direct_url.json") or "{}")
            return str(origin["vcs_info"]["commit_id"])[:DIGITS]
    return ""


def digest(links: Iterable[Link]) -> str:
    """The start of a SHA-256 over the links' names and sources. Lines may move without effect."""
    text = "".join(f"{link}\n{link.text}" for link in sorted(set(links)))
    return hashlib.sha256(text.encode()).hexdigest()[:DIGITS]


def identity(links: Iterable[Link]) -> str:
    """Such as "0.2.0, commit 0123456789ab, source digest ba9876543210"."""
    known = commit()
    return f"{__version__}{known and f', commit {known}'}, source digest {digest(links)}"
