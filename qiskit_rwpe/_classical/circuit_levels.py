"""The eigenphases that a state holds, of a circuit or of a sparse unitary."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_rwpe._classical.krylov import EXACTLY, Accuracy, Levels, Work, merged, unitary_levels
from qiskit_rwpe._gates.commuting import DIAGONAL
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import dense_vector

_SMALLEST_AMPLITUDE = 1e-10
_CALLS_A_GATE = 2
_MOST_APART = 256  # Of more basis states, those whose phases no run could tell apart are merged.


def circuit_levels(gates: Gates, state: State, accuracy: Accuracy) -> Levels:
    """Return the levels of a circuit."""
    vector = dense_vector(state)
    if _is_diagonal(gates):
        held = np.flatnonzero(np.abs(vector) > _SMALLEST_AMPLITUDE)
        angles = np.angle(gates.apply(np.ones_like(vector))[held])
        accuracy = EXACTLY if len(held) <= _MOST_APART else accuracy
        return merged(angles, np.abs(vector[held]) ** 2, np.zeros(len(held)), accuracy)
    return unitary_levels(gates.apply, vector, circuit_work(gates), accuracy)


def circuit_work(gates: Gates) -> Work:
    """Return what applying the gates takes."""
    size = 2**gates.num_qubits
    entries = size * sum(map(_passes, gates.items))
    return Work(size, _CALLS_A_GATE * len(gates.items), entries, 1 if _is_diagonal(gates) else size)


def sparse_levels(matrix: Any, state: State, accuracy: Accuracy) -> Levels:
    """Return the levels of a sparse unitary."""
    vector = dense_vector(state)
    # Any further qubits are those that routing left in |0>.
    size = matrix.shape[0]
    return unitary_levels(matrix.dot, vector[:size], Work(size, 1, matrix.nnz / 4), accuracy)


def _is_diagonal(gates: Gates) -> bool:
    return all(item.gate.name in DIAGONAL for item in gates.items)


def _passes(item: Item) -> float:
    return max(1.0, 2 ** len(item.qubits) / 4) if item.gate.name == "unitary" else 1.0
