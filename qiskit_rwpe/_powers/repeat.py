"""``"repeat"``: controlled U, or a directionally controlled Trotter step, run again and again.

``"randomized"`` is the same with a split: small terms are drawn between the steps of the large.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._formulas import networks, product
from qiskit_rwpe._formulas.draws import Draws
from qiskit_rwpe._formulas.forms import Parts
from qiskit_rwpe._formulas.split import Split
from qiskit_rwpe._formulas.terms import acted_on, by_flips
from qiskit_rwpe._gates.control import conjugation, controlled
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._inputs.unitary import Unitary
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._powers.formula_check import with_formula_error
from qiskit_rwpe._powers.oracle import (
    Drawing,
    Oracle,
    Piece,
    Power,
    Repetition,
    Requirements,
    hamiltonian_for,
    not_for,
    with_step,
)

_WIDEST_BLOCK = 3
_CX_BY_WIDTH = {1: 0, 2: 2, 3: 6}  # The fewest that a controlled gate on so many qubits takes.
SPAN = 2
"""A directional step runs forward and backward at once, so its fringe is that of two lengths."""


def build(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle, or raise :class:`NotApplicable`."""
    if isinstance(operand, Unitary):
        core, state = operand.core
        oracle = _repeated(state, _cheapest_control(core), needs)
        return replace(oracle, repetition=Repetition.of(operand))
    if isinstance(operand, Formula):
        oracle = _repeated(operand.state, operand.controlled_gates, needs)
        oracle = replace(oracle, repetition=Repetition.of(operand))
        return with_formula_error(oracle, operand, needs)
    if isinstance(operand, Hamiltonian):
        return _directional(operand, needs)
    raise not_for(operand, "repeat")


def build_randomized(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle of steps with a split, or raise :class:`NotApplicable`."""
    return replace(_directional(hamiltonian_for(operand, "randomized"), needs), method="randomized")


def _directional(hamiltonian: Hamiltonian, needs: Requirements) -> Oracle:
    step = needs.step
    assert step is not None
    formula, network, parts = _network(hamiltonian, step.split)
    gates = networks.rescaled(network, step.length)
    phase = parts.constant * SPAN * step.length * step.repeats
    if not len(parts.small):
        oracle = _repeated(formula.state, gates, needs, step.repeats, phase)
        return with_step(replace(oracle, signal=SignalModel()), SPAN, needs, formula)

    draws, length = Draws(parts.small, step.angle), step.length * step.repeats

    def drawn(time: float, rng: np.random.Generator) -> Power:
        pieces = list(map(Piece, draws.drawn(step.length / 2, rng)))
        for left in range(step.repeats * int(time), 0, -1):
            gap = step.length if left > 1 else step.length / 2
            pieces += [Piece(gates), *map(Piece, draws.drawn(gap, rng))]
        return Power(tuple(pieces), phase * time)

    oracle = Oracle(
        state=formula.state,
        power=lambda time: Power((Piece(gates, step.repeats * int(time)),), phase * time),
        draws=Drawing(drawn, draws.typical(), draws.rate * length),
        method="randomized",
        precision=needs.precision,
        linear_from=1.0,
        signal=SignalModel(keep_state=False, is_drawn=True, decay_rate=draws.decay_rate * length),
    )
    oracle = with_step(oracle, SPAN, needs, formula)
    assert oracle.repetition is not None
    return replace(oracle, repetition=oracle.repetition._replace(between=draws))


@lru_cache(maxsize=2)  # Steps of all lengths have the same gates, which take long to find.
def _network(hamiltonian: Hamiltonian, split: Split) -> tuple[product.ProductFormula, Gates, Parts]:
    """Return the step of length 1 of the large terms, its gates, and all terms."""
    form = hamiltonian.form(split.frame)
    parts, is_whole = form.parts(split.smallest), not split.smallest
    operator = (product.ordered if is_whole or form.goes_by_bonds else by_flips)(parts.large)
    formula = product.ProductFormula.of([operator], parts.state)
    acts = acted_on(operator).any(axis=1)
    # Other orbitals, and small terms that tapering has fixed, add to the constant.
    if rest := parts.constant - operator.coeffs[~acts].real.sum():
        identity = SparsePauliOp("I" * operator.num_qubits, rest)
        formula = formula._replace(rotations=formula.rotations + identity)
    return formula, networks.directional_step(operator[acts], 1.0), parts


def _repeated(
    state: State, gates: Gates, needs: Requirements, count: int = 1, phase: float = 0.0
) -> Oracle:
    """Return the oracle whose one power is ``count`` times the controlled ``gates``.

    Their outer conjugation is needed only once around all repetitions. If it leaves the ancilla
    alone, it becomes part of the state and is never undone, since only the ancilla is measured.
    """
    frame, core = conjugation(gates)
    before = [Piece(frame)]
    after = [Piece(frame.inverse())]
    if 0 not in frame.busy:
        state = state.then(frame.on(range(-1, state.num_qubits), state.num_qubits))
        before, after = [], []
    return Oracle(
        state=state,
        power=lambda time: Power((*before, Piece(core, count * int(time)), *after), phase * time),
        method="repeat",
        precision=needs.precision,
        linear_from=1.0,
        # The ancilla's |0> leaves the state as it was, so a shot that ends elsewhere has no fringe.
        signal=SignalModel(postselected=state.num_qubits),
    )


def _cheapest_control(gates: Gates) -> Gates:
    """Return the gates controlled one by one, or as one block if they are few qubits' worth."""
    one_by_one = controlled(gates)
    qubits = sorted(gates.busy)
    if not 0 < len(qubits) <= _WIDEST_BLOCK:
        return one_by_one
    _, repeated = conjugation(one_by_one)
    cx_one_by_one = sum(_CX_BY_WIDTH[min(len(item.qubits), 3)] for item in repeated.items)
    cx_as_block = 2 ** (len(qubits) + 1) - 2  # Those of a controlled diagonal.
    if cx_one_by_one <= cx_as_block:
        return one_by_one
    return controlled(Gates.of_matrix(gates.matrix_on(qubits)).on(qubits, gates.num_qubits))
