"""Drawn outcomes: that they stand for Aer's, and what they say of the error bars."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

from benchmarks.spectra import one_run
from qiskit_rwpe import RandomWalkPhaseEstimation
from qiskit_rwpe._circuits.outcomes import record_from
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._execution.providers.spectrum import Spectrum, drawn
from qiskit_rwpe._walk.record import Record, with_shots
from tests.drawn import drawn_run
from tests.powers.signals import unitary_oracles
from tests.problems import Watched, mixture, noise_model

PHASES, WEIGHTS = np.array([0.137, 0.61]), np.array([0.7, 0.3])


def summary(record):
    """Return for each shot its length, its ones, and how well it fits each eigenphase."""
    signs = 1 - 2 * record.outcomes
    fits = [signs * np.cos(record.times * (2 * np.pi * p - record.inversions)) for p in PHASES]
    return [np.bincount(record.shot_ids, terms) for terms in (None, record.outcomes, *fits)]


MODES = [("circuit", False), ("feedforward", False), ("feedforward", True), ("host", True)]


def case(mode, noisy):
    """Return the options, the spectrum, a drawn run with its jobs, and Aer's sampler."""
    options = {"feedback": mode, "shots": 300, "power_method": "synthesis", "seed": 0}
    spectrum = Spectrum(2 * np.pi * PHASES, WEIGHTS, readout_errors=(0.01 * noisy, 0.05 * noisy))
    run = drawn_run(spectrum, 0.06, noisy=noisy, **options)
    return options, spectrum, run, Watched(noise_model(0, 0) if noisy else None, seed=0)


@pytest.mark.parametrize(("mode", "noisy"), MODES)
def test_the_outcomes_of_a_job_agree_in_distribution_with_aers(mode, noisy):
    (_, spectrum, (_, (job, *_)), sampler), rng = case(mode, noisy), np.random.default_rng(0)

    def summary_of(records):
        return summary(with_shots(Record([], [], []), list(records)))

    oracle = next(unitary_oracles(*mixture(PHASES, WEIGHTS), "synthesis"))
    compiler = Compiler(provider_for(sampler, None).capabilities, oracle, 1.0)
    circuits = list(map(compiler.circuit, job.programs))
    real = summary_of(
        map(record_from, sampler.run(circuits, shots=job.shots).result(), job.programs)
    )
    simulated, other = (
        summary_of(drawn(program, job.shots, levels, rng) for program in job.programs)
        for levels in (spectrum, spectrum._replace(weights=WEIGHTS[::-1]))
    )
    for ours, theirs in zip(simulated, real, strict=True):
        assert ks_2samp(ours.round(6), theirs.round(6)).pvalue > 1e-4
    assert ks_2samp(other[2].round(6), real[2].round(6)).pvalue < 1e-4


@pytest.mark.parametrize(("mode", "noisy"), MODES)
def test_a_whole_run_takes_the_jobs_and_reaches_the_error_bar_of_aers(mode, noisy):
    options, _, (simulated, _), sampler = case(mode, noisy)
    estimator = RandomWalkPhaseEstimation(None, sampler, precision=0.03 / np.pi, **options)
    real = estimator.estimate(*mixture(PHASES, WEIGHTS))
    assert simulated.omega_std == pytest.approx(real.omega_std, rel=0.5)
    assert simulated.num_jobs == real.num_jobs


def test_error_bars_on_random_spectra_are_honest():
    verdicts = [one_run((11, run)) for run in range(50)]
    for scores in ([v.value_scores for v in verdicts], [v.weight_scores for v in verdicts]):
        assert 0.7 < np.sqrt(np.mean(np.concatenate(scores) ** 2)) < 1.2
        assert np.concatenate(scores).max() < 6
    assert not any(verdict.false_peaks or verdict.missed for verdict in verdicts)
    assert np.mean([verdict.converged for verdict in verdicts]) > 0.8


@pytest.mark.parametrize("seed", [(0, 1300), (0, 2343), (0, 2739), (1, 3765), (5, 206)])
def test_faint_peaks_and_unresolved_neighbours_get_error_bars_that_hold(seed):
    verdict = one_run(seed)
    assert max(verdict.value_scores + verdict.weight_scores, default=0) < 5.5
    assert verdict.false_peaks == verdict.missed == 0


def test_a_few_equal_peaks_mostly_take_two_jobs():
    # As in order finding, none of them stands out until nearly all are in the model.
    spectra = [Spectrum(2 * np.pi * np.arange(count) / count, np.ones(count)) for count in (4, 6)]
    runs = [drawn_run(one, 0.008, max_jobs=2, seed=k)[0] for k, one in enumerate(spectra * 60)]
    assert sum(run.converged for run in runs) >= 76
