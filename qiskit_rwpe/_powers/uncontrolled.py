"""``"uncontrolled"``: the ancilla controls the state's preparation P, and not U.

If U keeps |0…0>, with the phase φ, then controlled P, U(t) and controlled P† give the ancilla the
fringe of <ψ|U(t)|ψ> · exp(−iφt). The gates of U then run in parallel, and not through one qubit.
Most errors leave the system outside |0…0>, so under noise it is measured, to discard those shots.
"""

from __future__ import annotations

from dataclasses import replace

from qiskit_rwpe._formulas.layers import Steps
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._gates.state import State, factors
from qiskit_rwpe._gates.vacuum import switched_on, vacuum_phase
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._powers.formula_check import with_formula_error
from qiskit_rwpe._powers.idle_ancilla import idle_ancilla_oracle, steps_of
from qiskit_rwpe._powers.oracle import (
    NotApplicable,
    Oracle,
    Repetition,
    Requirements,
    not_for,
    with_step,
)

SPAN = 1
"""The lengths of a Trotter step that the ancilla sees in each."""
_MOST_AMPLITUDES = 64  # For more, "auto" does not weigh a preparation that is all controlled.
_MOST_TERMS_A_QUBIT = 8  # With more, directional control and tapering save more than parallelism.


def build(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle, or raise :class:`NotApplicable`."""
    if isinstance(operand, Function):
        raise not_for(operand, "uncontrolled")
    if needs.keep_state:
        raise NotApplicable(
            'power_method="uncontrolled" prepares the state for each experiment, so it conflicts '
            'with keep_state=True, with feedback="circuit" and with a controller program.'
        )
    if needs.is_open and not _is_promising(operand):
        raise NotApplicable('"uncontrolled" would take more gates than "repeat".')
    if isinstance(operand, Hamiltonian):
        assert needs.step is not None
        steps = steps_of(operand, needs.step.length)
        oracle = _oracle(operand.state, steps, needs)
        return with_step(oracle, SPAN, needs, operand.layered)
    oracle = _oracle(operand.state, Steps.of_one(operand.gates), needs)
    oracle = replace(oracle, repetition=Repetition.of(operand))
    return with_formula_error(oracle, operand, needs) if isinstance(operand, Formula) else oracle


def _is_promising(operand: Operand) -> bool:
    """Return whether the method has a chance to be the cheapest."""
    if any(len(factor) > _MOST_AMPLITUDES for factor in factors(operand.state.amplitudes)):
        return False
    most_terms = _MOST_TERMS_A_QUBIT * operand.state.num_qubits
    return not isinstance(operand, Hamiltonian) or len(operand.operator) <= most_terms


def _oracle(state: State, steps: Steps, needs: Requirements) -> Oracle:
    phase = vacuum_phase(steps.body)
    if phase is None or vacuum_phase(steps.opening) is None:
        raise NotApplicable(
            'power_method="uncontrolled" needs a unitary, or a Trotter step, that keeps |0…0>, '
            'and this one moves it. Use "auto".'
        )
    prepare = switched_on(synthesised(state.preparation()), steps.body)
    vacuum = State.of_gates(Gates(state.num_qubits, []))
    ends = prepare, prepare.inverse()
    oracle = idle_ancilla_oracle("uncontrolled", vacuum, ends, steps, needs, phase)
    return replace(oracle, signal=SignalModel(keep_state=False, postselected=state.num_qubits))
