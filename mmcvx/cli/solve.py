"""`mmcvx solve`: from data files to a graded answer."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmcvx.cli import common

if TYPE_CHECKING:
    from mmcvx.problems.base import Problem

SOURCES = (
    "A file of named arrays, or name=FILE, name=FILE:variable and name=number. "
    "Files may be .mat, .npz, .npy, .xlsx, delimited text, MatrixMarket, SDPA or Biq Mac."
)
#: Problems whose optimum is only a step towards an estimate, and the command that gives it.
ESTIMATORS = {
    "aml-sdp": ("aml", "physical powers and their peaks"),
    "l21-varying": ("aml", "a covariance from sketches"),
    "sparrow": ("doa", "angles and powers"),
    "sparrow-gridless": ("doa", "angles and powers"),
    "l21-map": ("juice", "the active users"),
    "km": ("km", "predictions, which one fit makes poorly"),
    "power-ml": ("ml", "a beam, as this optimum fits the noise"),
    "power-glm": ("ml", "a beam, as this optimum fits the noise"),
    "relay": ("relay", "a whole design, with both ends"),
}


class Notes(list[str]):
    """The choices made in reading files: shown as they come, and kept for the JSON report."""

    def add(self, text: str) -> None:
        self.append(text)
        common.note(f"note: {text}")


def shown_data(data: Mapping[str, Any]) -> str:
    """The size of each array and the value of each number."""
    from mmcvx.problems.validate import dims

    def shown(name: str, value: Any) -> str:
        if name in ("shape", "grid") and 1 < getattr(value, "size", 0) <= 3:
            return "×".join(f"{size:g}" for size in value.flat)  # these are sizes themselves
        return dims(value.shape).removeprefix("a ") if getattr(value, "shape", ()) else str(value)

    return ", ".join(f"{name} {shown(name, value)}" for name, value in data.items())


def describe(problem: Problem) -> str:
    return f"{problem.name}: {shown_data(problem.data)}"


def require_outputs(data: list[str], output: Path | None, plot: Path | None) -> None:
    from mmcvx.files.atomic import require_writable
    from mmcvx.files.pictures import picture_format
    from mmcvx.files.saving import output_format
    from mmcvx.files.sources import files_of

    for path, require_format in (output, output_format), (plot, picture_format):
        if path is not None:
            require_writable(path, files_of(*data))
            require_format(path)


def solve(
    problem_name: common.ProblemName,
    data: Annotated[list[str], typer.Argument(metavar="DATA...", help=SOURCES)],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Save the answer as .npz or .mat.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="A method from `mmcvx list`. The default is the fastest.")
    ] = None,
    tol: Annotated[
        float | None,
        typer.Option(help="Stop at this relative gap. The grade uses it too, if above 1e-6."),
    ] = None,
    max_iter: Annotated[int | None, typer.Option(help="Stop after this many iterations.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the answer and the convergence: .png, .pdf or .svg.")
    ] = None,
    cvxpy: Annotated[
        bool, typer.Option("--cvxpy", help="Compare with CVXPY, beside the certificate.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Solve a problem from data files, and grade the answer."""
    import mmcvx
    from mmcvx.files import load_problem, save_answer
    from mmcvx.verification.grading.verdicts import TOLERANCE

    kind, notes = common.resolve_problem(problem_name), Notes()
    require_outputs(data, output, plot)
    problem = load_problem(kind, *data, note=notes.add)
    if problem_name in ESTIMATORS:
        system, purpose = ESTIMATORS[problem_name]
        common.note(f"note: this solves the raw problem. Use `mmcvx run {system}` for {purpose}")
    given = {"tol": tol, "max_iter": max_iter, "trace": True if plot else None}
    options = {name: value for name, value in given.items() if value is not None}
    with common.working() as show, warnings.catch_warnings():
        warnings.simplefilter("ignore", mmcvx.ConvergenceWarning)  # the status says as much
        show("solving")
        began = time.perf_counter()
        result = mmcvx.solve(problem, method, **options)
        seconds = time.perf_counter() - began
        if result.status is mmcvx.Status.DIVERGED:
            output = plot = None
        if output:  # before grading, which may take longer and be interrupted
            save_answer(output, problem, result.x)
        show("grading")
        grade_at = max(tol or 0, TOLERANCE)
        report = mmcvx.check(problem, result.x, tol=grade_at, cvxpy=cvxpy, hints=False)
    method = result.method
    if plot:
        from mmcvx.files.pictures import save

        save(plot, result.plot, f"{problem.name} by {method}: {report.verdict}")

    if as_json:
        solved = {name: getattr(result, name) for name in ("status", "converged", "iterations")}
        common.say_json(
            {"problem": problem.name, "method": method, **solved, "seconds": seconds}
            | report.to_dict()
            | {"output": output, "plot": plot, "notes": notes}
        )
    else:
        common.say(describe(problem))
        common.say(f"{method}: {result.iterations} iterations in {seconds:.3g} s")
        common.say(f"{result.status}: {result.status.message.replace('max_iter', '--max-iter')}")
        common.say(report)
        for path in filter(None, (output, plot)):
            common.say(f"wrote {path}")
    # A heuristic has nothing to converge to, so its verdict alone decides.
    finished = result.converged or result.status is mmcvx.Status.HEURISTIC
    raise typer.Exit(common.exit_status([report.verdict]) if finished else common.FAILED)
