"""Oracles for circuits, gates, matrices and callables."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_rwpe._oracles.closed_form import closed_form
from qiskit_rwpe._oracles.exact import exact_oracle
from qiskit_rwpe._oracles.gates import Gates, check_matrix_size, flatten, unitary_matrix
from qiskit_rwpe._oracles.oracle import MAX_EXACT_QUBITS, Oracle, wants_exact
from qiskit_rwpe._oracles.state import State, as_circuit
from qiskit_rwpe._warning import warn

# Synthesis takes about 4**n gates for a controlled matrix, so wider ones need the shortcut.
_MAX_MATRIX_QUBITS = 7


def is_evolution(unitary: Any) -> bool:
    """Return whether ``unitary`` is a function of t."""
    return callable(unitary) and not isinstance(unitary, type | BaseOperator | Operation)


def unitary_oracle(unitary: Any, state_preparation: Any, power_method: str, ideal: bool) -> Oracle:
    """Return the oracle for whole powers of a fixed unitary."""
    gates = _gates(unitary, "unitary")
    state = State(state_preparation, gates.num_qubits, "unitary")
    if gates.trotterised:
        warn(
            "unitary holds a PauliEvolutionGate whose terms do not commute. What runs, and what is "
            "estimated, is its product formula and not its exact matrix. For an energy use "
            "HamiltonianRandomWalkPhaseEstimation; for the matrix, pass Operator(gate)."
        )

    identity = {"unitary": gates.digest(), "state_preparation": state.digest()}

    if wants_exact(power_method, gates.num_qubits, ideal):
        # Unlike eig, the Schur form keeps the basis orthonormal where eigenvalues repeat.
        triangle, basis = scipy.linalg.schur(gates.matrix(), output="complex")
        return exact_oracle(np.angle(np.diag(triangle)), basis, state, identity)
    raised = None if power_method == "repeat" else closed_form(gates)
    if raised is not None:
        return Oracle(
            preparation=state.circuit(),
            power=lambda time: (raised(time).controlled(), 1),
            method="closed_form",
            identity=identity,
        )
    if power_method == "closed_form":
        raise ValueError(
            'power_method="closed_form" needs standard gates that all commute, and unitary has '
            'others. Use "auto" or "repeat".'
        )
    once = _controlled(gates)
    return Oracle(
        preparation=state.circuit(),
        power=lambda time: (once, int(time)),
        method="repeat",
        identity=identity,
        linear_from=1.0,
    )


def evolution_oracle(
    evolve: Callable[[float], Any],
    state_preparation: Any,
    power_method: str,
    ideal: bool,
    unit: float,
) -> Oracle:
    """Return the oracle for a callable ``t -> U(t)``, whose first times are about ``unit``."""
    width = _gates(evolve(unit), "unitary(t)").num_qubits
    state = State(state_preparation, width, "unitary(t)")
    exact = wants_exact(power_method, width, ideal)

    @lru_cache(maxsize=8)
    def gates_at(time: float) -> Gates:
        gates = _gates(evolve(time), f"unitary({time:.6g})", exact_evolution=exact)
        if gates.num_qubits != width:
            raise ValueError(
                f"unitary({time:.6g}) acts on {gates.num_qubits} qubits but unitary({unit:.6g}) "
                f"acts on {width}."
            )
        return gates

    reference = 64 * unit
    grows = len(gates_at(reference).items) > 2 * len(gates_at(reference / 8).items)
    if gates_at(reference).trotterised and not grows:
        raise ValueError(
            "unitary(t) holds a PauliEvolutionGate whose terms do not commute and whose number of "
            "Trotter steps does not grow with t, so long times would run the wrong unitary. Use "
            "HamiltonianRandomWalkPhaseEstimation, or a synthesis whose reps grow with t."
        )

    bias = 0.0
    if gates_at(reference).trotterised and width <= _MAX_MATRIX_QUBITS:
        wanted = _gates(evolve(reference), "unitary(t)", exact_evolution=True).matrix()
        drift = np.linalg.eigvals(wanted.conj().T @ gates_at(reference).matrix())
        bias = float(np.abs(np.angle(drift)).max()) / reference
    elif gates_at(reference).trotterised:
        warn(
            "unitary(t) holds a PauliEvolutionGate whose terms do not commute. Its Trotter error "
            "shifts the phase and is not in the error bar. HamiltonianRandomWalkPhaseEstimation "
            "bounds that error."
        )

    def power(time: float) -> tuple[QuantumCircuit, int]:
        gates = gates_at(time)
        if width <= MAX_EXACT_QUBITS and len(gates.items) <= 20_000:
            _check_composition(gates_at, time, state)
        if exact and len(gates.items) > 1:
            gates = _of_matrix(gates.matrix(), "unitary(t)")
        return (gates.controlled() if exact else _controlled(gates)), 1

    digests = gates_at(unit).digest() + gates_at(reference).digest()
    return Oracle(
        preparation=state.circuit(),
        power=power,
        method="exact" if exact else "callable",
        identity={"unitary": digests, "state_preparation": state.digest()},
        whole_powers=False,
        bias=bias,
        linear_from=reference if grows else None,
    )


def _check_composition(gates_at: Callable[[float], Gates], time: float, state: State) -> None:
    """Refuse a callable that is no exp(iHt), for which the likelihood would be wrong."""
    start = Statevector(state.vector())
    whole = start.evolve(gates_at(time).circuit())
    split = start.evolve(gates_at(0.38 * time).circuit()).evolve(gates_at(0.62 * time).circuit())
    if (error := float(np.linalg.norm(whole.data - split.data))) > 0.5:
        raise ValueError(
            f"unitary(t) must satisfy U(a)·U(b) = U(a + b), global phase included, but at "
            f"a + b = {time:.6g} the two differ by {error:.2g} on the prepared state. If it is a "
            "product formula, take more steps as t grows."
        )


def _gates(value: Any, name: str, *, exact_evolution: bool = False) -> Gates:
    if isinstance(value, QuantumCircuit | Operation) and not isinstance(value, BaseOperator):
        gates = flatten(as_circuit(value), name, exact_evolution=exact_evolution)
    elif isinstance(value, BaseOperator) and not isinstance(value, Operator):
        if hasattr(value, "to_instruction") and isinstance(value, Operation):
            return _gates(value.to_instruction(), name)
        if (value.num_qubits or 0) > MAX_EXACT_QUBITS:
            raise ValueError(f"{name} is too wide to become a matrix. Pass it as a circuit.")
        gates = _of_matrix(Operator(value).data, name)
    else:
        gates = _of_matrix(value.data if isinstance(value, Operator) else value, name)
    if not gates.num_qubits:
        raise ValueError(f"{name} must act on at least one qubit.")
    return gates


def _of_matrix(value: Any, name: str) -> Gates:
    check_matrix_size(value, name, "a circuit")
    gate = UnitaryGate(unitary_matrix(value, name), check_input=False)
    return Gates(gate.num_qubits, [(gate, tuple(range(gate.num_qubits)))], 0.0)


def _controlled(gates: Gates) -> QuantumCircuit:
    widest = max((len(qubits) for gate, qubits in gates.items if gate.name == "unitary"), default=0)
    if widest > _MAX_MATRIX_QUBITS:
        raise ValueError(
            f"unitary holds a matrix on {widest} qubits, which would take about "
            f"{4 ** (widest + 1):,} gates a power; the limit is {_MAX_MATRIX_QUBITS} qubits. "
            'Pass it as a circuit, or use power_method="exact" on a simulator.'
        )
    return gates.controlled()
