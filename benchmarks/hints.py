"""Each wrong solver's true cause beside the hints that it gets, and the time that they take.

python benchmarks/hints.py tests/verification/solver_zoo/fifth_algorithms.py
"""

import runpy
import sys
import time
import warnings
from functools import cache
from pathlib import Path

import mmcvx
from mmcvx.problems import Problem

GALLERY = Path(__file__).parents[1] / "examples/gallery"


@cache
def bank(name: str) -> str | dict[str, Problem]:
    path = GALLERY / f"{name}.py"
    return mmcvx.variants(runpy.run_path(str(path))["example"]) if path.exists() else name


def main(path: str) -> None:
    warnings.simplefilter("ignore")
    for name, solver, cause in runpy.run_path(path)["WRONG"]:
        instances, began = bank(name), time.perf_counter()
        suite = mmcvx.verify(solver, instances)
        print(f"{solver.__name__} ({time.perf_counter() - began:.0f} s)\n  cause: {cause}")
        print(f"  hint:  {' '.join(suite.hints) or 'none'}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
