import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe import RandomWalk, Record, analyze
from tests.inference.records import TURN, distance, fresh_record, kept_record

QUICK = settings(derandomize=True, deadline=None, max_examples=15, database=None)
SEEDS = st.integers(0, 2**32)


@settings(QUICK, max_examples=60)
@given(
    seed=SEEDS,
    size=st.integers(1, 300),
    shots=st.integers(1, 20),
    longest=st.sampled_from([1, 30, 1e9]),
    ones=st.sampled_from([0, 0.5, 1]),
    prior=st.sampled_from([None, (0.0, 1.0), (-3e4, 1e-3)]),
    kept=st.booleans(),
    noiseless=st.booleans(),
)
def test_any_record_gives_a_proper_posterior(
    seed, size, shots, longest, ones, prior, kept, noiseless
):
    rng = np.random.default_rng(seed)
    posterior = analyze(
        Record(
            np.rint(longest ** rng.random(size)),
            rng.normal(size=size),
            rng.random(size) < ones,
            shot_ids=rng.integers(shots, size=size),
            prior=prior,
            state_kept=kept,
            noiseless=noiseless,
        )
    )
    assert 0 <= posterior.mean < TURN if prior is None else np.isfinite(posterior.mean)
    assert 0 < posterior.std < np.inf
    assert posterior.weights.sum() == pytest.approx(1)
    assert posterior.mean in posterior.spectrum
    assert 0 <= sum(posterior.spectrum.values()) <= 1 + 1e-9


@QUICK
@given(seed=SEEDS, shift=st.floats(-10, 10))
def test_turning_every_angle_turns_the_estimate(seed, shift):
    record = fresh_record(np.random.default_rng(seed), [1.0], longest=45)
    before = analyze(record)
    turned = Record(
        record.times, record.inversions + shift, record.outcomes, flipped=record.flipped
    )
    after = analyze(turned)
    assert distance(after.mean, before.mean + shift) < before.std / 10
    assert after.std == pytest.approx(before.std, rel=0.1)


@QUICK
@given(seed=SEEDS, exponent=st.integers(-30, 30))
def test_the_unit_of_time_does_not_matter(seed, exponent):
    collapsed, unit = np.repeat([0.5, -0.7], [20, 10]), 2.0**exponent
    record = kept_record(np.random.default_rng(seed), RandomWalk(num_steps=25), collapsed)
    scaled = Record(
        record.times / unit,
        record.inversions * unit,
        record.outcomes,
        shot_ids=record.shot_ids,
        prior=(0, unit),
        state_kept=True,
        noiseless=True,
    )
    before, after = analyze(record), analyze(scaled)
    assert after.mean / unit == pytest.approx(before.mean, abs=before.std / 20)
    assert after.std / unit == pytest.approx(before.std, rel=0.02)
