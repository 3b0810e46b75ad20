"""``"synthesis"``: a small U is diagonalised on the host, so that every power has the same depth.

This is a classical shortcut, and does not scale.
"""

from __future__ import annotations

from dataclasses import replace

from qiskit_rwpe._classical.dense import eigenbasis_of_gates, eigenbasis_of_sum
from qiskit_rwpe._gates.control import controlled_phases
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.matrix_gates import MAX_MATRIX_QUBITS
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._inputs.unitary import Unitary
from qiskit_rwpe._powers.oracle import NotApplicable, Oracle, Requirements, not_for, single

_WIDEST_BY_CHOICE = 3  # The widest system for which "auto" weighs it.


def build(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle, or raise :class:`NotApplicable`."""
    if isinstance(operand, Unitary):
        core, state = operand.core
        qubits = sorted(core.busy) or [0]
        _check_width(len(qubits), needs)
        return _oracle(state, qubits, *eigenbasis_of_gates(core, qubits), needs.precision)
    if isinstance(operand, Hamiltonian):
        (operator, state), unit = operand.tapered, operand.unit_time
        _check_width(operator.num_qubits, needs)
        energies, basis = eigenbasis_of_sum(operator)
        qubits = list(range(operator.num_qubits))
        oracle = _oracle(state, qubits, energies * unit, basis, needs.precision * unit)
        return replace(oracle, unit_time=unit)
    raise not_for(operand, "synthesis")


def _check_width(num_qubits: int, needs: Requirements) -> None:
    most = _WIDEST_BY_CHOICE if needs.power_method == "auto" else MAX_MATRIX_QUBITS
    if num_qubits > most:
        raise NotApplicable(
            f'power_method="synthesis" takes at most {most} qubits, not {num_qubits}. Use "auto".'
        )


def _oracle(
    state: State, qubits: list[int], angles: Floats, basis: Matrix, precision: float
) -> Oracle:
    """Return the oracle of a matrix on ``qubits``, whose eigenbasis the state is taken to."""
    width, wires = state.num_qubits, [0, *(qubit + 1 for qubit in qubits)]
    return Oracle(
        state=state.then(Gates.of_matrix(basis.conj().T).on(qubits, width)),
        power=lambda time: single(controlled_phases(time * angles).on(wires, width + 1)),
        method="synthesis",
        periodic=Gates(0, []),
        precision=precision,
    )
