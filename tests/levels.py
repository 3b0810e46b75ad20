"""Noisy samplers, and the check that a result lists only eigenvalues."""

import numpy as np
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from tests.density import Quick


def noisy(error, readout=0.01):
    """Return a sampler with this error, if any, on each CX."""
    model = NoiseModel()
    if error is not None:
        model.add_all_qubit_quantum_error(error, ["cx"])
    model.add_all_qubit_readout_error(
        ReadoutError([[1 - readout, readout], [readout, 1 - readout]])
    )
    return Quick(model)


def depolarising(chance, readout=0.01):
    return noisy(depolarizing_error(chance, 2) if chance else None, readout)


def assert_only_levels(result, hamiltonian):
    levels = np.linalg.eigvalsh(hamiltonian.to_matrix())
    assert result.peaks
    for peak in result.peaks:
        assert np.abs(levels - peak.value).min() < 5 * peak.std
