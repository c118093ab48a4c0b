"""Every problem's default solver beside CVXPY and its fastest peer, at equal graded accuracy.

python benchmarks/speed.py [PROBLEM ...] [--size TEXT] [--patience SECONDS]
"""

import argparse
import importlib
from pathlib import Path

from harness import Case, Field, Rival, Run, Timing, race

import mmcvx
from mmcvx.problems import Problem


def public_call(problem: Problem) -> Run:
    kind, data = type(problem), problem.data
    return lambda tol: mmcvx.solve(kind(**data), tol=tol).x


def fastest(problem: Problem, field: Field, tol: float, patience: float) -> tuple[str, Timing]:
    """The quickest rival that passes. Once one has, the others get no longer than it took."""
    timings = {}
    for rival in field.rivals:
        timings[rival.name] = timing = race(problem, rival, tol, patience)
        if timing.passed:
            patience = min(patience, 1.2 * timing.seconds + 0.2)
    ranked = sorted(
        timings.items(),
        key=lambda item: (not item[1].passed, item[1].outcome != "unfinished", item[1].seconds),
    )
    return ranked[0]


def cells(timing: Timing) -> str:
    ms = timing.seconds * 1e3
    if timing.passed:
        return f"{ms:,.{2 if ms < 100 else 0}f} | {timing.megabytes:.0f}"
    return f"> {ms:,.0f} | " if timing.outcome == "unfinished" else f"{timing.outcome} | "


def run(case: Case, patience: float) -> None:
    problem = case.make()
    contender = Rival("mmcvx", public_call)
    if not case.fields:  # with nobody to be equal to, one run at the full tolerance will do
        contender = contender._replace(settings=[case.tol, case.tol / 100])
    ours = race(problem, contender, case.tol, 120)
    start = f"| `{case.problem}` | {case.size} | {cells(ours)} |"
    if not case.fields:
        print(f"{start} | | | | |", flush=True)
    for field in case.fields:
        name, theirs = fastest(problem, field, case.tol, patience)
        ratio, goal = "", "" if field.goal is None else f"{field.goal:g}"
        if ours.passed and (theirs.passed or theirs.outcome == "unfinished"):
            times = theirs.seconds / ours.seconds
            ratio = f"{'' if theirs.passed else '> '}{times:,.{1 if times < 20 else 0}f}"
            if times < (field.goal or 1):
                goal += " **missed**" if theirs.passed else " not shown"
        print(f"{start} {field.name}: {name} | {cells(theirs)} | {ratio} | {goal} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="default: all")
    parser.add_argument("--size", default="", help="only the cases whose size has this text")
    parser.add_argument("--patience", type=float, default=6, help="seconds for one rival's run")
    arguments = parser.parse_args()
    print("| problem | size | ms | MB | fastest rival | ms | MB | ratio | goal |")
    print("|---|---|--:|--:|---|--:|--:|--:|---|")
    for path in sorted(Path(__file__).parent.glob("cases_*.py")):
        for case in importlib.import_module(path.stem).CASES:
            if (
                case.problem in (arguments.problems or [case.problem])
                and arguments.size in case.size
            ):
                run(case, arguments.patience)


if __name__ == "__main__":
    main()
