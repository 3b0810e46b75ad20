"""The simulator shortcut: diagonalise once, and every power is one diagonal gate.

The register holds the state in the eigenbasis. The estimate still comes from the sampled outcomes
alone, which have the same distribution as on the general path.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate

from qiskit_rwpe._oracles.gates import Matrix
from qiskit_rwpe._oracles.oracle import Oracle
from qiskit_rwpe._oracles.state import State


def exact_oracle(
    angles: NDArray[np.float64], basis: Matrix, state: State, identity: dict[str, str]
) -> Oracle:
    """Return the oracle of the unitary whose eigenvectors are the columns of ``basis``."""
    width = len(angles).bit_length()
    preparation = QuantumCircuit(width)
    preparation.initialize(basis.conj().T @ state.vector(), range(1, width), normalize=True)

    def power(time: float) -> tuple[QuantumCircuit, int]:
        diagonal = np.ones(2 * len(angles), dtype=complex)
        diagonal[1::2] = np.exp(1j * time * angles)
        circuit = QuantumCircuit(width)
        circuit.append(DiagonalGate(diagonal), circuit.qubits)
        return circuit, 1

    return Oracle(preparation=preparation, power=power, method="exact", identity=identity)
