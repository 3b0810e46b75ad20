"""The state on which the unitary acts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from qiskit.circuit.library import StatePreparation
from scipy.cluster.hierarchy import DisjointSet

from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import SAME_STATE, Matrix
from qiskit_rwpe._gates.matrix_gates import synthesised


@dataclass(frozen=True)
class State:
    """Amplitudes for the lowest qubits, and then gates. The other qubits start from |0>."""

    amplitudes: Matrix
    gates: Gates
    correction: float = 0.0
    """How far the user's amplitudes or matrices were moved to make them valid."""
    origin: str | None = None
    """A digest of the basis states and amplitudes for which this package made the gates, if it did.
    It stays the same when the gates are improved."""

    @classmethod
    def of_gates(cls, gates: Gates, correction: float = 0.0) -> State:
        """Return the state that gates prepare from |0…0>."""
        return cls(np.ones(1, dtype=complex), gates, correction)

    @classmethod
    def of_vector(cls, vector: Matrix, correction: float = 0.0) -> State:
        """Return the state with these normalised amplitudes."""
        return cls(vector, Gates(len(vector).bit_length() - 1, []), correction)

    @property
    def num_qubits(self) -> int:
        """The width."""
        return self.gates.num_qubits

    @property
    def busy(self) -> set[int]:
        """The qubits that may have left |0>."""
        return self.gates.busy | set(range(len(self.amplitudes).bit_length() - 1))

    def on(self, places: Mapping[int, int], num_qubits: int) -> State:
        """Return the state with its gates moved. Qubits that hold amplitudes must stay."""
        assert all(places[k] == k for k in range(len(self.amplitudes).bit_length() - 1))
        return replace(self, gates=self.gates.on(places, num_qubits))

    def then(self, gates: Gates) -> State:
        """Return the state after more gates."""
        return replace(self, gates=self.gates.then(gates))

    def vector(self) -> Matrix:
        """Return the amplitudes of all qubits."""
        padding = 2**self.num_qubits - len(self.amplitudes)
        return self.gates.apply(np.pad(self.amplitudes, (0, padding)))

    def preparation(self) -> Gates:
        """Return gates that prepare it from |0…0>, up to a phase."""
        items, start = [], 0
        for gate in map(StatePreparation, factors(self.amplitudes)):
            items.append(Item(gate, tuple(range(start, start + gate.num_qubits))))
            start += gate.num_qubits
        return Gates(self.num_qubits, items).then(self.gates)

    def parts(self) -> list[tuple[list[int], State]]:
        """Return it as a product of states on sets of qubits that no gate connects."""
        linked = DisjointSet(range(self.num_qubits))
        with_amplitudes = range(len(self.amplitudes).bit_length() - 1)
        for qubits in [with_amplitudes, *(item.qubits for item in self.gates.items)]:
            for qubit in qubits:
                linked.merge(qubits[0], qubit)
        parts = []
        for members in linked.subsets():
            qubits = sorted(members)
            items = [item for item in self.gates.items if item.qubits[0] in members]
            gates = Gates(0, items).on({qubit: k for k, qubit in enumerate(qubits)}, len(qubits))
            part = State(self.amplitudes, gates) if 0 in members else State.of_gates(gates)
            parts.append((qubits, part))
        return parts

    def single_qubits(self) -> dict[int, Matrix]:
        """Return the amplitudes of each qubit that its preparation entangles with no other."""
        return {
            qubits[0]: State.of_gates(synthesised(part.gates)).vector()
            for qubits, part in State.of_gates(self.preparation()).parts()
            if len(qubits) == 1
        }

    def digest(self) -> str:
        """Return a hash of a state as :func:`read_state` gave it."""
        if self.origin is not None:
            return self.origin
        if len(self.amplitudes) == 1:
            return self.gates.digest()
        return digest([self.amplitudes, *([self.gates.digest()] if self.gates.items else [])])


def factors(amplitudes: Matrix) -> list[Matrix]:
    """Return the states of runs of qubits, from the lowest, whose product is these amplitudes."""
    found, size = [], 2
    while size < len(amplitudes):
        table = amplitudes.reshape(-1, size)
        lengths = np.linalg.norm(table, axis=1)
        low = table[np.argmax(lengths)] / lengths.max()
        high = table @ low.conj()
        if np.linalg.norm(table - np.outer(high, low)) < SAME_STATE:
            found.append(low)
            amplitudes, size = high, 1
        size *= 2
    return [*found, amplitudes] if len(amplitudes) > 1 else found
