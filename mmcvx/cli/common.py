"""What the commands share: exit statuses, options, and printing that keeps names plain text."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from mmcvx.problems.base import Problem

PASSED, FAILED, BAD_INPUT, INCONCLUSIVE = range(4)
CLOSED_PIPE = 141  # what a shell reports for SIGPIPE

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Tolerance = Annotated[float, typer.Option("--tol", help="Tolerance, relative to the optimum.")]
Tier = Annotated[
    str,
    typer.Option(
        "--tier", help="Of a built-in bank: default, hard (slow to converge) or released."
    ),
]
Assume = Annotated[
    str,
    typer.Option(
        "--assume",
        help="What the solver may assume, with commas between: real, one-weight, one-snapshot, "
        "unit-scale, and for an optional datum no-NAME or NAME.",
    ),
]
ProblemName = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="A name from `mmcvx list`, or file.py:NAME of a class or formulation.",
    ),
]


def plain(text: object) -> str:
    """Text with control characters spelt out, so that nothing from a file drives the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in str(text))


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # as after `| head`; Python would complain again as it ends
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(CLOSED_PIPE) from None


def say(text: object = "") -> None:
    """Print a result."""
    _print(plain(text))


def note(text: object) -> None:
    """Print an error or a remark, away from the results."""
    print(plain(text), file=sys.stderr, flush=True)


def say_json(content: Mapping[str, Any]) -> None:
    from mmcvx.files.reports import to_json

    _print(to_json(content))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never wrapped or cut, so that they can be piped."""
    cells = [list(header), *([plain(cell).replace("\n", " ") for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def working() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows what is being done, on standard error if it is a terminal."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda text: status.update(Text(plain(text)))


def command_line(*words: object) -> str:
    """An mmcvx command, quoted for pasting into a shell."""
    return shlex.join(["mmcvx", *map(str, words)])


def exit_status(verdicts: Iterable[str]) -> int:
    """The status for some verdicts: a failure outranks an inconclusive one."""
    others = set(verdicts) - {"optimal", "stationary"}
    return PASSED if not others else INCONCLUSIVE if others == {"inconclusive"} else FAILED


def resolve_problem(name: str) -> type[Problem]:
    """A built-in problem by name, or the class of what file.py:NAME holds."""
    found = resolve_bank(name)
    return found if isinstance(found, type) else type(next(iter(found.values())))


def resolve_bank(name: str) -> type[Problem] | Mapping[str, Problem]:
    """A problem class, which has its bank, or a user's instances. One alone gives its variants."""
    import mmcvx
    from mmcvx.problems.base import Problem
    from mmcvx.solvers.table import problem_class
    from mmcvx.verification.runners.loading import load_object

    if ":" not in name:
        return problem_class(name)
    found = load_object(name)
    if isinstance(found, Problem):
        return mmcvx.variants(found)
    listed = list(found.values()) if isinstance(found, Mapping) else []
    is_bank = listed and all(isinstance(each, Problem) for each in listed)
    if not (is_bank or (isinstance(found, type) and issubclass(found, Problem))):
        raise mmcvx.InputError(
            f"{name}: expected a subclass of mmcvx.problems.Problem, such as a formulation, or "
            f"instances of one; got {found!r:.60}"
        )
    return found
