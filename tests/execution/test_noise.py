import warnings

import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from tests.density import Quick
from tests.problems import ONE, Detuned, distance, noise_model, phase_gate


def estimate(phase, seed, noise=None, **options):
    sampler = Quick(noise or noise_model(), seed=seed)
    estimator = RandomWalkPhaseEstimation(None, sampler, power_method="repeat", **options)
    return estimator.estimate(phase_gate(phase), ONE)


def surprises(record, phase):
    """Return, for each outcome that is nearly certain without noise, whether the other came."""
    ones = np.sin(record.times * (2 * np.pi * phase - record.inversions) / 2) ** 2
    nearly_certain = np.abs(ones - 0.5) > 0.49
    return record.outcomes[nearly_certain] != np.rint(ones[nearly_certain])


@pytest.mark.parametrize(
    ("options", "runs"),
    [({"feedback": "host", "precision": 5e-4}, 30), ({"shots": 32, "precision": 4e-3}, 16)],
)
@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_error_bars_are_honest_under_readout_error_depolarising_noise_and_relaxation(options, runs):
    phases = np.random.default_rng(0).random(runs)
    results = [estimate(phase, seed, **options) for seed, phase in enumerate(phases)]
    scores = [distance(r.phase, p) / r.phase_std for r, p in zip(results, phases, strict=True)]
    wrong = [surprises(r.record, p) for r, p in zip(results, phases, strict=True)]
    assert np.concatenate(wrong).mean() > 0.03
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.45
    assert max(scores) < 6
    assert np.mean([result.converged for result in results]) > 0.8


@pytest.mark.parametrize(
    "make",
    [
        lambda model: {"backend": AerSimulator(noise_model=model)},
        lambda model: {"sampler": BackendSamplerV2(backend=AerSimulator(noise_model=model))},
        lambda model: {"sampler": SamplerV2(options={"run_options": {"noise_model": model}})},
    ],
)
def test_a_noise_model_is_noticed_wherever_it_is_given_and_its_gates_are_used(make):
    estimator = RandomWalkPhaseEstimation(precision=5e-3, seed=0, **make(noise_model(0.08)))
    result = estimator.estimate(phase_gate(0.3), ONE)
    assert (result.feedback, result.power_method) == ("feedforward", "closed_form")
    assert surprises(result.record, 0.3).mean() > 0.06
    assert distance(result.phase, 0.3) < 5 * result.phase_std


def test_past_the_coherence_time_the_budget_is_spent_at_the_best_depth():
    with pytest.warns(EstimationWarning, match="coherence time"):
        result = estimate(0.3, 0, noise_model(0.02, 0), precision=1e-9, feedback="host")
    coherence = -1 / (2 * np.log(1 - 0.02))  # Each power has two CX gates.
    assert (result.converged, result.num_jobs) == (False, 10)
    assert 1 / result.posterior.decay_rate == pytest.approx(coherence, rel=0.3)
    assert result.record.times[-5000:].max() == pytest.approx(coherence, rel=0.6)
    assert distance(result.phase, 0.3) < 5 * result.phase_std < 2e-3


@pytest.mark.parametrize("options", [{}, {"feedback": "host"}, {"keep_state": True}])
def test_a_fully_depolarised_device_ends_early_and_unconverged(options):
    with pytest.warns(EstimationWarning, match="coin flips"):
        result = estimate(0.3, 0, noise_model(1.0), precision=1e-2, shots=32, **options)
    assert not result.converged
    assert result.num_jobs <= 3
    assert result.phase_std > 0.1


def test_the_cap_on_shots_is_kept():
    with pytest.warns(EstimationWarning, match="max_shots=3000"):
        result = estimate(0.3, 0, precision=1e-6, feedback="host", max_shots=3000)
    assert 2900 < len(result.record) == result.num_shots <= 3000


def test_an_unknown_sampler_is_treated_as_a_device_and_a_seeded_one_inside_it_is_reseeded():
    class Wrapper(BaseSamplerV2):
        inner = None

        def run(self, pubs, *, shots=None):
            return self.inner.run(pubs, shots=shots)

    sampler = Wrapper()
    sampler.inner = StatevectorSampler(seed=42)
    for shots in (None, 1):
        estimator = RandomWalkPhaseEstimation(None, sampler, precision=1e-3, shots=shots)
        result = estimator.estimate(phase_gate(0.3), ONE)
        assert (result.feedback, result.power_method) == ("host", "closed_form")
        assert distance(result.phase, 0.3) < 6 * result.phase_std


def test_relaxation_toward_eigenphase_zero_does_not_give_a_confident_wrong_phase():
    scores = []
    for seed, phase in enumerate(np.linspace(0.002, 0.008, 8)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimationWarning)
            result = estimate(
                phase, seed, noise_model(0, 0.004), precision=1e-4, feedback="host", max_jobs=3
            )
        scores.append(distance(result.phase, phase) / result.phase_std)
    assert np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_stray_phase_while_the_ancilla_waits_for_feedback_averages_out():
    for seed in range(3):
        sampler = Detuned("if_else", seed=seed)
        result = RandomWalkPhaseEstimation(None, sampler).estimate(phase_gate(0.3), ONE)
        assert distance(result.phase, 0.3) < 4 * result.phase_std
