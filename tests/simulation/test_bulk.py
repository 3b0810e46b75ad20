"""The bulk simulator against the scalar walk, the likelihood and numerical integration."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from qiskit_rwpe import RandomWalk, simulate_walks


def normal(size):
    return np.random.default_rng(0).normal(size=size)


@pytest.mark.parametrize(
    "options",
    [
        {"num_steps": 30, "num_unwind": 0},
        {"num_steps": 30},
        {"num_steps": 30, "max_measurements": 90},
        {"num_steps": 20, "num_unwind": 1, "constrained": True, "max_measurements": 200},
        {"mean": 0.4, "std": 0.3, "precision": 1e-5},
        {"precision": 1e-4, "whole_powers": True},
        {"precision": 1e-3, "whole_powers": True, "num_unwind": 3},
    ],
)
def test_the_simulator_follows_the_scalar_walk_step_for_step(options):
    result = simulate_walks(RandomWalk(**options), 2 * normal(60), keep_records=True, seed=0)
    assert result.num_failed_checks.any() == (options.get("num_unwind") != 0)
    assert len(result.records) == 60
    for index, record in enumerate(result.records):
        walk = RandomWalk(**options)
        for outcome in record.outcomes:
            walk.tell(outcome)
        assert walk.done
        assert walk.record == record
        assert (walk.mean, walk.std) == (result.means[index], result.stds[index])
        assert walk.converged == result.converged[index]
        assert result.num_measurements[index] == len(record)
        assert result.num_failed_checks[index] == record.outcomes[record.checks].sum()
        assert result.total_times[index] == pytest.approx(record.total_time)


@pytest.mark.parametrize(
    "pool",
    [
        ThreadPoolExecutor,
        partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_an_executor_gives_the_same_result(pool):
    run = partial(simulate_walks, RandomWalk(num_steps=8), normal(9000), posterior=True, seed=3)
    with pool(2) as executor:
        shared = run(executor=executor)
    alone = run()
    for name in ("means", "stds", "converged", "num_measurements", "total_times"):
        np.testing.assert_array_equal(getattr(shared, name), getattr(alone, name))


def test_chunks_and_seeds_have_independent_streams():
    run = partial(simulate_walks, RandomWalk(num_steps=20), np.full(8192, 0.3))
    first, second = run(seed=0).errors.reshape(2, -1)
    other = run(seed=1).errors[:4096]
    assert np.abs(np.corrcoef([first, second, other]) - np.eye(3)).max() < 0.08


@pytest.mark.parametrize(
    ("noise", "contrast"),
    [
        ({}, 1.0),
        ({"readout_error": 0.1}, 0.8),
        ({"decay_rate": 0.25}, np.exp(-0.5)),
        ({"readout_error": 0.1, "decay_rate": 0.25}, 0.8 * np.exp(-0.5)),
    ],
)
def test_outcomes_follow_the_likelihood_with_its_noise(noise, contrast):
    # One step at t = 2 and ω_inv = π/4, after which the mean is positive if the outcome was 0.
    walk = RandomWalk(std=0.5, num_steps=1, num_unwind=0)
    result = simulate_walks(walk, np.full(100_000, 0.6), seed=0, **noise)
    expected = (1 + contrast * np.cos(2 * (0.6 - np.pi / 4))) / 2
    assert np.mean(result.means > 0) == pytest.approx(expected, abs=0.007)


@pytest.mark.parametrize("readout_error", [0.0, 0.05])
@pytest.mark.parametrize("whole_powers", [False, True])
def test_the_posterior_matches_numerical_integration(whole_powers, readout_error):
    walk = RandomWalk(precision=5e-3, whole_powers=whole_powers)
    result = simulate_walks(
        walk, normal(20), posterior=True, readout_error=readout_error, keep_records=True, seed=0
    )
    misses = []
    for record, mean, std in zip(result.records, result.means, result.stds, strict=True):
        grid = mean + np.linspace(-np.pi, np.pi, 5001)
        signs = (1 - 2 * readout_error) * (1 - 2 * record.outcomes)
        fringes = signs * np.cos(record.times * (grid[:, None] - record.inversions))
        weights = np.prod(1 + fringes, axis=1) * (1 if whole_powers else np.exp(-(grid**2) / 2))
        centre = np.average(grid, weights=weights)
        assert mean == pytest.approx(centre, abs=0.05 * std)
        misses.append(std / np.sqrt(np.average((grid - centre) ** 2, weights=weights)) - 1)
    # A faint peak beyond the simulator's 50 widths now and then adds to the true width.
    assert np.quantile(np.abs(misses), 0.8) < 0.02


def test_a_posterior_much_narrower_than_the_walk_is_resolved():
    # Strong checks and deep unwinding gather far more information than the walk's width shows.
    walk = RandomWalk(num_steps=20, num_unwind=3)
    result = simulate_walks(walk, normal(4000), posterior=True, seed=0)
    assert np.quantile(result.stds, 0.05) < 0.4 * walk.schedule.widths[-1]
    assert np.mean((result.errors / result.stds) ** 2) == pytest.approx(1, abs=0.15)


def test_errors_on_the_circle_go_the_short_way_round():
    walk = RandomWalk(precision=1e-3, whole_powers=True)
    result = simulate_walks(walk, np.full(100, 6.2), seed=0)
    assert np.median(result.means) == pytest.approx(6.2 - 2 * np.pi, abs=1e-2)
    assert result.rmse < 2e-3


def test_the_walk_and_the_omegas_are_unchanged():
    walk, omegas = RandomWalk(num_steps=5), normal(10)
    simulate_walks(walk, omegas, seed=0)
    assert len(walk.record) == 0
    np.testing.assert_array_equal(omegas, normal(10))


def test_a_started_walk_is_refused():
    walk = RandomWalk(num_steps=5)
    walk.tell(0)
    with pytest.raises(ValueError, match="already taken 1"):
        simulate_walks(walk, [0.1])


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"walk": None}, TypeError, "must be a RandomWalk"),
        ({"walk": RandomWalk()}, ValueError, "needs a target"),
        ({"walk": RandomWalk(1e9, num_steps=100)}, ValueError, "doubles can hold"),
        ({"omegas": []}, ValueError, "omegas"),
        ({"omegas": 0.1}, ValueError, "omegas"),
        ({"omegas": [np.nan]}, ValueError, "finite"),
        ({"readout_error": 0.6}, ValueError, "readout_error"),
        ({"decay_rate": -1}, ValueError, "decay_rate"),
        ({"seed": -1}, ValueError, "seed"),
    ],
)
def test_bad_input_is_refused_by_name(change, error, message):
    with pytest.raises(error, match=message):
        simulate_walks(**{"walk": RandomWalk(num_steps=5), "omegas": [0.1]} | change)
