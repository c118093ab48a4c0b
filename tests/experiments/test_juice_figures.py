"""The figures' verdicts follow from their data."""

import numpy as np

from mmcvx.experiments import sweep
from mmcvx.experiments.papers.juice import claims, trials
from mmcvx.systems import juice


def test_each_kind_of_claim_can_go_each_way():
    verdicts = ["reproduced", "partly", "not reproduced"]
    for claim, cases in [
        (lambda x: claims.reaches("", np.array(x), 0.95), [[0.96, 1], [0.92, 0.92], [0.8, 0.92]]),
        (lambda x: claims.leads("", np.array(x), "dB"), [[1, 2], [-1, 2], [-1, 0]]),
        (lambda x: claims.matches("", np.array(x), 0.5), [[0, 0.4], [0, 1], [1, 2]]),
        (lambda x: claims.about("", x, 40, ""), [45, 55, np.nan]),
        (lambda x: claims.saves("", x, 2), [4, 1, 0.5]),
    ]:
        assert [claim(case).verdict for case in cases] == verdicts


def test_convergence_is_read_off_the_curve():
    def trial(rng, length):
        return {"a error": [1, 0.5, 0.2, 0.105, 0.1], "energy": 1 + rng.random()}

    assert (
        claims.settles(sweep(trial, {"length": [20]}, trials=2, jobs=1, store=None), "a", 20) == 4
    )


def test_a_course_ends_where_the_detector_does():
    s = juice.simulate(16, users=40, antennas=6, active=3, rng=0)
    errors = trials.course(s, "F-ADM", 60)["F-ADM error"]
    assert len(errors) == 60
    assert np.isclose(errors[-1] / np.linalg.norm(s.X) ** 2, juice.nase(s.X, juice.f_adm(*s[:3]).X))
