"""Pauli twirling, which turns a coherent error on each two-qubit gate into lost contrast.

Every gate of every circuit gets a draw of its own. Repeating a twirled piece, or drawing pieces
from a pool, would leave the mean of those draws as a bias.
"""

from __future__ import annotations

from functools import cache

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, pauli_twirl_2q_gates
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

from qiskit_rwpe._circuits.device import CLIFFORD_PAIRS

# Each of these can make any one-qubit gate.
_BASES = ({"rz", "sx"}, {"r"}, {"u"}, {"u3"}, {"rz", "rx"}, {"rz", "ry"}, {"rx", "ry"}, {"p", "sx"})


def twirled(circuit: QuantumCircuit, names: frozenset[str], seed: int) -> QuantumCircuit:
    """Return ``circuit`` with random Paulis around its two-qubit gates, in the gates ``names``."""
    basis = _one_qubit_gates(names)
    if basis is None or CLIFFORD_PAIRS.isdisjoint(circuit.count_ops()):
        return circuit
    # Merging the Paulis between two gates keeps each qubit in a random frame while it waits, so
    # that a detuning averages out as well.
    return pauli_twirl_2q_gates(circuit, seed=seed, target=basis)


def escaping(circuit: QuantumCircuit, names: frozenset[str]) -> set[str]:
    """Return the names of the two-qubit gates in ``circuit`` that :func:`twirled` leaves bare."""
    pairs = {item.name for item in circuit.data if _is_on_several(item)}
    return pairs - CLIFFORD_PAIRS if _one_qubit_gates(names) else pairs


def _is_on_several(item: CircuitInstruction) -> bool:
    return len(item.qubits) > 1 and not (item.is_directive() or item.is_control_flow())


@cache
def _one_qubit_gates(names: frozenset[str]) -> Target | None:
    if (basis := next((basis for basis in _BASES if basis <= names), None)) is None:
        return None
    target = Target()
    gates = get_standard_gate_name_mapping()
    for name in sorted(basis | (names & {"x"})):
        target.add_instruction(gates[name])
    return target
