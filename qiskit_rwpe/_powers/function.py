"""``"callable"``: the gates that the user's function gives for each time, under a control."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qiskit_rwpe._gates.control import block_controlled, controlled
from qiskit_rwpe._gates.gates import Gates, is_plain
from qiskit_rwpe._gates.matrices import Matrix
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._powers.formula_check import function_bias
from qiskit_rwpe._powers.oracle import NotApplicable, Oracle, Power, Requirements, single

_WIDEST_MATRIX = 4


def build(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle, or raise :class:`NotApplicable`."""
    if not isinstance(operand, Function):
        raise NotApplicable('The power method "callable" is for a function of t.')
    oracle = function_oracle(operand, needs, as_matrices=False)
    if not operand.is_trotterised:
        return oracle
    if oracle.linear_from is None:
        raise ValueError(
            "unitary(t) holds a PauliEvolutionGate whose terms do not commute and whose number "
            "of Trotter steps does not grow with t, so long times would run the wrong unitary. "
            "Use HamiltonianRandomWalkPhaseEstimation, or a synthesis whose reps grow with t."
        )
    return replace(oracle, errors=SystematicErrors(function_bias(operand)))


def function_oracle(function: Function, needs: Requirements, *, as_matrices: bool) -> Oracle:
    """Return the oracle of a function. ``as_matrices`` is the simulator shortcut."""
    gates_at, reference = function.reader(exact_evolution=as_matrices), function.reference_time
    grows = len(gates_at(reference).items) > 2 * len(gates_at(reference / 8).items)
    has_angles = not grows and _all_plain(gates_at(function.unit_time))

    # A wide matrix takes far longer to build than the state takes to evolve.
    # Its stand-in serves one measurement, whereas noise has each power run in two parts.
    is_wide = as_matrices and function.num_qubits > _WIDEST_MATRIX
    stands_in = is_wide and needs.noiseless and not needs.keep_state
    amplitudes = function.state.vector() if stands_in else None

    def power(time: float) -> Power:
        function.check_composition(gates_at, time)
        gates = gates_at(time)
        if amplitudes is not None:
            return single(_with_the_same_fringe(gates, amplitudes))
        if as_matrices and (len(gates.items) > 1 or not _all_plain(gates)):
            return single(Gates.of_matrix(block_controlled(gates.matrix())))
        return single(controlled(gates))

    state = State.of_gates(Gates(1, [])) if stands_in else function.state
    return Oracle(
        state=state,
        power=power,
        method="exact" if as_matrices else "callable",
        signal=SignalModel(
            whole_powers=False, keep_state=not stands_in, postselected=grows * state.num_qubits
        ),
        periodic=Gates(0, []) if has_angles else None,
        linear_from=reference if grows else None,
        precision=needs.precision if grows else needs.free_precision,
        unit_time=function.unit_time,
    )


def _with_the_same_fringe(gates: Gates, state: Matrix) -> Gates:
    """Return a controlled one-qubit gate that gives |0> the fringe of ``gates`` on the state."""
    overlap = np.vdot(state, gates.apply(state))
    rest = math.sqrt(max(0.0, 1 - abs(overlap) ** 2))
    return Gates.of_matrix(block_controlled(np.array([[overlap, -rest], [rest, overlap.conj()]])))


def _all_plain(gates: Gates) -> bool:
    return all(is_plain(item.gate) for item in gates.items)
