"""The estimators' own runs, with outcomes drawn from a known spectrum in place of circuits.

That is a classical shortcut.
"""

import warnings

import numpy as np
from qiskit.circuit.library import PhaseGate

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._classical.krylov import Accuracy
from qiskit_rwpe._classical.steps import operator_of
from qiskit_rwpe._estimators.running import run_of_one
from qiskit_rwpe._execution.providers.spectrum import Spectrum, SpectrumSampler
from qiskit_rwpe._problems.problem import energy_problem


def drawn_run(spectrum, precision, *, noisy=False, limits=None, **options):
    """Return a result and its jobs. ``precision`` is in radians, as the result's posterior is.

    A phase gate stands for the unitary. Under noise it is repeated, so that its gates grow.
    """
    limited = {"limits": limits} if limits else {}
    sampler = SpectrumSampler(lambda _: spectrum, noiseless=not noisy, **limited)
    options = {"feedback": "host", "power_method": "repeat" if noisy else "closed_form"} | options
    estimator = RandomWalkPhaseEstimation(None, sampler, precision=precision / 2 / np.pi, **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The estimate did not converge", EstimationWarning)
        return estimator.estimate(PhaseGate(1.0), "1"), sampler.jobs


def spectrum_of_steps(oracle):
    """Return the spectrum of the step that an oracle repeats."""
    step, state, scale, copies, draws = oracle.repetition
    operator = operator_of(step, state, None, draws.terms if draws else None)
    levels = operator.levels(scale, Accuracy(oracle.precision / copies / 100))
    return Spectrum(copies * levels.values, levels.weights, decay_rate=oracle.signal.decay_rate)


def drawn_steps(seed, **options):
    """Return an estimator by Trotter steps that spares Aer the seconds of compiling a loop."""
    sampler = SpectrumSampler(spectrum_of_steps)
    return Energy(sampler=sampler, power_method="repeat", seed=seed, **options)


def series_of(estimator, *problem):
    """Return the series with which an estimator of energies starts."""
    run = run_of_one(estimator._settings, energy_problem(estimator._settings, *problem))
    return run._states[0].strategy.series


def quick_signals(estimator, *problem):
    """Return for each series the signal g(t) that a simulator runs in place of its circuits."""
    series = series_of(estimator, *problem)
    return [one.compiler.evaluator.stand_in(one.first_job, one.goal).signal for one in series]
