"""Two workers against one, and peak memory at ten times the trials. It needs two idle cores."""

import argparse
import subprocess
import sys
import tempfile
import time

import numpy as np
from harness import peak_megabytes, target

import mmcvx
from mmcvx.experiments import sweep
from mmcvx.problems import L21


def recover(rng, snr):
    """A joint sparse recovery: a trial of the papers' kind."""

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    A, X, noise = normal(20, 200) / np.sqrt(20), np.zeros((200, 20), complex), 10 ** (-snr / 20)
    X[rng.choice(200, 10, replace=False)] = normal(10, 20)
    estimate = mmcvx.solve(L21(A=A, Y=A @ X + noise * normal(20, 20), weights=4 * noise)).x
    return {"error": np.linalg.norm(estimate - X) ** 2, "power": np.linalg.norm(X) ** 2}


def wander(rng, step):
    """Little work and a long curve, so that keeping the results in memory would show."""
    return {"curve": np.cumsum(step * rng.normal(size=1000))}


def seconds(trials: int, jobs: int) -> float:
    """With storing, and with the start of the workers on the first call that has any."""
    with tempfile.TemporaryDirectory() as store:
        began = time.perf_counter()
        run = sweep(recover, {"snr": [0, 10]}, trials=trials, jobs=jobs, store=store)
        assert not run.failed
        return time.perf_counter() - began


def megabytes(trials: int) -> float:
    command = [sys.executable, __file__, "--memory-of", str(trials)]
    return float(subprocess.check_output(command))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=24, help="of work for one worker")
    parser.add_argument("--trials", type=int, default=1000, help="of the smaller memory run")
    parser.add_argument("--memory-of", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.memory_of:
        sweep(wander, {"step": [1, 2]}, trials=arguments.memory_of, jobs=2, store=None).mean(
            "curve"
        )
        print(peak_megabytes())
        return

    few, many = megabytes(arguments.trials), megabytes(10 * arguments.trials)
    print(f"calling process: {few:.0f} MB at {arguments.trials} trials, {many:.0f} MB at ten times")
    target("peak memory at ten times the trials, relative", many / few, "<=", 1.1)

    seconds(1, 1)  # imports
    trials = max(2, round(20 * arguments.seconds / seconds(20, 1)))
    one, two = seconds(trials, 1), seconds(trials, 2)
    print(f"{2 * trials} trials: {one:.1f} s on one worker, {two:.1f} s on two")
    target("two workers against one", one / two, ">=", 1.7)


if __name__ == "__main__":
    main()
