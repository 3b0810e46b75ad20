"""A flat list of plain gates, which is what every circuit becomes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.circuit.library import (
    DiagonalGate,
    MCPhaseGate,
    MCXGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)

from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.matrices import Matrix

# Open controls change the name. Qiskit 2.1 loses them when it adds a control, so they are unrolled.
_PLAIN = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
_PLAIN |= {"mcx": MCXGate, "mcphase": MCPhaseGate}
ONE_QUBIT_GATES = frozenset(
    {"p", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "u"}
)
"""Those of OpenQASM 3's standard library."""


class Item(NamedTuple):
    """A standard gate, ``mcx``, ``mcphase``, a diagonal or a matrix, and its qubits."""

    gate: Gate
    qubits: tuple[int, ...]


class Gates(NamedTuple):
    """Gates in order, and a global phase."""

    num_qubits: int
    items: list[Item]
    phase: float = 0.0

    @classmethod
    def of_matrix(cls, unitary: Matrix) -> Gates:
        """Return the one gate of a matrix that is known to be unitary."""
        gate = UnitaryGate(unitary, check_input=False)
        return cls(gate.num_qubits, [Item(gate, tuple(range(gate.num_qubits)))])

    @classmethod
    def of_angles(cls, angles: Iterable[float]) -> Gates:
        """Return the one gate that gives each basis state its phase."""
        gate = DiagonalGate(np.exp(1j * np.asarray(angles)))
        return cls(gate.num_qubits, [Item(gate, tuple(range(gate.num_qubits)))])

    @property
    def busy(self) -> set[int]:
        """The qubits that some gate acts on."""
        return {qubit for item in self.items for qubit in item.qubits}

    def then(self, *later: Gates) -> Gates:
        """Return these gates followed by others."""
        items = [item for part in (self, *later) for item in part.items]
        return Gates(self.num_qubits, items, self.phase + sum(part.phase for part in later))

    def on(self, places: Sequence[int] | Mapping[int, int], num_qubits: int) -> Gates:
        """Return the gates in a register of ``num_qubits``, with qubit k at ``places[k]``."""
        items = [Item(gate, tuple(places[k] for k in qubits)) for gate, qubits in self.items]
        return Gates(num_qubits, items, self.phase)

    def after_ancilla(self) -> Gates:
        """Return the gates beside a new, idle qubit 0."""
        return self.on(range(1, self.num_qubits + 1), self.num_qubits + 1)

    def inverse(self) -> Gates:
        """Return the gates that undo these."""
        items = [Item(_inverse(gate), qubits) for gate, qubits in reversed(self.items)]
        return Gates(self.num_qubits, items, -self.phase)

    def circuit(self) -> QuantumCircuit:
        """Return the gates as a circuit."""
        circuit = QuantumCircuit(self.num_qubits, global_phase=self.phase)
        wires = circuit.qubits
        # Qiskit documents _append as the fast path for checked input.
        for gate, qubits in self.items:
            circuit._append(CircuitInstruction(gate, [wires[qubit] for qubit in qubits]))
        return circuit

    def apply(self, vectors: Matrix) -> Matrix:
        """Return the gates applied to a vector, or to each column of a matrix."""
        size = self.num_qubits
        tensor = (vectors * np.exp(1j * self.phase)).reshape((2,) * size + (-1,))
        for gate, qubits in self.items:
            # In this view the gate's qubits come first, its last one the most significant.
            axes, front = [size - 1 - qubit for qubit in qubits[::-1]], range(len(qubits))
            view = np.moveaxis(tensor, axes, front)
            controls = (1,) * (len(qubits) - 1)
            if gate.name == "mcphase":
                view[(1, *controls)] *= np.exp(1j * gate.params[0])
            elif gate.name == "mcx":
                view[(slice(None), *controls)] = view[(slice(None, None, -1), *controls)].copy()
            else:
                rows = view.reshape(2 ** len(qubits), -1)
                if gate.name == "diagonal":
                    rows = np.array(gate.params)[:, np.newaxis] * rows
                else:
                    rows = gate.to_matrix() @ rows
                tensor = np.moveaxis(rows.reshape(view.shape), front, axes)
        return np.asarray(tensor).reshape(vectors.shape)

    def matrix(self) -> Matrix:
        """Return the unitary matrix."""
        return self.apply(np.eye(2**self.num_qubits, dtype=complex))

    def matrix_on(self, qubits: list[int]) -> Matrix:
        """Return the matrix on ``qubits`` alone, which must hold all the gates."""
        return self.on({qubit: index for index, qubit in enumerate(qubits)}, len(qubits)).matrix()

    def digest(self) -> str:
        """Return a hash of the gates."""

        def parts() -> Iterator[Any]:
            yield [self.num_qubits, np.exp(1j * self.phase)]
            for gate, qubits in self.items:
                yield from (gate.name, qubits, *gate.params)

        return digest(parts())


def is_plain(operation: Any) -> bool:
    """Return whether an operation is a standard one, ``mcx`` or ``mcphase``, and no namesake."""
    return _PLAIN.get(operation.name) is getattr(operation, "base_class", type(operation))


def _inverse(gate: Gate) -> Gate:
    inverse = gate.inverse()
    if is_plain(inverse) or not is_plain(gate):
        return inverse
    # A few standard gates, such as iswap, have no standard inverse.
    return UnitaryGate(gate.to_matrix().conj().T, check_input=False)
