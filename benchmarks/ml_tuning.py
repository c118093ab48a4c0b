"""The loss of the ml paper's Algorithm 2 against its steps, on draws that no result uses.

python benchmarks/ml_tuning.py
"""

from itertools import islice, product

import numpy as np

from mmcvx.experiments.papers.ml.figures import NYC, SINGLE, SNR, _draw
from mmcvx.problems import PowerGLM
from mmcvx.solvers.power.ista import ista_iterates
from mmcvx.systems import ml

TUNING_SEED, TRIALS = 7002, 30
STEPS = 100, 300, 1000, 3000


def losses(rng: np.random.Generator, channel: str, probes: int) -> list[float]:
    Q, U, y = _draw(rng, channel, probes)
    problem = PowerGLM(U, y, SNR)
    iterates = list(islice(ista_iterates(problem), max(STEPS) + 1))
    ends = (iterates[min(steps, len(iterates) - 1)] for steps in STEPS)
    return [ml.beamforming_loss(Q, ml.best_beam(problem.covariance(q))) for q in ends]


if __name__ == "__main__":
    rng = np.random.default_rng(TUNING_SEED)
    cases = list(product([SINGLE, NYC], [20, 60, 100])) * TRIALS
    means = np.mean([losses(rng, *case) for case in cases], axis=0)
    for steps, loss in zip(STEPS, means, strict=True):
        print(f"{steps} steps: {loss:.3f} dB")
