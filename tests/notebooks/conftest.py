import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.experiments import sweep
from mmcvx.problems import L21
from mmcvx.systems import aml, arrays, doa, juice, km, ml, relay


def outage(rng, snr):
    return {"outage": 10 ** (snr / 10) * rng.exponential() < 1}


@pytest.fixture(scope="session")
def results():
    """One of everything that can end a notebook's cell, by name."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((8, 40, 2)) @ [1, 1j]
    problem = L21(A, 1e-5 * A[:, [3, 17]] @ rng.standard_normal((2, 5)), weights=3e-6)
    result, x = mmcvx.solve(problem, trace=True), cp.Variable(3, name="$x_{$")
    run = sweep(outage, {"snr": [0, 5, 10]}, trials=50, jobs=1, store=None)
    signals, noise = (rng.standard_normal((rows, 50, 2)) @ [1, 1j] for rows in (2, 8))
    B, scene = aml.antenna_selection(16, 8, 30, rng), juice.simulate(20, users=30, active=3, rng=0)
    X = aml.draw_sketches(aml.scattering_covariance(16, np.radians([30])), B, 0.1, rng=rng)
    U, H = ml.random_probes(30, rng), km.clustered_channels(8, 6, rng=rng)[0]
    y, powers = ml.measure(ml.single_path(rng), U, 10, rng), km.sound(H, 10.0, rng=rng)
    return {
        "problem": problem,
        "result": result,
        "own result": mmcvx.solve(cp.Problem(cp.Minimize(cp.norm_inf(x - [1, 2, 4])), [x <= 3])),
        "truth": mmcvx.ground_truth(problem),
        "report": mmcvx.check(problem, 2 * result.x),
        "suite": mmcvx.verify(lambda p: 2 * mmcvx.solve(p).x, "l21", tier="released"),
        "passes": mmcvx.check_reweighted(problem, eps0=1e-6, passes=2, cvxpy=False),
        "path": mmcvx.solve_path(problem),
        "sweep": run,
        "mean": run.mean("outage"),
        "doa": doa.estimate(arrays.ula(8, np.radians([-20, 35])) @ signals + 0.3 * noise),
        "aml": aml.estimate(X, B, 0.1),
        "scene": scene,
        "juice": juice.detect(scene.pilots, scene.Y, scene.noise),
        "model": km.align(km.frequencies(powers, 1.0), 3),
        "search": km.search(lambda mask: powers.mean(axis=0), (8, 6), 24, 0.1),
        "ml": ml.estimate(U, y, shape=(4, 4)),
        "blind ml": ml.estimate(U, y),
        "relay": relay.design(*relay.channels(8, rng=0), 2, 2, 1.0, 1.0),
        "entry": mmcvx.equation("juice:33"),
        "erratum": mmcvx.errata("juice:33")[0],
    }
