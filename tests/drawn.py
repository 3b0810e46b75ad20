"""The estimators' own runs, with outcomes drawn from a known spectrum in place of circuits.

That is a classical shortcut. For Trotter steps the spectrum is that of each step's own operator.
"""

import warnings
from functools import cache

import numpy as np
from qiskit.circuit.library import PhaseGate

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._classical.formula_levels import simulator
from qiskit_rwpe._classical.krylov import Accuracy
from qiskit_rwpe._execution.providers.spectrum import Spectrum, SpectrumSampler
from qiskit_rwpe._formulas import product
from qiskit_rwpe._inputs.hamiltonian import read_hamiltonian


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


class TrotterRuns:
    """Runs of one problem with ``power_method="repeat"``, which share the steps' spectra."""

    def __init__(self, hamiltonian, state, *, precision, **options):
        self.problem, self.operand = (hamiltonian, state), read_hamiltonian(hamiltonian, state)
        self.options = {"precision": precision, "power_method": "repeat"} | options
        operator, start = self.operand.tapered
        simulate = simulator(product.symmetric(product.ordered(operator), 1.0), start, None)
        tolerance = precision / self.operand.read.norm / 100
        self.levels = cache(lambda length: simulate(length, Accuracy(tolerance * length, 0.1)))

    def plan(self):
        return self.estimator(0).plan(*self.problem)

    def estimator(self, seed):
        return Energy(sampler=SpectrumSampler(self.spectrum), seed=seed, **self.options)

    def __call__(self, seed):
        return self.estimator(seed).estimate(*self.problem)

    def spectrum(self, oracle):
        self.oracle, levels = oracle, self.levels(oracle.step.length)
        return Spectrum(2 * oracle.step.repeats * levels.values, levels.weights)

    def gates(self, result):
        """Return the two-qubit gates of all the steps that a result took."""
        step = max(self.oracle.power(2.0).pieces, key=lambda piece: piece.repeats).gates
        steps = (s.record.total_time * s.unit_time / (2 * s.length) for s in result.trotter_steps)
        return sum(steps) * sum(len(item.qubits) > 1 for item in step.items)
