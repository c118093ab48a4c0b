"""The relay paper's results, run at a tiny size."""

from functools import cache

import numpy as np
import pytest

from mmcvx.experiments.papers.relay import figures as relay
from mmcvx.experiments.papers.relay import trials as relay_trials
from mmcvx.experiments.sweeps.runner import sweep

FIGURES = {figure.key: figure for figure in relay.FIGURES}


@cache
def tiny(key):
    experiment = FIGURES[key].experiment
    over, fixed = dict(experiment.over), dict(experiment.fixed)
    if "schemes" in fixed:
        fixed["outer"] = 1
        (over if "M" in over else fixed)["M"] = [8, 10] if "M" in over else 8
    elif "outer" in fixed:
        fixed["outer"] = 3
    if "snr" in over:
        over["snr"] = [0, 10]
    if key == "relay:fig8":
        over["size"] = [(1, 2), (4, 2)]
    return sweep(experiment.trial, over, fixed=fixed, trials=2, common=experiment.common, jobs=1)


@pytest.mark.parametrize("key", FIGURES)
def test_every_result_has_finite_numbers_and_claims(key):
    shared = {"relay:fig5": "relay:fig4", "relay:fig9": "relay:fig8", "relay:table1": "relay:fig12"}
    run = tiny(shared.get(key, key))
    assert not run.failures
    values = [row[4] for panel in FIGURES[key].panels(run) for row in panel.rows()]
    assert np.isfinite([value for value in values if not isinstance(value, str)]).all()
    claims = FIGURES[key].claims(run)
    assert claims
    assert not any("nan" in claim.ours.split() for claim in claims)


def test_a_verdict_follows_the_data():
    run = tiny("relay:fig4")
    digital, ours, isa = relay_trials.DIGITAL, relay_trials.OURS_FULL, relay_trials.ISA_SUB
    assert relay._close(run, ours, digital, "mse").verdict == "reproduced"
    assert relay._close(run, isa, digital, "mse").verdict == "not reproduced"
    assert relay._beats(run, isa, digital, "mse").verdict == "not reproduced"
    assert relay._beats(run, digital, isa, "mse").verdict != "not reproduced"
