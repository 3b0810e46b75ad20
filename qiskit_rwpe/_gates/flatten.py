"""Any circuit as plain gates that are exactly its operator, or the reason why it has none."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    BoxOp,
    BreakLoopOp,
    ContinueLoopOp,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    ForLoopOp,
    Gate,
    Instruction,
    InverseModifier,
    Operation,
    ParameterExpression,
)
from qiskit.circuit.library import (
    DiagonalGate,
    Initialize,
    PauliEvolutionGate,
    UGate,
    UnitaryGate,
    XGate,
)
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import QDrift

from qiskit_rwpe._gates.commuting import closed_form
from qiskit_rwpe._gates.control import controlled
from qiskit_rwpe._gates.gates import Gates, Item, is_plain
from qiskit_rwpe._gates.matrices import MAX_DENSE_QUBITS, Matrix, check_square, nearest_unitary

_MAX_UNROLLED_GATES = 2_000_000


class Flattener:
    """Reads circuits, and keeps what the user has to be told about them.

    Attributes:
        trotterised: Whether an evolution gate was replaced by an inexact product formula.
        correction: How far making typed matrices unitary may have moved the operator.
    """

    def __init__(self, name: str, *, is_state: bool = False, exact_evolution: bool = False) -> None:
        """Start a reading.

        Args:
            name: What to call the circuit in an error.
            is_state: The circuit starts from |0…0>, so it may reset or initialise unused qubits.
            exact_evolution: Take a ``PauliEvolutionGate`` as its matrix, not as its definition.
        """
        self.name, self._is_state, self._exact_evolution = name, is_state, exact_evolution
        self.trotterised, self.correction = False, 0.0

    def flatten(self, value: QuantumCircuit | Operation, in_use: Iterable[int] = ()) -> Gates:
        """Return ``value`` without nesting, modifiers, loops, barriers and delays.

        ``in_use`` are the qubits of a state that have already left |0>.
        """
        read = self._circuit if isinstance(value, QuantumCircuit) else self._operation
        gates = read(value, set(in_use) if self._is_state else None)
        if not math.isfinite(gates.phase):
            raise ValueError(f"{self.name} has a global phase that is not finite.")
        return gates

    def matrix(self, matrix: Matrix) -> Gates:
        """Return the gate of the unitary nearest to ``matrix``."""
        check_square(matrix.shape, matrix, self.name)
        unitary, correction = nearest_unitary(matrix, self.name)
        self.correction += correction
        return Gates.of_matrix(unitary)

    def _circuit(self, circuit: QuantumCircuit, used: set[int] | None = None) -> Gates:
        """``used`` holds the qubits that have left |0>, and is None if any of them may have."""
        index = {qubit: position for position, qubit in enumerate(circuit.qubits)}
        items: list[Item] = []
        phases = [self._number(circuit.global_phase)]
        for instruction in circuit.data:
            wires = [index[qubit] for qubit in instruction.qubits]
            inner = None if used is None else {k for k, wire in enumerate(wires) if wire in used}
            part = self._operation(instruction.operation, inner).on(wires, len(index))
            items += part.items
            phases.append(part.phase)
            if used is not None:
                used |= part.busy
        return Gates(len(index), items, math.fsum(phases))

    def _operation(self, operation: Any, used: set[int] | None = None) -> Gates:
        size, plain = operation.num_qubits, is_plain(operation)
        if operation.name == "barrier" or (plain and operation.name in ("delay", "id")):
            return Gates(size, [])
        if plain and operation.name == "global_phase":
            return Gates(size, [], self._number(operation.params[0]))
        if plain and isinstance(operation, Gate):
            return Gates(size, [Item(self._with_numbers(operation), tuple(range(size)))])
        if isinstance(operation, UnitaryGate):
            return self.matrix(operation.to_matrix())
        if used is not None and not used and operation.name in ("reset", "initialize"):
            fresh = isinstance(operation, Initialize)
            return self._circuit(operation.definition, used) if fresh else Gates(size, [])
        if isinstance(operation, BoxOp):
            return self._circuit(operation.blocks[0], used)
        if isinstance(operation, ForLoopOp):
            return self._loop(*operation.params)
        if plain or isinstance(
            operation, ControlFlowOp | Initialize | BreakLoopOp | ContinueLoopOp
        ):
            advice = {
                "measure": " Drop those at its end with remove_final_measurements().",
                "initialize": " Write prepare_state in its place.",
            }
            raise ValueError(
                f"{self.name} must be unitary, but it contains {operation.name!r}."
                + advice.get(operation.name, "")
            )
        if isinstance(operation, PauliEvolutionGate):
            time = self._number(operation.time)
            generator = _generator(operation)
            if self._exact_evolution:
                return Gates.of_matrix(_exponential(generator, time))
            self.trotterised |= _is_inexact(operation.synthesis, generator)
        return self.exactly(operation) or self._circuit(self._definition(operation), used)

    def exactly(self, operation: Any) -> Gates | None:
        """Return the gates of an operation whose definition in Qiskit would lose digits."""
        if isinstance(operation, DiagonalGate):
            return Gates.of_angles(np.angle(operation.params))
        if isinstance(operation, AnnotatedOperation):
            return self._modified(operation.base_op, operation.modifiers)
        if type(operation) is ControlledGate and _is_its_base_controlled(operation):
            modifier = ControlModifier(operation.num_ctrl_qubits, operation.ctrl_state)
            return self._modified(operation.base_gate, [modifier])
        return None

    def _modified(self, base: Any, modifiers: list[Any]) -> Gates:
        before = self.correction
        gates = self._operation(base)
        for modifier in modifiers:
            if isinstance(modifier, InverseModifier):
                gates = gates.inverse()
            elif isinstance(modifier, ControlModifier):
                count = modifier.num_ctrl_qubits
                for _ in range(count):
                    gates = controlled(gates)
                opened = [
                    Item(XGate(), (k,)) for k in range(count) if ~modifier.ctrl_state >> k & 1
                ]
                gates = gates._replace(items=[*opened, *gates.items, *opened])
            else:
                gates = self._power(gates, self._number(modifier.power), before)
        return gates

    def _loop(self, values: Any, variable: Any, body: QuantumCircuit) -> Gates:
        if not hasattr(values, "__len__"):
            raise ValueError(f"{self.name} has a for_loop whose length is not fixed.")
        before = self.correction
        if not (isinstance(variable, ParameterExpression) and variable in body.parameters):
            return self._power(self._circuit(body), len(values), before)
        self._check_size(len(values) * len(body.data))
        rounds = [self._circuit(body.assign_parameters({variable: value})) for value in values]
        return Gates(body.num_qubits, []).then(*rounds)

    def _power(self, gates: Gates, exponent: float, correction_before: float) -> Gates:
        """Return a power in closed form, as a matrix or by repetition, whichever is shortest."""
        if not math.isfinite(exponent):
            raise ValueError(f"{self.name} holds a power that is not finite: {exponent}.")
        self.correction += (self.correction - correction_before) * (abs(exponent) - 1)
        whole = float(exponent).is_integer()
        if whole and (raised := closed_form(gates)) is not None:
            return raised(exponent)
        size = abs(exponent) * sum(
            4 ** len(qubits) if gate.name == "unitary" else 1 for gate, qubits in gates.items
        )
        if gates.num_qubits <= MAX_DENSE_QUBITS and (not whole or size > 4**gates.num_qubits):
            matrix = Operator(gates.matrix()).power(exponent, assume_unitary=True).data
            # Rounding in a high power leaves the matrix slightly off unitary.
            return Gates.of_matrix(nearest_unitary(matrix, self.name)[0])
        if not whole:
            raise ValueError(
                f"{self.name} holds the power {exponent:g} of a gate on {gates.num_qubits} qubits. "
                f"A fractional power needs its matrix, on at most {MAX_DENSE_QUBITS} qubits."
            )
        self._check_size(abs(exponent) * len(gates.items))
        once = gates.inverse() if exponent < 0 else gates
        count = int(abs(exponent))
        return Gates(gates.num_qubits, once.items * count, once.phase * count)

    def _definition(self, operation: Any) -> QuantumCircuit:
        if isinstance(operation, Instruction) and operation.definition is not None:
            return operation.definition
        circuit = QuantumCircuit(operation.num_qubits)
        is_wide_permutation = operation.name == "permutation" and circuit.width() > 3
        if (
            isinstance(operation, Gate)
            and hasattr(operation, "__array__")
            and not is_wide_permutation
        ):
            circuit.append(UnitaryGate(operation.to_matrix(), check_input=False), circuit.qubits)
            return circuit
        if type(operation) in (Gate, Instruction) or operation.num_clbits or not circuit.width():
            raise ValueError(
                f"{self.name} contains {operation.name!r}, which has no unitary definition."
            )
        # Cliffords and permutations have synthesis plugins instead, which are exact.
        circuit.append(operation, circuit.qubits)
        return transpile(
            circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
        )

    def _with_numbers(self, gate: Gate) -> Gate:
        if any(isinstance(value, ParameterExpression) for value in gate.params):
            gate = gate.copy()
            gate.params = [self._number(value) for value in gate.params]
        if not all(map(math.isfinite, gate.params)):
            raise ValueError(
                f"{self.name} has a {gate.name} gate whose angle is not finite: {gate.params}."
            )
        return gate

    def _number(self, value: Any) -> float:
        if isinstance(value, ParameterExpression) and value.parameters:
            names = ", ".join(sorted(parameter.name for parameter in value.parameters)[:5])
            raise ValueError(
                f"{self.name} has unbound parameters ({names}). Call assign_parameters first, "
                "and before adding a control or a power."
            )
        return float(value)

    def _check_size(self, num_gates: float) -> None:
        if num_gates > _MAX_UNROLLED_GATES:
            raise ValueError(
                f"{self.name} holds a loop or a power of {num_gates:,.0f} gates, and the limit is "
                f"{_MAX_UNROLLED_GATES:,}."
            )


def _is_its_base_controlled(gate: ControlledGate) -> bool:
    base = gate.base_gate
    # The base of a controlled cu lacks its phase, and binding parameters misses a base's body.
    if isinstance(base, UGate) or gate.num_qubits != gate.num_ctrl_qubits + base.num_qubits:
        return False
    return type(base) is not Gate or not (base.definition is None or base.definition.parameters)


def _generator(gate: PauliEvolutionGate) -> SparsePauliOp:
    terms = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    convert = SparsePauliOp.from_sparse_observable
    return SparsePauliOp.sum([t if isinstance(t, SparsePauliOp) else convert(t) for t in terms])


def _exponential(generator: SparsePauliOp, time: float) -> Matrix:
    # At a very long time, the gate's own matrix drifts from unitarity by more than Aer allows.
    values, vectors = np.linalg.eigh(generator.to_matrix())
    return np.asarray(vectors * np.exp(-1j * time * values) @ vectors.conj().T)


def _is_inexact(synthesis: Any, generator: SparsePauliOp) -> bool:
    if isinstance(synthesis, QDrift):
        return len(generator) > 1
    return hasattr(synthesis, "expand") and len(generator.group_commuting()) > 1
