"""The limit on a missing level, and the check that the model fits."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, poisson

from qiskit_rwpe._inference import confidence
from qiskit_rwpe._inference.analysis import fit_record
from qiskit_rwpe._inference.fresh import fit_fresh, least_squares
from qiskit_rwpe._inference.fresh.least_squares import Model, fitted
from qiskit_rwpe._inference.fresh.levels import LevelExtractor
from qiskit_rwpe._inference.fresh.pooling import Pooler
from tests.inference.records import distance, levels, record_of


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 10**6),
    octaves=st.floats(0, 11),
    weight=st.floats(0.02, 0.4),
    num_long=st.integers(1, 12),
    shots=st.sampled_from([30, 300]),
)
def test_a_level_that_the_model_lacks_is_within_the_limit(seed, octaves, weight, num_long, shots):
    rng, omega = np.random.default_rng(seed), 1 + 3 * 2**-octaves
    times = np.unique(np.r_[1:30, np.geomspace(2000, 30, num_long).round()])
    record = record_of(rng, times, levels([1, omega], [1 - weight, weight]), shots)
    fit = fit_fresh(record, max_peaks=1)
    is_merged = distance(fit.posterior.mean, omega) < 1.1 * fit.posterior.resolution
    assert fit.missing_weight >= weight or is_merged or fit.levels[0].spread > 0


def test_the_limit_is_what_the_shot_noise_allows(rng):
    times, shots = np.arange(1, 101), 400
    fit = fit_record(record_of(rng, times, levels([1.0, 4.0], [0.5, 0.5]), shots))
    sigma = 1 / np.sqrt(len(times) * shots)
    assert 0.8 * confidence.SIGMAS * sigma < fit.missing_weight < 3 * confidence.SIGMAS * sigma


def test_a_level_far_outside_the_prior_is_within_the_limit(rng):
    times = np.sort(rng.uniform(0.5, 200, 60))
    facts = {"prior": (0.0, 1.0), "whole_powers": False}
    limits = [
        fit_fresh(record_of(rng, times, levels([0.3, 5000.0], weights), 400, **facts), 1)
        for weights in ([0.85, 0.15], [1, 0])
    ]
    assert limits[0].missing_weight > 0.15 > limits[1].missing_weight


@pytest.mark.parametrize(("jitter", "is_consistent"), [(0.0, True), (0.15, False)])
def test_long_times_that_no_levels_explain_are_a_misfit(rng, jitter, is_consistent):
    times = np.unique(np.r_[1:60, rng.integers(300, 900, 40)])
    turns = dict(zip(times, jitter * rng.normal(size=len(times)) * (times > 100), strict=True))
    signal = np.vectorize(lambda time: np.exp(1j * (time + turns[time])))
    assert fit_record(record_of(rng, times, signal, 500)).is_consistent == is_consistent


@pytest.mark.parametrize("count", [0, 3, 40])
def test_the_limits_on_counts_have_the_stated_level(count):
    level = confidence.TEST_LEVEL
    assert poisson.cdf(count, confidence.most_expected(count)) == pytest.approx(level)
    votes = next(k for k in range(1, 200) if not confidence.is_outvoted(k, count))
    assert binom.sf(votes - 1, votes + count, 1 / 3) <= level
    assert binom.sf(votes - 2, votes - 1 + count, 1 / 3) > level
    assert count or votes == confidence.FEWEST_VOTES


def test_a_peak_whose_weight_fell_to_zero_leaves_its_cluster_as_it_is(rng):
    record = record_of(rng, np.arange(1, 60), levels([1.0], [1.0]), 200)
    data = Pooler(record).pooled()
    alone = fitted(data, Model(np.ones(1), np.ones(1), None), np.zeros(len(data.times)))
    model = alone.model.with_peak(1.01, 0.0)
    with mock.patch.object(least_squares, "_ITERATIONS", 0):
        both = fitted(data, model, alone.overdispersion)
    extractor = LevelExtractor(data, both, data.variances, 0 * data.variances, record, 0.07)
    assert extractor.level([0, 1], 0.0).statistical_std < 1e-2
