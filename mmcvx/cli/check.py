"""`mmcvx check`: the verdict on an answer in a file, or on a folder of them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mmcvx.cli import common
from mmcvx.cli.solve import SOURCES, Notes, describe
from mmcvx.cli.suites import instance_files, show_suite


def _split(sources: list[str], data_names: list[str]) -> tuple[list[str], list[str]]:
    """The sources of the data, and those of the answer: its parts by name, or the last file."""
    from mmcvx.files.contents import STACK_AXIS
    from mmcvx.files.sources import parse
    from mmcvx.problems.errors import InputError

    names = [parse(source).name for source in sources]
    unnamed = [k for k, name in enumerate(names) if not name]
    parts = [k for k, name in enumerate(names) if name not in ("", STACK_AXIS, *data_names)]
    # A name that comes before the last file is a mistyped datum, and is refused as one.
    chosen = [k for k in parts if k > max(unnamed, default=-1)] or unnamed[-1:]
    if not chosen or len(chosen) == len(sources):
        raise InputError("expected the data and then the answer, as in: check l21 data.mat X.mat")
    data = [source for k, source in enumerate(sources) if k not in chosen]
    return data, [s for k, s in enumerate(sources) if k in chosen or names[k] == STACK_AXIS]


def _check_folder(problem_name: str, data: Path, answers: Path, tol: float, as_json: bool) -> None:
    """Grade each answer file against the instance of the same name. Ends the command."""
    from mmcvx import InputError, files
    from mmcvx.verification.runners.external import read_answer
    from mmcvx.verification.runners.instances import instances_of
    from mmcvx.verification.runners.running import Outcome
    from mmcvx.verification.runners.suite import run_suite

    kind = common.resolve_problem(problem_name)
    instances = {
        name: files.load_problem(kind, path) for name, path in instance_files(data).items()
    }
    found = instance_files(answers)
    if not found.keys() & instances.keys():
        raise InputError(f"{answers}: expected answers named like the instances in {data}")

    def run(name: str, problem: Any) -> Outcome:
        return (
            read_answer(problem, found[name]) if name in found else Outcome(error="no answer file")
        )

    suite = run_suite(run, instances_of(instances), tol)
    if as_json:
        common.say_json({"problem": problem_name} | suite.to_dict())
    else:
        show_suite(suite)
    raise typer.Exit(common.exit_status(report.verdict for report in suite.reports))


def check(
    problem_name: common.ProblemName,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="DATA... ANSWER",
            help=f"DATA: {SOURCES} ANSWER: a file, or its parts by name, as in X=FILE. "
            "Two folders grade the answers to the instances of `mmcvx export`.",
        ),
    ],
    tol: common.Tolerance = 1e-6,
    no_cvxpy: Annotated[
        bool, typer.Option("--no-cvxpy", help="Let the certificates alone decide.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Grade an answer from any solver."""
    import mmcvx
    from mmcvx.files.loading import data_names, load_answer, load_problem
    from mmcvx.problems.validate import positive

    positive("--tol", tol)
    if len(sources) == 2 and Path(sources[0]).is_dir():
        if not Path(sources[1]).is_dir():
            raise mmcvx.InputError(f"{sources[1]}: expected a folder of answers, found none")
        if no_cvxpy:
            raise mmcvx.InputError("--no-cvxpy: folders of answers are always compared with CVXPY")
        _check_folder(problem_name, Path(sources[0]), Path(sources[1]), tol, as_json)
    kind, notes = common.resolve_problem(problem_name), Notes()
    required, optional = data_names(kind)
    data, answer = _split(sources, required + optional)
    problem = load_problem(kind, *data, note=notes.add)
    x = load_answer(problem, *answer, note=notes.add)
    with common.working() as show:
        show("grading")
        report = mmcvx.check(problem, x, tol=tol, cvxpy=not no_cvxpy)
    if as_json:
        common.say_json({"problem": problem.name} | report.to_dict() | {"notes": notes})
    else:
        common.say(describe(problem))
        common.say(report)
    raise typer.Exit(common.exit_status([report.verdict]))
