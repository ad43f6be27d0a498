import numpy as np
import pytest

from shift_nb.views.animation.thinning import line_weights, step_weights, threshold


def firsts(*lengths):
    return np.concatenate([np.arange(length) == 0 for length in lengths])


@pytest.mark.parametrize("seed", range(5))
def test_straight_lines_through_the_kept_rows_stay_within_the_threshold(seed):
    random = np.random.default_rng(seed)
    lengths = [1, 2, *random.integers(3, 900, size=6)]
    times = np.concatenate([np.cumsum(random.uniform(0.1, 1, n)) for n in lengths])
    columns = [np.cumsum(random.normal(size=len(times))) for _ in "xy"]
    weights = line_weights(times, columns, firsts(*lengths))
    for least in (1, 3, 10):
        assert (weights > least).sum() < len(times)
        for rows in np.split(np.arange(len(times)), np.cumsum(lengths)[:-1]):
            kept = rows[weights[rows] > least]
            for values in columns:
                drawn = np.interp(times[rows], times[kept], values[kept])
                assert np.abs(drawn - values[rows]).max() <= least * (1 + 1e-6)


def test_a_long_sawtooth_keeps_both_sides_of_every_jump():
    teeth = 5000
    values = np.tile(np.arange(11.0), teeth)
    times = values + 10 * np.repeat(np.arange(teeth), 11)
    kept = line_weights(times, [100 * values], firsts(len(times))) > 1
    assert kept[(values == 0) | (values == 10)].all()
    assert kept.sum() < 2.5 * teeth


def test_steps_are_kept_at_changes_and_weigh_more_the_longer_they_last():
    times = np.array([0.0, 1, 2, 3, 0, 9])
    weights = step_weights(times, np.array([0, 0, 1, 2, 2, 2]), firsts(4, 2), duration=10)
    assert list(weights > 1) == [True, False, True, True, True, False]
    assert weights[2] < weights[3] < weights[0]


def test_the_threshold_spends_the_budget_on_the_heaviest_rows():
    channels = [(np.array([np.inf, 9, 3, 0.5]), 10), (np.array([np.inf, 5]), 4)]
    assert threshold(channels, 1000) == 1
    assert threshold(channels, 14 + 10 + 4) == 3
    assert threshold(channels, 14 + 10 + 3) == 5
    assert threshold(channels, 0) == 9
