"""``"exact"``: the simulator shortcut, in which the host finds the levels that the state holds.

A small register then stands for the system, with one basis state a level, and every power is one
controlled diagonal. The outcomes depend only on the levels and on their weights, so they have the
distribution that the whole circuit would give. The estimate still comes from them alone.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._classical.circuit_levels import circuit_levels, sparse_levels
from qiskit_rwpe._classical.krylov import Accuracy, Levels, hermitian_levels
from qiskit_rwpe._classical.register import compressed
from qiskit_rwpe._classical.sector import levels_of
from qiskit_rwpe._gates.control import controlled_phases
from qiskit_rwpe._gates.matrices import MAX_DENSE_QUBITS
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import dense_vector
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._inputs.unitary import Unitary
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._models.signal import Overlap, SignalModel
from qiskit_rwpe._powers.formula_check import checked, with_formula_error
from qiskit_rwpe._powers.function import function_oracle
from qiskit_rwpe._powers.oracle import NotApplicable, Oracle, Repetition, Requirements, single

# Of the precision: what the host aims at, and what is better added to a σ than avoided by
# keeping to short times.
_TRUNCATION_SHARE, _TOLERATED_SHARE = 0.02, 0.5
_SHORTEST_HORIZON = 8  # The depth of the shallowest run.


def build(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle, or raise :class:`NotApplicable` or :class:`TooLarge`."""
    if isinstance(operand, Unitary):
        return _of_unitary(operand, needs)
    if isinstance(operand, Hamiltonian):
        return _of_hamiltonian(operand, needs)
    if isinstance(operand, Formula):
        return _of_formula(operand, needs)
    return _of_function(operand, needs)


def _of_unitary(unitary: Unitary, needs: Requirements) -> Oracle:
    (core, state), accuracy = unitary.core, _accuracy(needs)
    if unitary.sparse is None:
        levels = circuit_levels(core, state, accuracy)
    else:
        levels = sparse_levels(unitary.sparse, state, accuracy)
    return _of_levels(levels, needs.free_precision, needs)


def _of_hamiltonian(hamiltonian: Hamiltonian, needs: Requirements) -> Oracle:
    operator, state, unit = hamiltonian.operator, hamiltonian.state, hamiltonian.unit_time
    if isinstance(operator, SparsePauliOp):
        energies = levels_of(operator, state, _accuracy(needs))
    else:
        # Any further qubits are those that routing left in |0>.
        vector = dense_vector(state)[: operator.shape[0]]
        energies = hermitian_levels(operator, vector, _accuracy(needs))
    phases = Levels(
        energies.values * unit, energies.weights, energies.errors * unit, energies.horizon / unit
    )
    return replace(_of_levels(phases, needs.free_precision * unit, needs), unit_time=unit)


def _of_formula(formula: Formula, needs: Requirements) -> Oracle:
    levels = checked(formula, needs).levels
    if isinstance(levels, TooLarge):
        raise levels
    oracle = _of_levels(levels, needs.precision * formula.unit_time, needs)
    return with_formula_error(oracle, formula, needs)


def _of_function(function: Function, needs: Requirements) -> Oracle:
    if function.num_qubits > MAX_DENSE_QUBITS:
        raise NotApplicable(
            f'For a function of t, power_method="exact" takes at most {MAX_DENSE_QUBITS} qubits, '
            f'not {function.num_qubits}. Use "auto".'
        )
    return function_oracle(function, needs, as_matrices=True)


def _accuracy(needs: Requirements) -> Accuracy:
    """Return how well the host has to know the levels."""
    deepest = max(2 * _SHORTEST_HORIZON, needs.resolving_time)
    enough_time = math.inf if needs.keep_state else deepest
    return Accuracy(_TRUNCATION_SHARE * needs.free_precision, needs.min_weight, enough_time)


def _of_levels(levels: Levels, precision: float, needs: Requirements) -> Oracle:
    """Return the oracle of levels whose values are eigenphases."""
    tolerance = _TRUNCATION_SHARE * precision
    faintest = levels.faintest(needs.min_weight)
    error, _ = levels.coverage(tolerance, faintest)
    if error <= _TOLERATED_SHARE * precision:
        return _of_register(compressed(levels), precision, faintest)
    if not needs.keep_state and levels.horizon >= _SHORTEST_HORIZON:
        # Lumps of many levels are no eigenvalues, but up to the horizon a fresh state cannot tell.
        register = compressed(levels._replace(errors=np.zeros_like(levels.errors)))
        oracle = _of_register(register, precision, faintest)
        errors = oracle.errors._replace(max_time=math.floor(levels.horizon))
        return replace(oracle, signal=replace(oracle.signal, keep_state=False), errors=errors)
    # Only levels that stand well above the heaviest lump are reliable.
    register = compressed(levels)
    heaviest_lump = register.weights[register.errors > tolerance].max()
    vouched_for = max(faintest, min(2 * heaviest_lump, register.weights.max()))
    return _of_register(register, precision, vouched_for)


def _of_register(register: Levels, precision: float, faintest: float) -> Oracle:
    """Return the oracle whose truncation covers the levels from the weight ``faintest``."""
    tolerance = _TRUNCATION_SHARE * precision
    truncation, floor = register.truncation(tolerance, faintest)
    state = State.of_vector(np.sqrt(register.weights).astype(complex))
    return Oracle(
        state=state,
        repetition=Repetition(register.values, state),
        power=lambda time: single(controlled_phases(time * register.values)),
        method="exact",
        precision=precision,
        signal=SignalModel(overlap=Overlap.of(min(1.0, float(register.weights.max())))),
        errors=SystematicErrors(truncation=truncation, weight_floor=floor),
    )
