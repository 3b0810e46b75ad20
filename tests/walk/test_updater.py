"""The update rule, unwinding, budgets and replay."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from qiskit_rwpe import RandomWalk

SHRINK = math.sqrt((math.e - 1) / math.e)

quick = settings(derandomize=True, deadline=None, max_examples=60)
bits = st.lists(st.integers(0, 1), max_size=120)
options = st.sampled_from(
    [
        {},
        {"num_steps": 12, "num_unwind": 0},
        {"num_steps": 12, "num_unwind": 1, "constrained": True},
        {"mean": -3.0, "std": 0.2, "precision": 1e-3},
        {"precision": 1e-2, "whole_powers": True},
        {"precision": 1e-2, "whole_powers": True, "check_scale": 0.5},
    ]
)


def told(walk, outcomes):
    for outcome in outcomes:
        if not walk.done:
            walk.tell(outcome)
    return walk


def finished(walk, omega, rng, *, mirrored=False):
    while not walk.done:
        time, inversion, _ = walk.ask()
        if mirrored:
            inversion = 2 * walk.mean - inversion
        walk.tell(rng.random() > math.cos(time * (omega - inversion) / 2) ** 2)
    return walk


def integrated_update(mean, std, time, inversion, outcome):
    def moment(order):
        def integrand(x):
            zero = math.cos(time * (mean + std * x - inversion) / 2) ** 2
            return x**order * math.exp(-x * x / 2) * (1 - zero if outcome else zero)

        return quad(integrand, -12, 12)[0]

    shift = moment(1) / moment(0)
    return mean + std * shift, std * math.sqrt(moment(2) / moment(0) - shift**2)


@pytest.mark.parametrize("prior", [{}, {"mean": -2.5, "std": 0.03}, {"whole_powers": True}])
def test_each_step_matches_numerical_integration(prior):
    walk = RandomWalk(num_steps=20, num_unwind=0, **prior)
    for outcome in [0, 1, 1, 0, 0] * 4:
        time, inversion, _ = walk.ask()
        before = walk.std
        mean, std = integrated_update(walk.mean, walk.std, time, inversion, outcome)
        walk.tell(outcome)
        assert walk.mean == pytest.approx(mean, abs=1e-7 * before)
        assert walk.std == pytest.approx(std, rel=1e-7)
    assert walk.converged


def test_experiments_are_the_papers_with_the_sign_corrected():
    walk = RandomWalk(3.0, 0.5, check_scale=0.3)
    assert walk.ask() == walk.ask() == (2.0, 3.0 + math.pi / 4, False)
    walk.tell(0)
    check = walk.ask()
    assert check.is_check
    assert check.time == pytest.approx(0.3 / (0.5 * SHRINK))
    assert check.inversion == pytest.approx(3.0 + 0.5 / math.sqrt(math.e))


def test_the_sign_as_printed_walks_away_from_the_truth():
    rng = np.random.default_rng(0)

    def share_found(mirrored):
        walks = [(RandomWalk(num_steps=40, num_unwind=0), omega) for omega in rng.normal(size=300)]
        errors = [finished(w, omega, rng, mirrored=mirrored).mean - omega for w, omega in walks]
        return np.mean(np.abs(errors) < 10 * SHRINK**40)

    assert share_found(mirrored=True) < 0.02
    assert share_found(mirrored=False) > 0.75


@quick
@given(st.lists(st.integers(0, 1), min_size=4, max_size=40), st.integers(1, 4))
def test_a_failed_check_restores_the_earlier_state_exactly(steps, num_unwind):
    walk = RandomWalk(0.1, 0.7, num_unwind=num_unwind)
    history = []
    for step in steps:
        if walk.ask().is_check:
            walk.tell(0)
        history.append((walk.mean, walk.std, walk.level))
        walk.tell(step)
    walk.tell(1)
    assert (walk.mean, walk.std, walk.level) == history[-num_unwind]
    assert walk.ask().is_check


def test_unwinding_many_times_leaves_no_drift():
    walk = told(RandomWalk(0.1, 0.7), [0, 0, 1, 0])
    before = walk.mean, walk.std, walk.ask()
    for first, second in np.random.default_rng(0).integers(0, 2, (5000, 2)):
        told(walk, [first, 0, second, 1, 0])
    assert not walk.done
    assert (walk.mean, walk.std, walk.ask()) == before


def test_unwinding_past_the_prior_widens_it_and_keeps_its_mean():
    walk = told(RandomWalk(0.3, 2.0), [0, 1, 1])
    assert (walk.mean, walk.level) == (0.3, 0)
    assert walk.std == pytest.approx(2.0 / SHRINK**3)
    told(walk, [0, 1])
    assert walk.level == 1
    assert walk.mean == pytest.approx(0.3 - 2.0 / SHRINK**3 / math.sqrt(math.e))


def test_constrained_unwinding_stops_at_the_prior():
    walk = told(RandomWalk(0.3, 2.0, constrained=True), [0, 1, 1, 1])
    assert (walk.mean, walk.std, walk.level) == (0.3, 2.0, 0)


@pytest.mark.parametrize("constrained", [False, True])
def test_only_unwinding_past_the_prior_finds_a_value_out_of_reach(constrained):
    walk = RandomWalk(num_steps=50, constrained=constrained, max_measurements=5000)
    finished(walk, 4.5, np.random.default_rng(0))
    assert walk.converged is not constrained
    assert (abs(walk.mean - 4.5) < 1e-3) is not constrained


def test_the_target_counts_only_once_its_check_has_passed():
    walk = told(RandomWalk(num_steps=3), [0, 0, 0, 0, 0])
    assert (walk.level, walk.done) == (3, False)
    walk.tell(0)
    assert walk.converged
    with pytest.raises(RuntimeError, match="reached its target"):
        walk.ask()


@quick
@given(options, st.integers(1, 200), bits)
def test_the_budget_ends_every_run(options, budget, outcomes):
    walk = told(RandomWalk(max_measurements=budget, **options), outcomes + [1] * budget)
    assert walk.done
    assert len(walk.record) <= budget
    assert walk.converged or len(walk.record) == budget


def test_a_walk_out_of_budget_says_so_and_keeps_its_width():
    walk = told(RandomWalk(precision=1e-9, num_unwind=0, max_measurements=4), [0] * 4)
    assert not walk.converged
    assert walk.std == pytest.approx(SHRINK**4)
    for call in (walk.ask, lambda: walk.tell(0)):
        with pytest.raises(RuntimeError, match="used its 4 measurements"):
            call()


@quick
@given(options, bits)
def test_the_record_holds_every_experiment_and_replays_to_the_same_walk(options, outcomes):
    walk, seen = RandomWalk(**options), []
    for outcome in outcomes:
        if not walk.done:
            seen.append((*walk.ask(), walk.std, outcome))
            walk.tell(outcome)
    record = walk.record
    columns = record.times, record.inversions, record.checks, record.widths, record.outcomes
    assert list(zip(*columns, strict=True)) == seen
    replay = told(RandomWalk(**options), record.outcomes)
    for name in ("mean", "std", "level", "converged", "record"):
        assert getattr(replay, name) == getattr(walk, name)


def test_the_record_carries_the_prior():
    assert RandomWalk(2.0, 0.5).record.prior == (2.0, 0.5)
    circle = RandomWalk(whole_powers=True).record
    assert (circle.prior, circle.whole_powers) == (None, True)


@pytest.mark.parametrize("outcome", [2, -1, 0.5, "0", None, math.nan])
def test_a_bad_outcome_is_refused_and_changes_nothing(outcome):
    walk = RandomWalk()
    with pytest.raises(ValueError, match="outcome must be 0 or 1"):
        walk.tell(outcome)
    assert walk.ask() == RandomWalk().ask()
    assert len(walk.record) == 0


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"mean": math.nan}, ValueError, "mean must be finite"),
        ({"std": 0}, ValueError, "std must be positive"),
        ({"std": 1e200}, ValueError, "std must lie between"),
        ({"std": "1"}, TypeError, "std must be a real number"),
        ({"precision": -1}, ValueError, "precision must be positive"),
        ({"precision": 1e-17}, ValueError, "finer than doubles"),
        ({"mean": 1e9, "precision": 1e-9}, ValueError, "finer than doubles"),
        ({"precision": 0.1, "num_steps": 5}, ValueError, "both targets"),
        ({"num_steps": 0}, ValueError, "num_steps"),
        ({"num_steps": 10**6}, ValueError, "num_steps must be at most"),
        ({"num_unwind": 1.5}, ValueError, "num_unwind"),
        ({"check_scale": 0}, ValueError, "check_scale"),
        ({"max_measurements": 0}, ValueError, "max_measurements"),
        ({"constrained": "no"}, TypeError, "constrained"),
        ({"whole_powers": True, "std": 0.1}, ValueError, "uniform prior"),
        ({"schedule": [1, 2]}, TypeError, "must be a Schedule"),
        ({"schedule": RandomWalk().schedule, "num_unwind": 1}, ValueError, "fixes the whole walk"),
    ],
)
def test_bad_options_are_refused_by_name(arguments, error, message):
    with pytest.raises(error, match=message):
        RandomWalk(**arguments)
