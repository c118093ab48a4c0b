"""`mmcvx verify`: the built-in methods, or a user's solver in any language."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmcvx.cli import common
from mmcvx.cli.suites import Format, gap, instance_files, milliseconds, show_suite, small

if TYPE_CHECKING:
    from mmcvx.problems.base import Problem
    from mmcvx.verification.report import Report
    from mmcvx.verification.runners.builtin import Audit

ROUTES = "cvxpy"  # in place of a problem's name: the routes that solve a user's own problem


class _Instances:
    """A problem's bank or the user's files, and how to ask for one of them again."""

    def __init__(self, name: str, data: Sequence[str], tier: str, assume: str) -> None:
        from mmcvx import files
        from mmcvx.verification.runners.instances import instances_of

        self.name = name
        self.sources: dict[str, list[str]] = {}
        if all(Path(source).exists() for source in data):
            for path in map(Path, data):
                for stem, file in (
                    instance_files(path) if path.is_dir() else {path.stem: path}
                ).items():
                    self.sources[str(file) if stem in self.sources else stem] = [str(file)]
        else:  # name=FILE arguments make one instance between them
            self.sources["data"] = list(data)
        own = {
            key: files.load_problem(common.resolve_problem(name), *sources, note=common.note)
            for key, sources in self.sources.items()
        }
        self.chosen = instances_of(own or common.resolve_bank(name), tier, assume)
        self.problems, self.tier, _ = self.chosen

    def smallest(self, reports: Sequence[Report]) -> str:
        import numpy as np

        names = [report.instance for report in reports]
        return min(names, key=lambda name: sum(map(np.size, self.problems[name].data.values())))

    def repeat(self, instance: str, file: Path, options: Sequence[object]) -> str | None:
        """The command that runs one instance again. One from the bank is first saved as `file`."""
        from mmcvx import InputError, files

        if instance not in self.sources:
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                files.save_problem(file, self.problems[instance])
            except (OSError, InputError) as error:
                common.note(f"The failing instance could not be saved: {error}")
                return None
        return common.command_line(
            "verify", self.name, *self.sources.get(instance, [file]), *options
        )

    def file_name(self, instance: str, suffix: str) -> str:
        name = f"{self.problems[instance].name}-{instance}"
        return "".join(c if c.isalnum() or c in "-_." else "_" for c in name) + f".{suffix}"


LONGEST = 2e6  # seconds, or 23 days; the system cannot wait for more at once


def verify(
    problem: Annotated[
        str | None,
        typer.Argument(help="A name from `mmcvx list`, file.py:NAME or cvxpy. Default: all."),
    ] = None,
    data: Annotated[
        list[str] | None, typer.Argument(help="Your own instances, as files or folders.")
    ] = None,
    solver: Annotated[
        str | None, typer.Option(metavar="FILE.py:FUNCTION", help="A function(problem) -> answer.")
    ] = None,
    command: Annotated[
        str | None, typer.Option(help="A program, as 'prog {input} {output}'. No shell is used.")
    ] = None,
    file_format: Annotated[
        Format, typer.Option("--format", help="Of {input}, {output} and saved failures.")
    ] = Format.MAT,
    timeout: Annotated[float, typer.Option(help="Seconds for your solver on one instance.")] = 60,
    tol: common.Tolerance = 1e-6,
    failures: Annotated[
        Path, typer.Option(help="The folder for the smallest failing instance.")
    ] = Path("mmcvx-failures"),
    plot: Annotated[
        Path | None, typer.Option(help="Draw the gap against iterations and time in this file.")
    ] = None,
    as_json: common.Json = False,
    tier: common.Tier = "default",
    assume: common.Assume = "",
) -> None:
    """Grade a solver against CVXPY on a bank of instances. With none, grade the built-in ones."""
    from mmcvx import InputError
    from mmcvx.files.atomic import require_writable
    from mmcvx.files.pictures import picture_format
    from mmcvx.problems import validate
    from mmcvx.solvers.table import PROBLEMS
    from mmcvx.verification.runners import convergence
    from mmcvx.verification.runners.external import Command, Worker
    from mmcvx.verification.runners.running import Outcome
    from mmcvx.verification.runners.suite import run_suite

    tol = validate.positive("--tol", tol)
    timeout = validate.positive("--timeout", min(timeout, LONGEST))
    if solver is not None and command is not None:
        raise InputError("expected --solver or --command, got both")
    if problem is None and (solver is not None or command is not None or plot):
        raise InputError(f"PROBLEM: expected one of {', '.join(PROBLEMS)}, got none")
    if plot:
        require_writable(plot, data or ())
        picture_format(plot)
    if problem == ROUTES and (solver is not None or command is not None or plot or data):
        raise InputError(f"{ROUTES}: it grades our own routes, and takes no solver, data or plot")
    names = [] if problem == ROUTES else [problem] if problem else PROBLEMS
    banks = [_Instances(name, data or (), tier, assume) for name in names]
    options: list[object] = [] if tol == 1e-6 else ["--tol", tol]
    if solver is None and command is None:
        if plot:
            convergence.draw(plot, *next(iter(banks[0].problems.items())))
        raise typer.Exit(
            _built_in(banks, problem in (None, ROUTES), tol, failures, options, as_json)
        )

    (bank,) = banks
    runner: Command | Worker
    if solver is not None:
        runner = Worker(solver, bank.name if ":" in bank.name else None, timeout)
        options += ["--solver", solver]
    else:
        runner = Command(command or "", f".{file_format}", timeout)
        options += ["--command", command, *(["--format", "npz"] if file_format == "npz" else [])]
    options += [] if timeout == 60 else ["--timeout", timeout]
    with closing(runner), common.working() as show:

        def run(name: str, instance: Problem) -> Outcome:
            show(f"{bank.name}: {name}")
            return runner(instance)

        suite = run_suite(run, bank.chosen, tol, again=runner)
        failed = [report for report in suite.reports if not report.passed]
        chosen = bank.smallest(failed) if failed else suite.reports[0].instance
        if plot:
            instance = bank.problems[chosen]
            convergence.draw(plot, chosen, instance, runner(instance, "traced"))

    file = failures / bank.file_name(chosen, file_format)
    repeat = bank.repeat(chosen, file, options) if failed else None
    if as_json:
        common.say_json({"problem": bank.name, "repeat": repeat} | suite.to_dict())
    else:
        show_suite(suite)
        if repeat:
            common.say(f"The smallest failing instance is {chosen}. Repeat it with:\n  {repeat}")
    raise typer.Exit(common.exit_status(report.verdict for report in suite.reports))


def _row(name: str, audit: Audit) -> tuple[object, ...]:
    reports = audit.suite.reports
    verdicts = [report.verdict for report in reports]
    return (
        name,
        audit.method.name,
        audit.promise,
        ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in dict.fromkeys(verdicts)),
        small(max(map(gap, reports))),
        milliseconds(sum(report.seconds for report in reports) / len(reports)),
        "FAILED" if audit.broken else "heuristic" if audit.heuristic else "ok",
    )


def _built_in(
    banks: Sequence[_Instances],
    routes: bool,
    tol: float,
    failures: Path,
    options: list[object],
    as_json: bool,
) -> int:
    from mmcvx import InputError
    from mmcvx.verification.runners.builtin import audit, audit_routes

    audits: list[tuple[str, Audit]] = []
    tier = banks[0].tier if banks else ""
    with common.working() as show:
        for bank in banks:
            show(bank.name)
            audits += [(bank.name, result) for result in audit(bank.problems, tol, bank.tier)]
        if routes:
            show(ROUTES)
            audits += [(ROUTES, result) for result in audit_routes(tol, tier)]
    if not audits:
        raise InputError(f"{banks[0].name} has no built-in solver; give --solver or --command")
    repeats = []
    for bank in banks:
        if broken := [
            report for of, result in audits if of == bank.name for report in result.broken
        ]:
            chosen = bank.smallest(broken)
            repeats.append(bank.repeat(chosen, failures / bank.file_name(chosen, "mat"), options))
    if any(result.broken for name, result in audits if name == ROUTES):
        repeats.append(common.command_line("verify", ROUTES, *options))

    if as_json:
        results: list[dict[str, Any]] = [
            {"problem": name, "method": result.method.name, "promise": result.promise}
            | result.suite.to_dict()
            | {"passed": not result.broken, "heuristic": result.heuristic}
            for name, result in audits
        ]
        common.say_json({"passed": not repeats, "results": results, "repeat": repeats})
    else:
        header = ("problem", "method", "promise", "verdicts", "worst gap", "mean time", "")
        common.say_table(header, [_row(name, result) for name, result in audits])
        graded = [result for _, result in audits if result.broken or not result.heuristic]
        kept = sum(not result.broken for result in graded)
        common.say(
            f"\n{kept} of {len(graded)} methods kept their promise, graded against CVXPY"
            f"{tier and f' on the {tier} tier'}."
        )
        if heuristics := len(audits) - len(graded):
            common.say(
                f"Not counted: {heuristics} that promise only a feasible answer. See their gaps."
            )
        for repeat in filter(None, repeats):
            common.say(f"Repeat the smallest failing instance with:\n  {repeat}")
    shortfalls = [report.verdict for _, result in audits for report in result.broken]
    return common.exit_status("suboptimal" if v == "stationary" else v for v in shortfalls)
