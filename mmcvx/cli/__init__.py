"""The `mmcvx` command. Each command imports what it needs when it runs, so `--help` is quick."""

import sys

import typer

from mmcvx.cli import common
from mmcvx.cli.listing import list_problems

app = typer.Typer(
    help="Solve mmWave and massive-MIMO problems, and grade anyone's answers against CVXPY.",
    epilog="Exit status: 0 passed, 1 failed, 2 bad input, 3 inconclusive.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(list_problems)


def main() -> None:
    for stream in sys.stdout, sys.stderr:  # a legacy code page cannot print λ or ≥
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mmcvx")
    except (ValueError, OSError) as error:
        from mmcvx.problems.errors import InputError, NoOptimumError

        if not isinstance(error, InputError | NoOptimumError | OSError):
            raise
        common.note(f"error: {error}")
        sys.exit(common.BAD_INPUT)
