"""The state on which the unitary acts."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import Statevector

from qiskit_rwpe._oracles.gates import Gates, Matrix, flatten
from qiskit_rwpe._oracles.oracle import digest


class State:
    """A checked ``state_preparation``: a circuit, an instruction, a ``Statevector`` or None."""

    def __init__(self, value: Any, num_qubits: int, partner: str) -> None:
        self._num_qubits = num_qubits
        self._source: Gates | Matrix
        if value is None:
            value = QuantumCircuit(num_qubits)
        if isinstance(value, Statevector | np.ndarray | list | tuple):
            self._source = _amplitudes(value)
            width = len(self._source).bit_length() - 1
        elif isinstance(value, QuantumCircuit | Operation):
            self._source = flatten(as_circuit(value), "state_preparation", is_state=True)
            width = self._source.num_qubits
        else:
            raise TypeError(
                "state_preparation must be a QuantumCircuit, a Statevector or None, not a "
                f"{type(value).__name__}."
            )
        if width != num_qubits:
            raise ValueError(
                f"state_preparation acts on {width} qubits but {partner} acts on {num_qubits}."
            )

    def vector(self) -> Matrix:
        """Return the amplitudes."""
        if isinstance(self._source, Gates):
            return np.asarray(Statevector(self._source.circuit()).data)
        return self._source

    def circuit(self) -> QuantumCircuit:
        """Return the preparation, after an idle ancilla."""
        if isinstance(self._source, Gates):
            return self._source.circuit(offset=1)
        circuit = QuantumCircuit(self._num_qubits + 1)
        circuit.append(StatePreparation(self._source), circuit.qubits[1:])
        return circuit

    def digest(self) -> str:
        """Return a hash of the preparation."""
        return self._source.digest() if isinstance(self._source, Gates) else digest([self._source])


def as_circuit(value: QuantumCircuit | Operation) -> QuantumCircuit:
    """Return a circuit as it is, and a lone operation in a circuit of its own."""
    if isinstance(value, QuantumCircuit):
        return value
    circuit = QuantumCircuit(value.num_qubits, value.num_clbits)
    circuit.append(value, circuit.qubits, circuit.clbits)
    return circuit


def _amplitudes(value: Any) -> Matrix:
    vector = np.array(value, dtype=complex)
    size = vector.size
    if vector.ndim != 1 or size < 2 or size & (size - 1):
        raise ValueError(
            f"state_preparation must have 2**n amplitudes, but its shape is {vector.shape}."
        )
    norm = float(np.linalg.norm(vector))
    if not abs(norm - 1) < 1e-6:
        raise ValueError(f"state_preparation must be normalised, but its norm is {norm:.6g}.")
    return np.asarray(vector / norm, dtype=complex)
