"""Channels, sounding, alignment, tracking and the baselines."""

import subprocess
import sys
from itertools import islice, product

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import ncx2

import mmcvx
from mmcvx.problems import KM
from mmcvx.systems import km
from mmcvx.systems.km.channels import codebook


def live_pair(H):
    return np.unravel_index(km.beam_gains(H).argmax(), H.T.shape)


def chain():
    """Five receive beams. Supports: 0 ⊂ 1 = 2 ⊂ 3, and 4 ⊂ 3."""
    psi = np.array([[1.0, 0, 0], [1, 1, 0], [1, 1, 0], [1, 1, 1], [0, 0, 1]])
    P = np.full((6, 5), np.nan)
    P[0, 1], P[3, 3], P[5, 4] = 0.75, 0.7, 0.5
    return km.Model(P, np.full((6, 3), 1 / 3), psi)


def test_gains_are_those_of_the_dft_beams(rng):
    H = km.clustered_channels(6, 4, rng=rng)[0]
    F, W = (np.fft.ifft(np.eye(n), norm="ortho") for n in (6, 4))
    expected = [[abs(np.vdot(w, H @ f)) ** 2 for w in W.T] for f in F.T]
    np.testing.assert_allclose(km.beam_gains(H), expected)
    np.testing.assert_allclose(codebook(6), F, atol=1e-14)


def test_the_papers_channel_fades_and_moves_as_stated(rng):
    channels = km.beamspace_channels(5, 4, 20_000, rho=0.8, p=0.2, rng=rng)
    virtual = (codebook(4).conj().T @ channels @ codebook(5)).reshape(20_000, -1)
    assert ((np.abs(virtual) > 1e-9).sum(axis=1) == 1).all()
    gains = virtual.sum(axis=1) / np.sqrt(20)
    assert np.mean(np.abs(gains) ** 2) == pytest.approx(1, abs=0.06)
    assert np.vdot(gains[:-1], gains[1:]) / np.vdot(gains, gains) == pytest.approx(0.8, abs=0.02)
    places = np.column_stack(np.divmod(np.abs(virtual).argmax(axis=1), 5))
    moves = (np.diff(places, axis=0) + 1) % (4, 5) - 1
    assert moves.any(axis=1).mean() == pytest.approx(0.2, abs=0.015)
    assert len(np.unique(moves, axis=0)) == 9
    assert moves.max() == 1


def test_clustered_channel_has_unit_entries_and_leaks_into_many_beams(rng):
    channels = np.array([km.clustered_channels(8, 6, rng=rng)[0] for _ in range(300)])
    assert np.mean(np.abs(channels) ** 2) == pytest.approx(1, abs=0.08)
    assert (km.beam_gains(channels[0]) > 1e-6).all()


def test_frequencies_approach_the_noncentral_chi_squared_tail(rng):
    H, mask = km.clustered_channels(4, 3, rng=rng)[0], km.sounding_pattern((4, 3), 0.75, rng)
    P = km.frequencies(km.sound(H, 2.0, mask, slots=20_000, rng=rng), 1.0)
    expected = np.where(mask, ncx2.sf(4 * 1.0, 2, 4 * km.beam_gains(H)), np.nan)
    np.testing.assert_allclose(P, expected, atol=0.015)


def test_at_unit_gain_the_threshold_is_out_of_reach(rng):
    channels = km.beamspace_channels(16, 16, 300, rho=0, rng=rng)
    for gain, low, high in (1, 0, 0), (256, 0.85, 1):
        powers = [km.sound(H * np.sqrt(gain / 256), 10.0, rng=rng) for H in channels]
        assert low <= np.mean([km.frequencies(p, 10**1.2).max() for p in powers]) <= high


def test_tally_counts_a_log_of_readings():
    P = km.tally([0, 0, 0, 1], [2, 2, 2, 0], [5, 1, 3, 2], threshold=3, shape=(2, 3))
    np.testing.assert_allclose(P, [[np.nan, np.nan, 2 / 3], [0, np.nan, np.nan]])


@pytest.mark.parametrize(("shape", "rate"), [((16, 16), 1 / 16), ((4, 12), 0.25), ((9, 5), 0.6)])
def test_sounding_pattern_covers_every_beam(shape, rate, rng):
    mask = km.sounding_pattern(shape, rate, rng)
    assert mask.sum() == round(rate * mask.size)
    assert mask.any(axis=0).all()
    assert mask.any(axis=1).all()
    among = np.triu(np.ones(shape, bool), 1)
    part = km.sounding_pattern(shape, 0.7, rng, among=among)
    assert not (part & ~among).any()
    np.testing.assert_array_equal(part.any(axis=0), among.any(axis=0))


def test_metrics_match_values_worked_by_hand():
    assert km.rmse([[0.5, 9], [0.1, 9]], [[0.2, np.nan], [0.5, np.nan]]) == pytest.approx(
        0.125**0.5
    )
    assert km.spectral_efficiency(gain=7.5, snr=2, overhead=128) == pytest.approx(3)
    assert km.spectral_efficiency(1e-70, 2, 128) == km.spectral_efficiency(7.5, 2, 64 * 8) == 0


def test_model_probabilities_are_those_of_the_elementary_events(rng):
    model = km.Model(np.zeros((2, 5)), rng.dirichlet(np.ones(3), 2), chain().psi)
    for theta, predicted in zip(model.theta, model.predicted, strict=True):
        outcomes = model.psi[:, rng.choice(3, 40_000, p=theta)]
        np.testing.assert_allclose(outcomes.mean(axis=1), predicted, atol=0.01)


def test_alignment_predicts_and_selects_a_pair_that_was_never_sounded(rng):
    quality = np.linspace(0.1, 0.9, 20)
    full = np.outer(quality, np.arange(12) % 3 == 0)
    mask = km.sounding_pattern(full.shape, 0.7, rng)
    model = km.align(np.where(mask, full, np.nan), 3, fits=16)
    assert model.converged
    assert km.rmse(model.predicted, np.where(mask, np.nan, full)) < full.std() / 3
    assert full[model.pair] >= 0.8
    unsounded = km.Model(np.array([[0.2, np.nan]]), np.array([[0.2, 0.8]]), np.eye(2))
    assert unsounded.pair == (0, 1)


def test_smoothing_fills_in_a_row_from_its_neighbours():
    full = np.outer(np.arange(24) < 12, np.arange(8) < 4) * 1.0
    P = full.copy()
    P[2, :7] = np.nan  # this row's one sounding says nothing about its good pairs
    assert km.align(P, 2, smoothing=10).predicted[2] == pytest.approx(full[2], abs=0.15)
    assert km.align(P, 2).predicted[2, :4].max() < 0.85


def test_ties_go_to_the_pair_that_was_seen_to_be_good():
    assert km.Model(np.array([[np.nan, 1, 0]]), np.ones((1, 1)), np.ones((3, 1))).pair == (0, 1)
    assert km.Model(np.array([[0, np.nan, 0]]), np.ones((1, 1)), np.zeros((3, 1))).pair == (0, 1)


def test_implications_hold_on_every_event_and_the_printed_ones_do_not():
    model = km.Model(np.zeros((1, 2)), np.array([[0.5, 0.5]]), np.array([[1.0, 1], [1, 0]]))
    assert list(km.implications(model).edges) == [(1, 0)]
    assert list(km.implications(model, printed=True).edges) == [(0, 1)]
    assert model.predicted.tolist() == [[1, 0.5]]  # so beam 0 can be good while beam 1 is not
    psi, graph = chain().psi, km.implications(chain())
    for a, b in np.argwhere(~np.eye(5, dtype=bool)):
        assert graph.has_edge(a, b) == all(psi[b, d] for d in range(3) if psi[a, d])


def test_drawing_merges_equal_beams_and_drops_implied_edges():
    figure, ax = plt.subplots()
    reduced = km.draw_implications(km.implications(chain()), ax)
    first = {node: min(beams) for node, beams in reduced.nodes(data="members")}
    assert {(first[a], first[b]) for a, b in reduced.edges} == {(0, 1), (1, 3), (4, 3)}
    assert {text.get_text() for text in ax.texts} == {"0", "1–2", "3", "4", ""}
    plt.close(figure)


def test_next_pairs_are_the_critical_the_implied_and_the_neighbours():
    model = chain()
    assert model.pair == (3, 3)
    around = {(t, r) for t in (2, 3, 4) for r in (2, 3, 4)}
    for printed, expected in [
        (False, {(0, 1), (0, 2), (0, 3)} | around),
        (True, {(0, 0), (0, 1), (0, 2)} | around - {(3, 3)}),
    ]:
        assert set(map(tuple, np.argwhere(km.next_pairs(model, printed=printed)))) == expected


def test_tracking_follows_a_moving_path_with_few_soundings(rng):
    channels = km.beamspace_channels(12, 10, 15, rho=1, p=0.5, rng=rng)
    frames, threshold = iter(channels), km.beam_gains(channels[0]).max() / 4

    def measure(mask):
        return km.frequencies(km.sound(next(frames), 1e3, mask, rng=rng), threshold)

    blocks = list(islice(km.track(measure, np.ones((12, 10), bool), 4), 15))
    assert [block.pair for block in blocks] == [live_pair(H) for H in channels]
    assert len({block.pair for block in blocks}) > 3
    assert max(block.overhead for block in blocks[1:]) <= 12


@pytest.mark.parametrize(("transmit", "receive"), [(16, 16), (8, 4), (6, 11)])
def test_searches_find_the_live_pair_without_noise(transmit, receive, rng):
    for H in km.beamspace_channels(transmit, receive, 20, p=1, rng=rng):
        assert km.exhaustive_search(H, 1e9, rng=rng) == (live_pair(H), H.size)
        assert km.hierarchical_search(H, 1e9, rng=rng).pair == live_pair(H)


def test_overheads_are_the_papers_and_random_beams_hit_at_their_rate(rng):
    H = km.beamspace_channels(16, 16, rng=rng)[0]
    assert km.hierarchical_search(H, 1.0, rng=rng).overhead == 20  # 8% of 256
    choices = [km.random_beams(H, 1e9, slots=1, rng=rng) for _ in range(600)]
    assert choices[0].overhead == 64
    assert np.mean([c.pair == live_pair(H) for c in choices]) == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: km.sounding_pattern((16, 16), 0.05), "rate"),
        (lambda: km.sound(np.ones((3, 4)), 1.0, np.ones((3, 4))), "pairs"),
        (lambda: km.sound(np.ones((3, 4)), -10), "snr"),
        (lambda: km.frequencies(np.ones((3, 4)), 1), "powers"),
        (lambda: km.tally([0.5], [0], [1], 1), "transmit"),
        (lambda: km.tally([0], [4], [1], 1, (2, 4)), "receive"),
        (lambda: km.beamspace_channels(4, 4, rho=1.5), "rho"),
        (lambda: km.learn([[0.5]], method="fast"), "method"),
        (lambda: km.implications(km.learn([[0.3, 0.6]], method="nnm")), "model.psi"),
        (lambda: km.next_pairs(chain(), alpha=2), "alpha"),
        (lambda: next(km.track(lambda mask: np.ones((3, 3)), np.ones((2, 2)))), "measure"),
    ],
)
def test_bad_input_is_refused_by_name(call, name):
    with pytest.raises(mmcvx.InputError, match=f"^{name}:"):
        call()


def run_example(root, *arguments):
    command = [sys.executable, root / "examples" / "km_beam_pairs.py", *arguments]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    errors = [line.split()[-1] for line in output.splitlines() if line.startswith("  ")]
    return output, [float(error) for error in errors]


def test_example_simulates_without_data(root, tmp_path):
    output, (constant, _, mean, _) = run_example(root, "--plot", tmp_path / "maps.png")
    assert "simulated" in output
    assert mean < constant
    assert (tmp_path / "maps.png").stat().st_size > 10_000


def test_example_predicts_the_measured_sweep(root, data):
    path = next((data / "beam-pairs").glob("*.xlsx"))
    _, (constant, single, mean, smoothed) = run_example(root, path, "--rate", "0.25")
    assert mean <= 0.26 < constant
    assert smoothed < mean < single


def test_learning_follows_algorithm_1_block_by_block(rng):
    P = np.where(km.sounding_pattern((5, 4), 0.8, rng), rng.random((5, 4)), np.nan)
    known, vertices = ~np.isnan(P), np.array(list(product([0.0, 1.0], repeat=3)))
    before = km.learn(P, 3, method="dmo", sweeps=1, rng=3)
    after = km.learn(P, 3, method="dmo", sweeps=2, rng=3)

    def errors(theta, psi):
        return np.nan_to_num(theta @ psi.T - P) ** 2

    theta = cp.Variable((5, 3), nonneg=True)
    misfit = cp.sum_squares(cp.multiply(known, theta @ before.psi.T - np.nan_to_num(P)))
    least = cp.Problem(cp.Minimize(misfit), [cp.sum(theta, axis=1) == 1]).solve("CLARABEL")
    assert errors(after.theta, before.psi).sum() == pytest.approx(least, abs=1e-7)
    assert least < errors(before.theta, before.psi).sum() - 1e-3
    for model in before, after:
        best = np.min(
            [errors(model.theta, np.tile(v, (4, 1))).sum(axis=0) for v in vertices], axis=0
        )
        assert errors(model.theta, model.psi).sum(axis=0) == pytest.approx(best)


def test_alignment_is_the_mean_of_its_fits_and_takes_their_best_pair(rng):
    P = np.where(km.sounding_pattern((7, 5), 0.6, rng), rng.random((7, 5)), np.nan)
    draws = np.random.default_rng(4)
    fits = [km.learn(P, 3, rng=draws) for _ in range(3)]
    mean, model = (
        np.mean([fit.theta @ fit.psi.T for fit in fits], axis=0),
        km.align(P, 3, fits=3, rng=4),
    )
    np.testing.assert_allclose(model.predicted, mean, atol=1e-12)
    assert mean[model.pair] == pytest.approx(mean.max())
    assert all(mmcvx.check(KM(P, 3), {"theta": f.theta, "psi": f.psi}, cvxpy=False) for f in fits)
