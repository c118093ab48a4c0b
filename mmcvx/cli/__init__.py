"""The `mmcvx` command. Each command imports what it needs when it runs, so `--help` is quick."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from mmcvx.cli import check, common, export, listing, registry, reproduce, run, solve, verify

app = typer.Typer(
    help="Solve mmWave and massive-MIMO problems, and grade anyone's answers against CVXPY.",
    epilog="Exit status: 0 passed, 1 failed, 2 bad input, 3 inconclusive.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(verify.verify)
app.command()(solve.solve)
app.command()(run.run)
app.command()(check.check)
app.command()(export.export)
app.command("list")(listing.list_problems)
app.command()(registry.show)
app.command()(registry.cite)
app.command()(registry.errata)
app.command()(reproduce.reproduce)


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """SIGTERM and SIGHUP unwind as Ctrl-C does, so that children and temporary folders go too."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second one would cut the cleaning short
            raise KeyboardInterrupt

    known = (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
    # Under nohup, SIGHUP stays ignored. Only the main thread may set a handler.
    taken = [number for number in known if signal.getsignal(number) is signal.SIG_DFL]
    taken *= threading.current_thread() is threading.main_thread()
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            sys.exit(128 + received[0])


def main() -> None:
    for stream in sys.stdout, sys.stderr:  # a legacy code page cannot print λ or ≥
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _ending_cleanly():
            app(prog_name="mmcvx")
    except MemoryError:
        common.note("error: out of memory; the problem is too large for this machine")
        sys.exit(common.BAD_INPUT)
    except (ValueError, OSError) as error:
        from mmcvx.problems.errors import InputError, NoOptimumError

        if not isinstance(error, InputError | NoOptimumError | OSError):
            raise
        common.note(f"error: {error}")
        sys.exit(common.BAD_INPUT)
