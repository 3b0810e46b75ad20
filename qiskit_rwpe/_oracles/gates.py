"""Any circuit as a flat list of plain gates, and that list controlled."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import BoxOp, ControlFlowOp, Gate, Instruction, ParameterExpression
from qiskit.circuit.library import (
    Initialize,
    MCPhaseGate,
    MCXGate,
    PauliEvolutionGate,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Operator, SparsePauliOp

from qiskit_rwpe._oracles.oracle import MAX_EXACT_QUBITS, digest

Matrix = NDArray[np.complex128]

UNITARITY_TOLERANCE = 1e-8
_STANDARD = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
# Open controls change the name. Qiskit 2.1 loses them when it adds a control, so they are unrolled.
_MULTI_CONTROLLED = {"mcx": MCXGate, "mcphase": MCPhaseGate}


class Gates(NamedTuple):
    """Standard gates and matrices, each with its qubits, and a global phase."""

    num_qubits: int
    items: list[tuple[Gate, tuple[int, ...]]]
    phase: float
    trotterised: bool = False  # An evolution gate was replaced by an inexact product formula.

    def circuit(self, offset: int = 0) -> QuantumCircuit:
        """Return the gates as a circuit, after ``offset`` idle qubits."""
        circuit = QuantumCircuit(self.num_qubits + offset, global_phase=self.phase)
        for gate, qubits in self.items:
            circuit.append(gate, [qubit + offset for qubit in qubits])
        return circuit

    def matrix(self) -> Matrix:
        """Return the unitary matrix."""
        return np.asarray(Operator(self.circuit()).data)

    def controlled(self) -> QuantumCircuit:
        """Return the gates controlled by a new qubit 0, which makes the global phase relative."""
        circuit = QuantumCircuit(self.num_qubits + 1)
        if phase := math.remainder(self.phase, 2 * math.pi):
            circuit.p(phase, 0)
        for gate, qubits in self.items:
            wires = [0, *(qubit + 1 for qubit in qubits)]
            if isinstance(gate, UnitaryGate):
                # UnitaryGate.control synthesises at once, slowly and with a loss of digits.
                matrix = np.eye(2 ** len(wires), dtype=complex)
                matrix[1::2, 1::2] = gate.to_matrix()
                circuit.append(UnitaryGate(matrix, check_input=False), wires)
            else:
                circuit.append(gate.control(1, annotated=False), wires)
        return circuit

    def digest(self) -> str:
        """Return a hash of the gates."""

        def parts() -> Iterator[Any]:
            yield [self.num_qubits, np.exp(1j * self.phase)]
            for gate, qubits in self.items:
                yield from (gate.name, qubits, *gate.params)

        return digest(parts())


def flatten(
    circuit: QuantumCircuit, name: str, *, is_state: bool = False, exact_evolution: bool = False
) -> Gates:
    """Return ``circuit`` without nesting, barriers and delays, or say why it is not unitary.

    Args:
        circuit: The user's circuit, which is not changed.
        name: What to call it in an error.
        is_state: The circuit starts from |0…0>, so it may reset or initialise unused qubits.
        exact_evolution: Take a ``PauliEvolutionGate`` as its matrix, and not as its definition.
    """
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise ValueError(f"{name} has unbound parameters ({names}). Call assign_parameters first.")
    layout = circuit.layout
    if layout is not None and layout.final_index_layout() != layout.initial_index_layout(True):
        raise ValueError(
            f"{name} was transpiled, which moved swaps out of its gates and into its layout. Pass "
            "the circuit as it was before: the estimator compiles it."
        )
    items: list[tuple[Gate, tuple[int, ...]]] = []
    phases: list[float] = []
    used: set[int] = set()
    trotterised = False

    def add_circuit(inner: QuantumCircuit, wires: tuple[int, ...]) -> None:
        phases.append(float(inner.global_phase))
        wire_of = dict(zip(inner.qubits, wires, strict=True))
        for instruction in inner.data:
            add(instruction.operation, tuple(wire_of[qubit] for qubit in instruction.qubits))

    def add(operation: Any, wires: tuple[int, ...]) -> None:
        nonlocal trotterised
        kind = getattr(operation, "base_class", type(operation))
        standard = _STANDARD.get(operation.name) is kind
        if operation.name == "barrier" or (standard and operation.name in ("delay", "id")):
            return
        if standard and operation.name == "global_phase":
            phases.append(float(operation.params[0]))
        elif isinstance(operation, UnitaryGate):
            items.append((UnitaryGate(unitary_matrix(operation.to_matrix(), name)), wires))
            used.update(wires)
        elif isinstance(operation, Gate) and (
            standard or _MULTI_CONTROLLED.get(operation.name) is kind
        ):
            items.append((_with_numbers(operation, name), wires))
            used.update(wires)
        elif is_state and operation.name in ("reset", "initialize") and used.isdisjoint(wires):
            if isinstance(operation, Initialize):
                add_circuit(operation.definition, wires)
        elif isinstance(operation, BoxOp):
            add_circuit(operation.blocks[0], wires)
        elif isinstance(operation, ControlFlowOp) or standard or operation.name == "initialize":
            raise ValueError(
                f"{name} must be unitary, but it contains {operation.name!r}. Remove it"
                + (", as with remove_final_measurements." if operation.name == "measure" else ".")
            )
        elif isinstance(operation, PauliEvolutionGate) and exact_evolution:
            add(UnitaryGate(_exponential(operation), check_input=False), wires)
        else:
            if isinstance(operation, PauliEvolutionGate):
                trotterised = trotterised or _is_inexact(operation)
            add_circuit(_definition(operation, name), wires)

    add_circuit(circuit, tuple(range(circuit.num_qubits)))
    if not np.isfinite(phases).all():
        raise ValueError(f"{name} has a global phase that is not finite.")
    return Gates(circuit.num_qubits, items, math.fsum(phases), trotterised)


def unitary_matrix(value: Any, name: str) -> Matrix:
    """Return a copy of ``value`` if it is a unitary matrix on whole qubits."""
    matrix = square_matrix(value, name)
    error = float(np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max())
    if error > UNITARITY_TOLERANCE:
        raise ValueError(
            f"{name} is not unitary: U†U differs from the identity by {error:.2g}, and the limit "
            f"is {UNITARITY_TOLERANCE:g}."
        )
    return matrix


def check_matrix_size(value: Any, name: str, instead: str) -> None:
    """Refuse a matrix that is too large, before it is copied or made dense."""
    if (shape := getattr(value, "shape", ())) and shape[0] > 2**MAX_EXACT_QUBITS:
        raise ValueError(
            f"{name} has shape {shape}, and a matrix may act on at most {MAX_EXACT_QUBITS} qubits. "
            f"Pass it as {instead}."
        )


def square_matrix(value: Any, name: str) -> Matrix:
    """Return a copy of ``value`` if it is a finite matrix on one or more qubits."""
    try:
        matrix = np.array(value.toarray() if hasattr(value, "toarray") else value, dtype=complex)
    except (TypeError, ValueError):
        matrix = np.zeros((), dtype=complex)
    if not matrix.ndim:
        kind = "class" if isinstance(value, type) else type(value).__name__
        wanted = "a SparsePauliOp, a Pauli" if name == "hamiltonian" else "a circuit, a gate"
        raise TypeError(f"{name} cannot be a {kind}: pass {wanted}, an Operator or a matrix.")
    size = len(matrix)
    if matrix.shape != (size, size) or size < 2 or size & (size - 1):
        raise ValueError(
            f"{name} must be a square matrix whose size is a power of 2, not shape {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} has entries that are not finite.")
    return matrix


def _generator(gate: PauliEvolutionGate) -> SparsePauliOp:
    terms = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    convert = SparsePauliOp.from_sparse_observable
    return SparsePauliOp.sum([t if isinstance(t, SparsePauliOp) else convert(t) for t in terms])


def _exponential(gate: PauliEvolutionGate) -> Matrix:
    # At a very long time, the gate's own matrix drifts from unitarity by more than Aer allows.
    values, vectors = np.linalg.eigh(_generator(gate).to_matrix())
    return np.asarray(vectors * np.exp(-1j * float(gate.time) * values) @ vectors.conj().T)


def _with_numbers(gate: Gate, name: str) -> Gate:
    if any(isinstance(value, ParameterExpression) for value in gate.params):
        gate = gate.copy()
        gate.params = [float(value) for value in gate.params]
    if not all(map(math.isfinite, gate.params)):
        raise ValueError(f"{name} has a {gate.name} gate whose angle is not finite: {gate.params}.")
    return gate


def _is_inexact(gate: PauliEvolutionGate) -> bool:
    return hasattr(gate.synthesis, "expand") and len(_generator(gate).group_commuting()) > 1


def _definition(operation: Any, name: str) -> QuantumCircuit:
    if isinstance(operation, Instruction) and operation.definition is not None:
        return operation.definition
    circuit = QuantumCircuit(operation.num_qubits)
    if isinstance(operation, Gate) and hasattr(operation, "__array__") and circuit.width() <= 3:
        circuit.append(UnitaryGate(operation.to_matrix(), check_input=False), circuit.qubits)
        return circuit
    if type(operation) in (Gate, Instruction) or operation.num_clbits or not operation.num_qubits:
        raise ValueError(f"{name} contains {operation.name!r}, which has no unitary definition.")
    # Cliffords, permutations and annotated operations have synthesis plugins instead.
    circuit.append(operation, circuit.qubits)
    return transpile(
        circuit, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
    )
