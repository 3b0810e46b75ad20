"""Walks of 100 steps with ω from N(0, 1), against figures from an independent implementation."""

import numpy as np
import pytest

from qiskit_rwpe import RandomWalk, simulate_walks


def simulate(size, readout_error=0.0, **options):
    walk = RandomWalk(**{"num_steps": 100, "max_measurements": 3000} | options)
    omegas = np.random.default_rng(0).normal(size=size)
    return simulate_walks(walk, omegas, readout_error=readout_error, seed=0)


def share_lost(result):
    return np.mean(np.abs(result.errors) > 10 * (1 - 1 / np.e) ** 50)


@pytest.mark.parametrize(
    ("check_scale", "num_unwind", "median", "mean", "measurements", "ratio"),
    [
        (1.0, 2, 2.7e-21, 5.6e-21, 300, 2.65),
        (1.0, 3, 2.7e-21, 5.5e-21, 368, 2.93),
        (0.5, 2, 3.6e-21, 7.4e-21, 220, 1.72),
        (0.4, 2, 3.7e-21, 7.8e-21, 215, 1.58),
    ],
)
def test_two_or_more_unwinding_steps_scale_as_heisenberg(
    check_scale, num_unwind, median, mean, measurements, ratio
):
    result = simulate(16_000, check_scale=check_scale, num_unwind=num_unwind)
    assert np.median(result.errors**2) / median == pytest.approx(1, abs=0.08)
    assert result.rmse**2 / mean == pytest.approx(1, abs=0.08)
    assert np.median(result.num_measurements) == pytest.approx(measurements, abs=5)
    assert result.heisenberg_ratio == pytest.approx(ratio, rel=0.04)


def test_the_basic_walk_is_lost_in_13_percent_of_runs():
    result = simulate(16_000, num_unwind=0)
    assert share_lost(result) == pytest.approx(0.13, abs=0.015)
    assert np.median(result.errors**2) / 5.7e-21 == pytest.approx(1, abs=0.1)
    assert result.rmse**2 == pytest.approx(0.16, abs=0.04)


def test_one_unwinding_step_leaves_rare_failures():
    result = simulate(16_000, num_unwind=1)
    assert 0.0002 < share_lost(result) < 0.0025
    assert np.median(result.num_measurements) == pytest.approx(254, abs=4)


def test_very_weak_checks_do_not_help():
    result = simulate(4000, num_unwind=1, check_scale=0.01)
    assert share_lost(result) == pytest.approx(0.13, abs=0.025)
    assert np.median(result.num_measurements) == 200


@pytest.mark.parametrize(("num_unwind", "share", "margin"), [(0, 0.36, 0.05), (2, 0.0, 0.002)])
def test_unwinding_withstands_a_tenth_of_outcomes_flipped(num_unwind, share, margin):
    result = simulate(2000, 0.1, num_steps=30, num_unwind=num_unwind, max_measurements=100_000)
    assert np.mean(np.abs(result.errors) > 10 * result.stds) == pytest.approx(share, abs=margin)
