"""Exact means of Pauli terms, in states that are products of small or sparse blocks."""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.sparse import Bits
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import Support

_MOST_BYTES, _MOST_WORK = 1e8, 1e9


def mean_of(operator: SparsePauliOp, state: State) -> float | None:
    """Return <state|operator|state>, or None if a block of the state is too large."""
    means = operator.coeffs.real
    for qubits, part in state.parts():
        try:
            support = Support.of(part, _MOST_BYTES)
        except TooLarge:
            return None
        if len(operator) * len(support.indices) > _MOST_WORK:
            return None
        x, z = operator.paulis.x[:, qubits], operator.paulis.z[:, qubits]
        means = means * pauli_means(x, z, support)
    return float(means.sum())


def pauli_means(x: Bits, z: Bits, support: Support) -> Floats:
    """Return the mean of each Pauli string, given as rows of its X and Z bits."""
    (indices, amplitudes), places = support, 1 << np.arange(x.shape[1])
    strings, rows = np.unique(np.c_[x @ places, z @ places], axis=0, return_inverse=True)
    means, last = np.zeros(len(strings)), None
    for row, (flips, signs) in enumerate(strings.tolist()):
        if flips != last:
            found = np.minimum(np.searchsorted(indices, indices ^ flips), len(indices) - 1)
            is_held = indices[found] == indices ^ flips
            held, last = indices[is_held], flips
            products = amplitudes[found[is_held]].conj() * amplitudes[is_held]
        total = np.where(np.bitwise_count(held & signs) & 1, -products, products).sum()
        means[row] = (1j ** (flips & signs).bit_count() * total).real
    return means[rows.ravel()]
