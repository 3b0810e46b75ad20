"""The default schedule for a single walk."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe import RandomWalk, simulate_walks


def uniform_phases(size):
    return np.random.default_rng(0).uniform(0, 2 * np.pi, size)


@pytest.mark.parametrize("posterior", [False, True])
def test_no_result_is_over_ten_sigma_off_in_20000_uniform_phases(posterior):
    walk = RandomWalk(precision=1e-4, whole_powers=True)
    result = simulate_walks(walk, uniform_phases(20_000), posterior=posterior, seed=0)
    assert result.converged.all()
    assert np.max(np.abs(result.errors) / result.stds) < 10
    assert result.heisenberg_ratio < 1.45


@pytest.mark.parametrize("precision", [5.0, 1.0, 0.3, 0.05, 1e-3, 1e-12])
@pytest.mark.parametrize("whole_powers", [False, True])
def test_the_final_width_is_the_true_error(whole_powers, precision):
    omegas = uniform_phases(4000) if whole_powers else np.random.default_rng(0).normal(size=4000)
    result = simulate_walks(
        RandomWalk(precision=precision, whole_powers=whole_powers), omegas, seed=0
    )
    assert result.stds.max() <= precision
    assert 0.75 < result.rmse / result.stds.max() < 1.12


@pytest.mark.parametrize("precision", np.geomspace(0.04, 0.16, 7))
def test_short_walks_are_not_stranded_on_the_far_side_of_the_circle(precision):
    walk = RandomWalk(precision=precision, whole_powers=True, max_measurements=400)
    assert simulate_walks(walk, uniform_phases(30_000), seed=0).converged.all()


def test_a_value_far_outside_the_prior_is_found():
    result = simulate_walks(RandomWalk(precision=1e-6), np.full(4000, 4.5), seed=0)
    assert result.converged.all()
    assert result.rmse == pytest.approx(1e-6, rel=0.1)


def test_flipped_outcomes_do_not_lose_the_walk():
    walk = RandomWalk(precision=1e-4, whole_powers=True)
    result = simulate_walks(walk, uniform_phases(10_000), readout_error=0.03, seed=0)
    assert result.converged.all()
    assert result.rmse < 1.5e-4


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-14, 1), st.booleans())
def test_widths_fall_to_any_precision(exponent, whole_powers):
    schedule = RandomWalk(precision=10**exponent, whole_powers=whole_powers).schedule
    assert np.all(np.diff(schedule.widths) < 0)
    assert schedule.widths[-1] <= 10**exponent
    if whole_powers:
        assert all(time.is_integer() for time in schedule.step_times + schedule.check_times)


def test_naming_one_of_the_papers_settings_gives_the_papers_walk():
    by_precision = RandomWalk(precision=1e-3, check_scale=1).schedule
    # (1 − 1/e)^(k/2) first falls below 1e-3 at k = 31.
    assert by_precision == RandomWalk(num_steps=31, num_unwind=2, check_scale=1).schedule
    assert by_precision != RandomWalk(precision=1e-3).schedule
