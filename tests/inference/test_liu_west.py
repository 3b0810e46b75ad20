"""The particle filter against numerical integration."""

import numpy as np
import pytest

from qiskit_rwpe import Record, liu_west


def measured(omega, times, **facts):
    rng = np.random.default_rng(0)
    inversions = rng.uniform(0, 2 * np.pi / times)
    outcomes = rng.random(len(times)) > np.cos(times * (omega - inversions) / 2) ** 2
    return Record(times, inversions, outcomes, **facts)


def integrated(record, grid):
    zero = np.cos(record.times * (grid[:, None] - record.inversions) / 2) ** 2
    weights = np.prod(np.where(record.outcomes, 1 - zero, zero), axis=1)
    if record.prior:
        weights *= np.exp(-(((grid - record.prior[0]) / record.prior[1]) ** 2) / 2)
    mean = np.average(grid, weights=weights)
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))


@pytest.mark.parametrize("size", [0, 3, 150])
def test_the_filter_matches_integration_under_a_normal_prior(size):
    # The longest record narrows the prior eighty times, which takes several resamplings.
    record = measured(2.3, 1.03 ** np.arange(size) / 2, prior=(2.0, 0.5))
    mean, std = integrated(record, np.linspace(-1, 5, 10_001))
    found_mean, found_std = liu_west(record, num_particles=20_000, seed=0)
    assert found_mean == pytest.approx(mean, abs=0.15 * std)
    assert found_std == pytest.approx(std, rel=0.1)


@pytest.mark.parametrize("omega", [0.0, 3.0, 6.27])
def test_the_filter_matches_integration_anywhere_on_the_circle(omega):
    record = measured(omega, np.repeat([1, 2, 3, 5], 30))
    mean, std = integrated(record, omega + np.linspace(-np.pi, np.pi, 4001))
    found_mean, found_std = liu_west(record, num_particles=20_000, seed=0)
    assert 0 <= found_mean < 2 * np.pi
    assert abs(np.angle(np.exp(1j * (found_mean - mean)))) < 0.15 * std
    assert found_std == pytest.approx(std, rel=0.1)


def test_a_seed_makes_the_filter_repeatable():
    record = measured(1.0, np.ones(20))
    assert liu_west(record, seed=1) == liu_west(record, seed=1) != liu_west(record, seed=2)


def test_bad_input_is_refused_by_name():
    with pytest.raises(TypeError, match="must be a Record"):
        liu_west([0, 1])
    with pytest.raises(ValueError, match="num_particles"):
        liu_west(measured(1.0, np.ones(2)), num_particles=1)


def test_discarded_outcomes_count_for_nothing():
    times = np.repeat([1, 2, 3, 5], 40)
    true, false, is_discarded = measured(2.5, times), measured(4.0, times), np.arange(160) % 3 > 0
    outcomes = np.where(is_discarded, false.outcomes, true.outcomes)
    mean, std = liu_west(Record(times, true.inversions, outcomes, discarded=is_discarded), seed=0)
    assert abs(mean - 2.5) < 4 * std < 0.5
