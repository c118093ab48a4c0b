"""The search in rounds, and what alignment says of a blocked link."""

import numpy as np
import pytest

import mmcvx
from mmcvx.systems import km
from mmcvx.systems.km import predictor

NOISE = 4e-13


def sounder(H, snr, rng, masks=None):
    def measure(mask):
        if masks is not None:
            masks.append(mask)
        return NOISE * snr * km.sound(H, snr, mask, rng=rng).mean(axis=0)

    return measure


def test_the_predictor_is_the_dense_gaussian_process(rng):
    powers, order = np.full((5, 7), np.nan), rng.permutation(35)[:12]
    predict = predictor.Predictor((5, 7), 12)
    for indices in order.reshape(3, 4):
        powers.flat[indices] = NOISE * rng.exponential(size=4)
        merit = predict(powers)
    rows = np.kron(predict.near[0], np.ones((7, 7)))
    columns = np.kron(np.ones((5, 5)), predict.near[1])
    K = predictor.LINES * (rows + columns) + predictor.NEIGHBOURS * rows * columns
    gain = np.linalg.solve(K[np.ix_(order, order)] + predictor.SCATTER * np.eye(12), K[order]).T
    levels = np.log(powers.flat[order])
    mean = gain @ (levels - levels.mean()) / levels.std()
    deviation = np.sqrt((K - gain @ K[order]).diagonal())
    assert merit.ravel() == pytest.approx(mean + predictor.OPTIMISM * deviation)


def test_it_finds_stronger_pairs_than_random_beams_with_as_many_soundings(rng):
    shares = []
    for _ in range(40):
        H = km.clustered_channels(24, 12, rng=rng)[0]
        found, gains = km.search(sounder(H, 1, rng), (24, 12), 72, NOISE), km.beam_gains(H)
        shares.append(
            [gains[each.pair] / gains.max() for each in (found, km.random_beams(H, 1, rng=rng))]
        )
    ours, theirs = np.mean(shares, axis=0)
    assert ours > max(0.8, 1.3 * theirs)


@pytest.mark.parametrize("budget", [4, 30, 500])
def test_it_counts_every_sounding_and_confirms_its_choice(budget, rng):
    H, masks = km.clustered_channels(12, 8, rng=rng)[0], []
    found = km.search(sounder(H, 1e3, rng, masks), (12, 8), budget, NOISE, batch=3)
    counts = np.sum(masks, axis=0)
    assert (found.overhead, found.rounds) == (counts.sum(), len(masks))
    assert found.overhead <= budget
    assert counts[found.pair] >= 2
    assert (np.isnan(found.powers) == (counts == 0)).all()
    assert budget < 96 or km.beam_gains(H)[found.pair] == km.beam_gains(H).max()


def test_a_lucky_reading_does_not_win():
    truth, readings = np.full((4, 3), 2 * NOISE), np.zeros((4, 3))
    truth[2, 1] = 9 * NOISE

    def measure(mask):
        readings[mask] += 1
        return (truth + 10 * NOISE * (readings == 1) * (np.arange(12) == 3).reshape(4, 3))[mask]

    assert km.search(measure, (4, 3), 16, NOISE).pair == (2, 1)


def test_barred_pairs_are_never_sounded_and_failed_readings_never_chosen(rng):
    table, among = rng.uniform(1, 9, (6, 9)), rng.random((6, 9)) < 0.6
    table[:2] = np.nan

    def measure(mask):
        assert not (mask & ~among).any()
        return table

    found = km.search(measure, (6, 9), 100, 1e-3, among=among)
    assert table[found.pair] == np.nanmax(table[among])


@pytest.mark.filterwarnings("ignore::mmcvx.ConvergenceWarning")
def test_a_blocked_link_is_seldom_heard(rng):
    blocked = sounder(np.zeros((8, 12)), 1, rng)
    assert sum(km.search(blocked, (12, 8), 24, NOISE).heard for _ in range(60)) <= 2
    records = [blocked(np.ones((12, 8))) for _ in range(60)]
    assert sum(km.search(lambda _, r=r: r, (12, 8), 24, NOISE).heard for r in records) <= 2


def test_both_say_when_nothing_was_heard():
    with pytest.warns(mmcvx.ConvergenceWarning, match="heard nothing"):
        assert not km.search(lambda mask: 0 * mask, (5, 3), 8, NOISE).heard
    with pytest.warns(mmcvx.ConvergenceWarning, match="heard nothing"):
        model = km.align(np.where(np.eye(4, 3), np.nan, 0))
    assert not model.heard
    assert not model.converged
    assert km.align(np.eye(4, 3)).heard
    assert not next(km.track(lambda mask: 0 * mask, np.ones((4, 3)))).heard


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (None, "a function"),
        (lambda mask: mask.T, "each sounded pair"),
        (lambda mask: -70.0 * mask, "not dB"),
        (lambda mask: np.nan * mask, "only NaN"),
    ],
)
def test_a_bad_measure_is_named(measure, message):
    with pytest.raises(mmcvx.InputError, match=f"measure: .*{message}"):
        km.search(measure, (5, 3), 8, NOISE)
