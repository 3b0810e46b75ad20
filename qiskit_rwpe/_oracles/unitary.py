"""Oracles for circuits, gates and matrices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.quantum_info import Operator
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_rwpe._oracles.closed_form import closed_form
from qiskit_rwpe._oracles.control import controlled
from qiskit_rwpe._oracles.exact import exact_oracle
from qiskit_rwpe._oracles.flatten import Flattener
from qiskit_rwpe._oracles.gates import Gates
from qiskit_rwpe._oracles.layout import Layout, align
from qiskit_rwpe._oracles.matrices import diagonalised, square_matrix
from qiskit_rwpe._oracles.oracle import MAX_EXACT_QUBITS, Oracle, wants_exact
from qiskit_rwpe._oracles.state import State, read_state
from qiskit_rwpe._warning import warn


def unitary_oracle(unitary: Any, state_preparation: Any, power_method: str, ideal: bool) -> Oracle:
    """Return the oracle for whole powers of a fixed unitary."""
    reader = Flattener("unitary")
    written = read_gates(unitary, reader)
    state = read_state(state_preparation, written.num_qubits)
    identity = {"unitary": written.digest(), "state_preparation": state.digest()}
    layout = Layout.of(unitary, written.num_qubits)
    written = layout.restored(written)
    state_layout = Layout.of(state_preparation, state.num_qubits)
    places, state, moved = align("unitary", layout, written.busy, state, state_layout)
    identity |= {"layout": moved} if moved else {}
    if reader.trotterised:
        warn(
            "unitary holds a PauliEvolutionGate whose terms do not commute. What runs, and what is "
            "estimated, is its product formula and not its exact matrix. For an energy use "
            "HamiltonianRandomWalkPhaseEstimation; for the matrix, pass Operator(gate)."
        )
    oracle = _powers(written.on(places, state.num_qubits), state, power_method, ideal, identity)
    return replace(oracle, correction=reader.correction + state.correction)


def _powers(
    gates: Gates, state: State, power_method: str, ideal: bool, identity: dict[str, str]
) -> Oracle:
    if wants_exact(power_method, gates.num_qubits, ideal):
        return exact_oracle(*diagonalised(gates.matrix()), state, identity)
    raised = None if power_method == "repeat" else closed_form(gates)
    if raised is not None:
        return Oracle(
            state=state,
            power=lambda time: (controlled(raised(time)), 1),
            method="closed_form",
            identity=identity,
        )
    if power_method == "closed_form":
        raise ValueError(
            'power_method="closed_form" needs standard gates that all commute, and unitary has '
            'others. Use "auto" or "repeat".'
        )
    once = controlled(gates)
    return Oracle(
        state=state,
        power=lambda time: (once, int(time)),
        method="repeat",
        identity=identity,
        linear_from=1.0,
    )


def read_gates(value: Any, reader: Flattener) -> Gates:
    """Return the gates of a circuit, an operation, an operator or a matrix."""
    name = reader.name
    if isinstance(value, BaseOperator) and not isinstance(value, Operator):
        if isinstance(value, Operation):
            value = value.to_instruction()
        elif (value.num_qubits or 0) > MAX_EXACT_QUBITS:
            raise ValueError(f"{name} is too wide to become a matrix. Pass it as a circuit.")
        else:
            value = Operator(value)
    if isinstance(value, QuantumCircuit | Operation) and not isinstance(value, Operator):
        gates = reader.flatten(value)
    else:
        gates = reader.matrix(
            square_matrix(value.data if isinstance(value, Operator) else value, name, "a circuit")
        )
    if not gates.num_qubits:
        raise ValueError(f"{name} must act on at least one qubit.")
    return gates
