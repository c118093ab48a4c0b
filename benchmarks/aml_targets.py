"""The targets for subspace estimation and tracking. speed.py races `aml-sdp` against CVXPY."""

import argparse

import numpy as np
from cases_aml import sketched
from cases_l21 import sketched as sdp
from harness import best_time, measure_memory, target

import mmcvx
from mmcvx.experiments import sweep
from mmcvx.experiments.papers.aml.batch import aml_trial
from mmcvx.experiments.papers.aml.tracking import recovery, tracking_trial
from mmcvx.problems.linalg import gaussian
from mmcvx.solvers.rowsparse.forward_backward import proximal_step


def accuracy() -> None:
    options = {"jobs": 1, "store": None, "seed": 1}
    over = {"sampling": ["Bin", "PS"], "snr": [0, 10]}
    run = sweep(aml_trial, over, fixed={"T": 100}, trials=100, **options)
    for sampling in over["sampling"]:
        for snr, goal in (0, 0.88), (10, 0.93):
            mean = run.mean("ours", sampling=sampling, snr=snr).value
            target(f"mean Γ at {snr} dB, {sampling}", mean, ">=", goal)

    over = {"T": [50, 100, 200]}
    run = sweep(tracking_trial, over, fixed={"snr": 10, "length": 400}, trials=10, **options)
    for T in over["T"]:
        curve = run.mean("ours", T=T).value
        target(f"windows to regain half of Γ, T = {T}", recovery(curve) / T, "<=", 0.6)
        print(f"       windows to regain 90% of Γ, T = {T}: {recovery(curve, 0.9) / T:.2f}")


def step_seconds(M: int) -> float:
    problem = sketched(M)
    X = gaussian(np.random.default_rng(0), *problem.parts["X"].shape)
    return best_time(lambda: proximal_step(problem, X))


def speed(small: int = 64, large: int = 1024, exact: int = 256) -> None:
    def solve() -> None:
        if not mmcvx.solve(sketched(large)).converged:
            raise RuntimeError("the solve did not converge")

    # Memory comes first, while this process is still small.
    seconds, megabytes = measure_memory(solve)
    target(f"MB to draw and solve M = {large}, T = 100 ({seconds:.1f} s)", megabytes, "<=", 500)
    ratio = step_seconds(large) / step_seconds(small)
    target(f"an FFT step at M = {large} over one at M = {small}", ratio, "<=", 40)
    gap = mmcvx.solve(sdp(exact, exact // 4)).gap
    target(f"certified gap of aml-sdp at M = {exact}, m = {exact // 4}", gap, "<=", 1e-6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=["accuracy", "speed"])
    {"accuracy": accuracy, "speed": speed}[parser.parse_args().which]()
