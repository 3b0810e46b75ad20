import warnings

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from tests.density import Quick
from tests.problems import Watched, distance, mixture, noise_model, times_seven_mod_fifteen


@pytest.mark.parametrize("feedback", ["circuit", "feedforward"])
def test_order_finding_from_one_gives_all_four_phases(feedback):
    estimator = RandomWalkPhaseEstimation(6, feedback=feedback, seed=0)
    result = estimator.estimate(times_seven_mod_fifteen(), Statevector.from_int(1, 16))
    assert result.filter_phases() == pytest.approx(
        dict.fromkeys([0, 0.25, 0.5, 0.75], 0.25), abs=0.12
    )
    assert result.phase == next(iter(result.filter_phases()))


@pytest.mark.parametrize("first", [0.3, 0.99995])
def test_eigenphases_ten_precisions_apart_are_told_apart(first):
    phases = [first, (first + 1e-4) % 1]
    result = RandomWalkPhaseEstimation(precision=1e-5, seed=0).estimate(
        *mixture(phases, [0.7, 0.3])
    )
    weights = result.filter_phases(0.05)
    assert list(weights) == pytest.approx(phases, abs=2e-5)
    assert list(weights.values()) == pytest.approx([0.7, 0.3], abs=0.13)


@pytest.mark.parametrize("options", [{"feedback": "host"}, {"keep_state": False}])
def test_a_fresh_state_gives_the_dominant_eigenphase(options):
    estimator = RandomWalkPhaseEstimation(precision=1e-4, seed=0, **options)
    result = estimator.estimate(*mixture([0.137, 0.61], [0.85, 0.15]))
    assert not result.record.state_kept
    assert distance(result.phase, 0.137) < 5 * result.phase_std <= 5e-4


def test_a_fresh_state_spread_thinly_over_many_eigenphases_names_low_overlap():
    estimator = RandomWalkPhaseEstimation(precision=1e-4, feedback="host", max_jobs=3, seed=0)
    phases = np.random.default_rng(0).random(128)
    with pytest.warns(EstimationWarning, match="low overlap"):
        result = estimator.estimate(*mixture(phases, np.full(128, 1 / 128)))
    assert not result.converged
    assert result.phase_std > 0.1
    assert (result.filter_phases(), result.peaks) == ({}, ())


@pytest.mark.parametrize("noisy", [False, True])
def test_a_confident_value_is_always_an_eigenphase_of_the_state(noisy):
    rng, confident = np.random.default_rng(0), 0
    for seed in range(16):
        phases, weights = rng.random(2), rng.dirichlet([1.5, 1.5])
        sampler = Watched(noise_model() if noisy else None, seed=seed)
        estimator = RandomWalkPhaseEstimation(None, sampler, precision=1e-3, feedback="host")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimationWarning)
            result = estimator.estimate(*mixture(phases, weights))
        confident += result.converged
        assert distance(result.phase, phases).min() < 6 * result.phase_std
    assert confident >= 3


def test_a_state_kept_under_noise_resolves_a_superposition():
    sampler = Quick(noise_model(), seed=0)
    estimator = RandomWalkPhaseEstimation(None, sampler, precision=4e-3, keep_state=True)
    result = estimator.estimate(np.diag([1, np.exp(2j * np.pi * 0.37)]), np.sqrt([0.35, 0.65]))
    assert result.record.state_kept
    assert distance(result.phase, 0.37) < 5 * result.phase_std
    assert sorted(distance(np.array(list(result.filter_phases(0.15))), 0.37)) == pytest.approx(
        [0, 0.37], abs=0.01
    )


@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_a_single_walk_on_a_fresh_mixture_is_not_trusted_alone():
    phases = np.array([0.137, 0.61])
    for seed in range(3):
        estimator = RandomWalkPhaseEstimation(precision=5e-3, feedback="host", shots=1, seed=seed)
        result = estimator.estimate(*mixture(phases, [0.55, 0.45]))
        assert len(result.record) > result.num_jobs + 100
        assert distance(result.phase, phases).min() < 6 * result.phase_std


@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_a_close_pair_under_noise_is_not_reported_at_its_mean():
    phases = np.array([0.30, 0.32])
    for seed in range(6):
        sampler = Watched(noise_model(), seed=seed)
        estimator = RandomWalkPhaseEstimation(None, sampler, precision=1e-3, feedback="host")
        result = estimator.estimate(*mixture(phases, [0.75, 0.25]))
        assert distance(result.phase, phases).min() < 4 * result.phase_std
