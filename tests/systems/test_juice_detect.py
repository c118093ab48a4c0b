"""`detect`, against dense Gaussian formulas and exhaustive search."""

import pickle
import subprocess
import sys
from itertools import combinations
from math import comb

import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import adjoint, gaussian
from mmcvx.systems import juice
from mmcvx.systems.juice import evidence
from mmcvx.systems.juice.blind import BlindSearch
from mmcvx.systems.juice.evidence import Search


def dense_evidence(s, users):
    """log p(Y | users), up to a constant."""
    C = s.noise * np.eye(s.Y.size, dtype=complex)
    for i in users:
        C += np.kron(np.outer(s.pilots[:, i], s.pilots[:, i].conj()), s.covariances[i])
    y = s.Y.ravel()
    return -np.vdot(y, np.linalg.solve(C, y)).real - np.linalg.slogdet(C)[1]


def tiny(seed, snr=5):
    return juice.simulate(snr, users=10, antennas=4, active=2, pilot_length=5, rng=seed)


def test_gains_and_losses_are_differences_of_the_dense_evidence(monkeypatch, rng):
    monkeypatch.setattr(evidence, "NEGLIGIBLE", 1e-9)
    s = tiny(0)
    s = s._replace(pilots=s.pilots * rng.uniform(0.5, 2, 10))
    search, members = Search(*s[:4]), [7, 1, 4]
    fit, here = search.fit(np.array(members)), dense_evidence(s, members)
    users, gains = search.candidates(fit, 10, evidence.NOBODY)
    assert len(users) == 7
    assert fit.score == pytest.approx(here - dense_evidence(s, []) - np.log(comb(10, 3)))
    assert gains == pytest.approx([dense_evidence(s, [*members, i]) - here for i in users])
    losses = [here - dense_evidence(s, set(members) - {i}) for i in members]
    assert search.losses(fit) == pytest.approx(losses)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_most_probable_set(seed):
    s = tiny(seed)
    sets = [users for size in range(5) for users in combinations(range(10), size)]
    best = max(sets, key=lambda users: dense_evidence(s, users) - np.log(comb(10, len(users))))
    found = juice.detect(*s[:4])
    assert tuple(found.active) == best
    np.testing.assert_allclose(found.X, juice.oracle_mmse(*s[:4], best), atol=1e-12)


def test_the_blind_estimate_is_the_mmse_for_the_covariances_it_picked():
    s = juice.simulate(15, users=40, antennas=12, active=4, pilot_length=9, rng=0)
    search = BlindSearch(*s[:3])
    search.run()
    F = np.fft.fft(np.eye(12), norm="ortho")
    R = s.noise * adjoint(F) @ (search.V[:, :, None] * F)
    expected = juice.oracle_mmse(*s[:3], R, search.members)
    assert np.ptp(search.V[search.members], axis=1).max() > 0
    np.testing.assert_allclose(search.channels(), expected, atol=1e-8)


@pytest.mark.parametrize("given", [3, 4])
def test_at_the_papers_size_detect_beats_the_papers_method(given):
    paper = juice.irw_admm if given == 3 else juice.map_admm
    scenes = [juice.simulate(8, rng=seed) for seed in range(8)]
    ours = [juice.detect(*s[:given]) for s in scenes]
    theirs = [paper(*s[:given], paper_limits=True) for s in scenes]
    truth = [s.X for s in scenes]
    assert juice.nase(truth, [d.X for d in ours]) < juice.nase(truth, [d.X for d in theirs])
    assert np.mean([juice.srr(s.active, d.active) for s, d in zip(scenes, ours, strict=True)]) > 0.9
    for found in ours:
        np.testing.assert_array_equal(np.flatnonzero(found.X.any(axis=1)), found.active)


@pytest.mark.parametrize("given", [3, 4])
@pytest.mark.parametrize(("active", "snr"), [(1, 15), (4, 60), (4, 250), (14, 30)])
def test_any_number_of_users_at_any_high_snr(given, active, snr):
    s = juice.simulate(snr, users=60, antennas=12, active=active, rng=1)
    found = juice.detect(*s[:given])
    np.testing.assert_array_equal(found.active, s.active)
    assert juice.nase(s.X, found.X) < max(10 ** (1 - snr / 10), 1e-10)


@pytest.mark.parametrize("given", [3, 4])
def test_noise_alone_seldom_raises_an_alarm(given, rng):
    s = juice.simulate(users=80, antennas=8, rng=rng)
    silent = (s._replace(Y=np.sqrt(s.noise) * gaussian(rng, 20, 8)) for _ in range(20))
    assert sum(len(juice.detect(*scene[:given]).active) for scene in silent) <= 2


def test_unequal_powers_and_an_unknown_array_need_no_covariances(rng):
    pilots, X = gaussian(rng, 16, 50) * rng.uniform(0.5, 2, 50), np.zeros((50, 10), complex)
    X[[3, 20, 41]] = gaussian(rng, 3, 10) * [[100], [10], [1]]
    found = juice.detect(pilots, pilots @ X + 0.3 * gaussian(rng, 16, 10), 0.09)
    assert list(found.active) == [3, 20, 41]


def test_covariances_from_few_samples_serve(rng):
    s = juice.simulate(12, users=60, antennas=10, active=5, rng=rng)
    R = juice.sample_covariances(juice.gaussian_channels(s.covariances, 20, rng))
    np.testing.assert_array_equal(juice.detect(*s[:3], R).active, s.active)


@pytest.mark.parametrize("given", [3, 4])
def test_degenerate_shapes_and_users(given, rng):
    for length, users, M in (1, 1, 1), (6, 3, 1), (4, 9, 2):
        pilots = gaussian(rng, length, users, real=True)
        R = np.tile(np.eye(M), (users, 1, 1))
        if users > 1:
            pilots[:, 1], R[2] = 0, 0
        Y = np.outer(pilots[:, 0], np.ones(M))
        assert list(juice.detect(*(pilots, Y, 1e-6, R)[:given]).active) == [0]


def test_a_search_that_does_not_end_says_so():
    s = juice.simulate(0, users=100, antennas=40, active=2, pilot_length=3, rng=0)
    rank_one = juice.sample_covariances(gaussian(np.random.default_rng(0), 100, 1, 40))
    with pytest.warns(mmcvx.ConvergenceWarning, match="noise variance"):
        assert not juice.detect(s.pilots, s.Y, s.noise / 1e4, rank_one).converged


def run_example(root, *arguments):
    script = root / "examples" / "juice_measured_users.py"
    command = [sys.executable, script, "--trials", "2", "--snr", "10", *arguments]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    line = next(line for line in text.splitlines() if line.startswith("detect"))
    assert float(line.split()[1]) > 0.8
    return text


def test_the_example_simulates_without_data(root, tmp_path):
    assert "simulating" in run_example(root, "--plot", tmp_path / "users.png")
    assert (tmp_path / "users.png").stat().st_size > 5000


def test_the_example_uses_measured_channels(root, data):
    assert "280 users, 80 ports" in run_example(root, data / "massive-mimo" / "channels_cali.mat")


@pytest.mark.parametrize("informed", [False, True])
def test_the_noise_is_estimated_where_it_is_not_given(informed, rng):
    rates, ratios = [], []
    for snr in 8, 15, 40:
        s = juice.simulate(snr, users=80, antennas=12, active=6, pilot_length=16, rng=rng)
        R = 1e-12 * s.covariances if informed else None
        found = juice.detect(s.pilots, 1e-6 * s.Y, covariances=R)
        rates.append(juice.srr(s.active, found.active))
        ratios.append(1e12 * found.noise / s.noise)
    assert np.mean(rates) > 0.9
    assert ratios == pytest.approx(np.ones(3), abs=0.3)


def test_noise_alone_has_no_users_and_the_result_unpacks_as_three(rng):
    found = juice.detect(juice.qpsk_pilots(16, 80, rng), 1e-6 * gaussian(rng, 16, 12))
    active, X, converged = pickle.loads(pickle.dumps(found))
    assert (len(active), X.any(), converged) == (0, False, True)
    assert pickle.loads(pickle.dumps(found)).noise * 1e12 == pytest.approx(1, abs=0.25)


def test_real_covariances_serve_complex_channels(rng):
    pilots, R = juice.qpsk_pilots(16, 50, rng), np.tile(np.eye(6), (50, 1, 1))
    Y = pilots[:, [4, 30]] @ gaussian(rng, 2, 6) + 0.05 * gaussian(rng, 16, 6)
    assert juice.detect(pilots, Y, 0.05**2, R).active.tolist() == [4, 30]


def test_real_noise_raises_no_more_false_alarms_than_complex(rng):
    pilots = rng.standard_normal((16, 50))
    assert (
        sum(len(juice.detect(pilots, rng.standard_normal((16, 6)), 1).active) for _ in range(30))
        <= 1
    )
    Y = pilots[:, [4, 30]] @ rng.standard_normal((2, 6)) + 0.3 * rng.standard_normal((16, 6))
    assert juice.detect(pilots, Y).active.tolist() == [4, 30]
