import numpy as np
import pytest

from qiskit_rwpe import RandomWalk, Record, analyze, simulate_walks
from qiskit_rwpe._inference.analysis import fit_record
from tests.inference.records import TURN, covers, distance, dyadic_walk, fresh_record, kept_record


def integrate(record, omegas, log_prior=0.0):
    """The mean and width of the exact noiseless posterior on a dense grid."""
    logs = np.zeros(len(omegas)) + log_prior
    for time, inversion, outcome in zip(
        record.times, record.inversions, record.outcomes, strict=True
    ):
        logs += np.log(np.cos((time * (omegas - inversion) - np.pi * outcome) / 2) ** 2 + 1e-300)
    weights = np.exp(logs - logs.max())
    mean = np.average(omegas, weights=weights)
    return mean, np.sqrt(np.average((omegas - mean) ** 2, weights=weights))


@pytest.mark.parametrize("omega", [-1.2, 0.05, 0.9])
def test_single_walk_matches_integration(rng, omega):
    record = kept_record(rng, RandomWalk(num_steps=20), [omega])
    omegas = np.linspace(-6, 6, 30_001)
    mean, std = integrate(record, omegas, -(omegas**2) / 2)
    posterior = analyze(record)
    assert std < 0.1
    assert posterior.mean == pytest.approx(mean, abs=0.05 * std)
    assert posterior.std == pytest.approx(std, rel=0.1)


def test_many_walks_on_the_circle_match_integration(rng):
    record = kept_record(rng, dyadic_walk(0.1), np.full(64, 4.0))
    mean, std = integrate(record, np.linspace(0, TURN, 5000))
    posterior = analyze(record)
    assert posterior.mean == pytest.approx(mean, abs=0.1 * std)
    assert posterior.std == pytest.approx(std, rel=0.05)


def test_intervals_of_single_walks_cover(rng):
    omegas = rng.uniform(0, TURN, 500)
    walk = RandomWalk(num_steps=25, whole_powers=True)
    hits = [covers(analyze(kept_record(rng, walk, [omega])), omega) for omega in omegas]
    # 95 % less three standard errors of the count.
    assert 0.92 <= np.mean(hits) < 1


def test_single_noisy_walk_is_right_and_sees_the_noise(rng):
    record = kept_record(rng, RandomWalk(num_steps=20), [0.4], readout_error=0.12)
    posterior = analyze(record)
    assert abs(posterior.mean - 0.4) < 5 * posterior.std < 1
    assert posterior.contrast < 0.97


def test_data_overrule_a_wrong_prior(rng):
    posterior = analyze(kept_record(rng, RandomWalk(precision=1e-4), [4.5]))
    assert abs(posterior.mean - 4.5) < 5 * posterior.std < 1e-2


def test_intervals_grow_with_their_level_and_hold_it(rng):
    posterior = analyze(kept_record(rng, RandomWalk(num_steps=15), [0.3]))
    halves = []
    for level in (0.5, 0.9, 0.999):
        low, high = posterior.confidence_interval(level)
        inside = (posterior.omegas >= low - 1e-12) & (posterior.omegas <= high + 1e-12)
        assert posterior.weights[inside].sum() >= level
        halves.append(high - low)
    assert halves[0] < halves[1] < halves[2]
    with pytest.raises(ValueError, match="level"):
        posterior.confidence_interval(95)


@pytest.mark.parametrize("state_kept", [False, True])
def test_empty_record_gives_the_prior(state_kept):
    circle = fit_record(Record([], [], [], state_kept=state_kept))
    assert not circle.has_signal
    assert circle.posterior.std == pytest.approx(np.pi / np.sqrt(3), rel=0.01)
    line = analyze(Record([], [], [], prior=(2.0, 0.5), state_kept=state_kept))
    assert line.mean == pytest.approx(2.0, abs=1e-3)
    assert line.std == pytest.approx(0.5, rel=0.02)


def test_record_from_lists_with_real_times_is_analysed(rng):
    times = rng.uniform(0.5, 40, 3000)
    inversions = rng.normal(size=3000)
    outcomes = rng.random(3000) > np.cos(times * (-0.8 - inversions) / 2) ** 2
    posterior = analyze(Record(times.tolist(), inversions.tolist(), outcomes.tolist()))
    # Each measurement carries Fisher information t².
    limit = np.sum(times**2) ** -0.5
    assert abs(posterior.mean + 0.8) < 4.5 * posterior.std
    assert 0.9 * limit < posterior.std < 3 * limit


def test_times_that_leave_two_answers_give_a_wide_one(rng):
    record = fresh_record(rng, [1.0])
    even = record.times % 2 == 0
    posterior = analyze(Record(record.times[even], record.inversions[even], record.outcomes[even]))
    assert posterior.std > 1


def test_anything_but_a_record_is_refused():
    result = simulate_walks(RandomWalk(num_steps=5), [0.1], seed=0)
    with pytest.raises(TypeError, match="must be a Record"):
        analyze(result)


@pytest.mark.parametrize("omega", [0.0, TURN - 1e-9, TURN - 1e-4, np.pi])
@pytest.mark.parametrize("shots", [1, 64])
def test_phases_at_the_seam_of_the_circle(rng, omega, shots):
    walk = RandomWalk(num_steps=40, whole_powers=True)
    posterior = analyze(kept_record(rng, walk, np.full(shots, omega)))
    assert 0 <= posterior.mean < TURN
    assert distance(posterior.mean, omega) < 5 * posterior.std < 0.02
    assert list(posterior.spectrum) == [posterior.mean]
