import numpy as np
import pytest

from qiskit_rwpe import Record, analyze
from qiskit_rwpe._inference.analysis import fit_record
from tests.inference.records import TURN, covers, distance, fresh_record, ladder

READOUT = (0.01, 0.05)


@pytest.mark.parametrize(
    "noise", [{"noiseless": True}, {"readout": READOUT, "decay": 1 / 40}], ids=["ideal", "noisy"]
)
def test_intervals_cover_and_are_not_idly_wide(rng, noise):
    omegas = rng.uniform(0, TURN, 150)
    found = [analyze(fresh_record(rng, [omega], longest=45, **noise)) for omega in omegas]
    scores = distance([p.mean for p in found], omegas) / [p.std for p in found]
    # 95 % less three standard errors of the count.
    assert np.mean([covers(p, omega) for p, omega in zip(found, omegas, strict=True)]) >= 0.895
    assert 0.65 < np.sqrt(np.mean(scores**2)) < 1.2


@pytest.mark.parametrize("swapping", [False, True])
def test_asymmetric_readout_does_not_bias(rng, swapping):
    # Every angle sits near the same side of its fringe, where an offset looks just like a shift.
    omega, shots = 2.0, 4000
    times = np.repeat(ladder(45), shots)
    inversions = omega + rng.choice([np.pi / 2, np.pi / 2, 0], times.size) / times
    ones = rng.random(times.size) > np.cos(times * (omega - inversions) / 2) ** 2
    flipped = swapping & (rng.random(times.size) < 0.5)
    outcomes = ones ^ (rng.random(times.size) < np.where(ones ^ flipped, 0.15, 0.01))
    posterior = analyze(Record(times, inversions, outcomes, flipped=flipped))
    naive_bias = 0.14 / times.max()
    assert abs(posterior.mean - omega) < min(4 * posterior.std, naive_bias / 2)


def test_contrast_and_decay_are_learnt(rng):
    posterior = analyze(fresh_record(rng, [1.0], shots=3000, readout=(0.1, 0.1), decay=1 / 50))
    assert posterior.contrast == pytest.approx(0.8, abs=0.05)
    assert posterior.decay_rate == pytest.approx(1 / 50, rel=0.25)


def test_no_decay_is_invented(rng):
    posterior = analyze(fresh_record(rng, [1.0], shots=3000, readout=READOUT))
    assert posterior.decay_rate * 300 < 0.1


def test_times_past_coherence_add_no_confidence(rng):
    near, far = (
        analyze(fresh_record(rng, [5.0], longest=longest, shots=1000, decay=1 / 20))
        for longest in (100, 100_000)
    )
    assert far.std > near.std / 2
    assert distance(far.mean, 5.0) < 4.5 * far.std < 0.1


def test_pure_noise_gives_a_wide_answer(rng):
    for _ in range(6):
        found = fit_record(fresh_record(rng, [1.0], longest=45, readout=(0.45, 0.55)))
        assert found.posterior.std > 1.5
        assert not found.has_signal


def test_dominant_eigenphase_of_a_mixture_is_found(rng):
    for omega in rng.uniform(0, TURN, 10):
        other = omega + rng.uniform(1, TURN - 1)
        posterior = analyze(fresh_record(rng, [omega, other], [0.85, 0.15], noiseless=True))
        assert distance(posterior.mean, omega) < 4.5 * posterior.std < 0.01
        heaviest = max(posterior.peaks, key=lambda peak: peak.weight)
        assert abs(heaviest.weight - 0.85) < 4.5 * heaviest.weight_std < 0.4


@pytest.mark.parametrize("weights", [[0.6, 0.4], [0.5, 0.5], [0.25] * 4])
@pytest.mark.parametrize("noise", [{"noiseless": True}, {"readout": READOUT, "decay": 1 / 100}])
def test_even_mixture_gives_an_eigenphase_or_low_overlap(rng, weights, noise):
    for _ in range(4):
        omegas = rng.uniform(0, TURN) + np.cumsum(rng.uniform(0.2, 1.5, len(weights)))
        posterior = analyze(fresh_record(rng, omegas, weights, **noise))
        if posterior.low_overlap:
            assert posterior.std > 1
        else:
            assert distance(posterior.mean, omegas).min() < 4.5 * posterior.std


def test_pair_that_longer_times_would_resolve_is_reported(rng):
    found = fit_record(fresh_record(rng, [1.0, 1.008], shots=1000, noiseless=True))
    assert 0.002 < found.levels[0].spread < 0.008
    assert covers(found.posterior, 1.0)
