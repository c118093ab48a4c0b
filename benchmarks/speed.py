"""Every problem's default solver beside CVXPY and its fastest peer, at equal graded accuracy.

python benchmarks/speed.py [PROBLEM ...] [--size TEXT] [--patience SECONDS]
"""

import argparse
import importlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from harness import Case, Field, Rival, Run, Timing, race
from lassos import compile_skglm

import mmcvx
from mmcvx.problems import Problem


def public_call(problem: Problem, method: str | None = None) -> Run:
    kind, data = type(problem), problem.data
    return lambda tol: mmcvx.solve(kind(**data), method, tol=tol).x


def fastest(
    problem: Problem, field: Field, tol: float, patience: float, budget: float = 0.5
) -> tuple[str, Timing]:
    """The quickest rival that passes. Once one has, the others get no longer than it took."""
    timings = {}
    for rival in field.rivals:
        timings[rival.name] = timing = race(problem, rival, tol, patience, budget)
        if timing.passed:
            patience = min(patience, 1.2 * timing.seconds + 0.4 * budget)
    ranked = sorted(
        timings.items(),
        key=lambda item: (not item[1].passed, item[1].outcome != "unfinished", item[1].seconds),
    )
    return ranked[0]


def milliseconds(timing: Timing) -> str:
    ms = timing.seconds * 1e3
    if timing.passed:
        return f"{ms:,.{3 if ms < 0.1 else 2 if ms < 100 else 0}f}"
    return f"> {ms:,.0f}" if timing.outcome == "unfinished" else timing.outcome


def ratio(ours: Timing, theirs: Timing) -> str:
    if not (ours.passed and (theirs.passed or theirs.outcome == "unfinished")):
        return ""
    times = theirs.seconds / ours.seconds
    return f"{'' if theirs.passed else '> '}{times:,.{2 if times < 1 else 1 if times < 20 else 0}f}"


def rows(case: Case, patience: float) -> Iterator[str]:
    problem = case.make()
    contender = Rival("mmcvx", public_call)
    if not case.fields:  # with nobody to be equal to, one run at the full tolerance will do
        contender = contender._replace(settings=[case.tol, case.tol / 100])
    ours = race(problem, contender, case.tol, 120)
    start = f"| `{case.problem}` | {case.size} | {milliseconds(ours)} | {ours.megabytes:.0f} |"
    if not case.fields:
        yield f"{start} | | |"
    for field in case.fields:
        name, theirs = fastest(problem, field, case.tol, patience)
        yield f"{start} {field.name}: {name} | {milliseconds(theirs)} | {ratio(ours, theirs)} |"


def cases() -> Iterator[Case]:
    for path in sorted(Path(__file__).parent.glob("cases_*.py")):
        yield from importlib.import_module(path.stem).CASES


def table(problems: Sequence[str] = (), size: str = "", patience: float = 4) -> Iterator[str]:
    compile_skglm()
    yield "| problem | size | ms | MB | fastest rival | its ms | ratio |"
    yield "|---|---|--:|--:|---|--:|--:|"
    for case in sorted(cases(), key=lambda case: case.problem):
        if case.problem in (problems or [case.problem]) and size in case.size:
            yield from rows(case, patience)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="default: all")
    parser.add_argument("--size", default="", help="only the cases whose size has this text")
    parser.add_argument("--patience", type=float, default=4, help="seconds for one rival's run")
    for line in table(**vars(parser.parse_args())):
        print(line, flush=True)


if __name__ == "__main__":
    main()
