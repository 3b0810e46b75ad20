"""The closed forms against integration and simulation."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from qiskit_rwpe import (
    RandomWalk,
    basic_walk_reach,
    false_alarm_rate,
    simulate_walks,
    van_trees_bound,
)


@pytest.mark.parametrize("std", [1.0, 0.2])
@pytest.mark.parametrize("num_steps", [1, 5, 100])
def test_van_trees_bound_is_a_geometric_sum_plus_the_prior(num_steps, std):
    information = 1 + (math.e - 1) * ((math.e / (math.e - 1)) ** num_steps - 1)
    bound = van_trees_bound(RandomWalk(std=std, num_steps=num_steps).schedule)
    assert bound * information == pytest.approx(std**2)


def test_the_best_estimate_from_few_steps_comes_near_the_bound_but_not_below():
    walk = RandomWalk(num_steps=2, num_unwind=0)
    omegas = np.random.default_rng(0).normal(size=20_000)
    loss = simulate_walks(walk, omegas, posterior=True, seed=0).rmse ** 2
    assert 1 < loss / van_trees_bound(walk.schedule) < 1.8


def test_a_uniform_prior_adds_no_information():
    # The first three steps on the circle all have t = 1.
    schedule = RandomWalk(num_steps=3, whole_powers=True).schedule
    assert van_trees_bound(schedule) == pytest.approx(1 / 3)


@pytest.mark.parametrize("scale", [0.01, 0.4, 1.0, 3.0])
def test_false_alarm_rate_matches_integration(scale):
    expected = quad(lambda x: math.sin(scale * x / 2) ** 2 * norm.pdf(x), -10, 10)[0]
    assert false_alarm_rate(scale) == pytest.approx(expected)


def test_the_reach_is_where_a_walk_of_equal_outcomes_ends():
    walk = RandomWalk(std=0.3, num_steps=200, num_unwind=0)
    while not walk.done:
        walk.tell(0)
    assert basic_walk_reach(0.3) == pytest.approx(walk.mean)


def test_bad_input_is_refused_by_name():
    with pytest.raises(TypeError, match=r"walk\.schedule"):
        van_trees_bound(RandomWalk())
    with pytest.raises(ValueError, match="check_scale"):
        false_alarm_rate(-1)
    with pytest.raises(ValueError, match="std"):
        basic_walk_reach(math.nan)
