"""``"reversal"``: the ancilla controls a Pauli string that reverses time, and not the steps.

If K anticommutes with every term, then K · U(−t) · K = U(t), also for a symmetric formula (Dong,
Lin and Tong, arXiv:2204.05955). Controlled K, U(−t) and controlled K again thus send the ancilla's
|1> forward and its |0> backward, and the fringe is that of twice the time.

Controlled K gathers the parity of its qubits along a tree, applies one CZ, and undoes the rest.
"""

from __future__ import annotations

import cmath

from qiskit.circuit.library import CXGate, CZGate, RZGate

from qiskit_rwpe._formulas.networks import TO_Z
from qiskit_rwpe._formulas.reversing import reversing_strings
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import SAME_STATE, Matrix
from qiskit_rwpe._gates.trees import ANCILLA, tree
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._powers.idle_ancilla import idle_ancilla_oracle, steps_of
from qiskit_rwpe._powers.oracle import (
    NotApplicable,
    Oracle,
    Requirements,
    hamiltonian_for,
    with_step,
)

SPAN = 2
"""The lengths of a Trotter step that the ancilla sees in each."""


def build(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle, or raise :class:`NotApplicable`."""
    operand = hamiltonian_for(operand, "reversal")
    assert needs.step is not None
    if not (strings := reversing_strings(operand.operator)):
        raise NotApplicable(
            'power_method="reversal" needs a Pauli string that anticommutes with every term, and '
            'this Hamiltonian has none. Use "auto".'
        )
    steps = steps_of(operand, -needs.step.length)
    controls = [_ControlledString(string, steps.body.after_ancilla()) for string in strings]
    if needs.keep_state:
        choices = [(control.whole, control.whole) for control in controls]
    else:
        singles = {qubit + 1: state for qubit, state in operand.state.single_qubits().items()}
        choices = [(control.first(singles), control.last) for control in controls]
    ends = min(choices, key=lambda ends: _num_pairs(ends[0].then(ends[1])))
    oracle = idle_ancilla_oracle("reversal", operand.state, ends, steps, needs, 0)
    return with_step(oracle, SPAN, needs, operand.layered)


class _ControlledString:
    """A Pauli string under the ancilla's control."""

    def __init__(self, string: dict[int, str], couplings: Gates) -> None:
        letters, width = {q + 1: letter for q, letter in string.items()}, couplings.num_qubits
        branches = tree(couplings, letters)
        inner = [branch for branch in branches if branch.parent != ANCILLA]
        # A qubit that is only passed through adds its own bit twice, which cancels.
        order = [branch for branch in inner if branch.child not in letters] + inner[::-1]
        turns = [Item(TO_Z[letter], (q,)) for q, letter in letters.items() if letter != "Z"]
        self._to_z = Gates(width, turns)
        self._gather = Gates(width, [Item(CXGate(), (child, parent)) for parent, child in order])
        self._sign = Gates(width, [Item(CZGate(), b) for b in branches if b.parent == ANCILLA])

    @property
    def last(self) -> Gates:
        """The gates at the end of a circuit, where nothing is undone, since the state is spent."""
        return self._to_z.then(self._gather, self._sign)

    @property
    def whole(self) -> Gates:
        """The gates that are right for any state."""
        return self.last.then(self._gather.inverse(), self._to_z.inverse())

    def first(self, singles: dict[int, Matrix]) -> Gates:
        """Return the gates for a fresh state, in which the qubits ``singles`` are not entangled.

        Any that lies on the equator is turned to |+>, where a CX onto it does nothing.
        """
        frame, at_plus, gather = self._to_z, set(), []
        for qubit, state in singles.items():
            own = [item for item in self._to_z.items if item.qubits == (qubit,)]
            up, down = Gates(1, own).matrix_on([qubit]) @ state
            if abs(abs(up) - abs(down)) < SAME_STATE:
                frame = frame.then(Gates(1, [Item(RZGate(cmath.phase(up / down)), (qubit,))]))
                at_plus.add(qubit)
        for item in self._gather.items:
            control, target = item.qubits
            if target not in at_plus:
                gather.append(item)
                at_plus.discard(control)
        undo = self._gather.inverse().then(frame.inverse())
        return frame.then(Gates(frame.num_qubits, gather), self._sign, undo)


def _num_pairs(gates: Gates) -> int:
    return sum(len(item.qubits) > 1 for item in gates.items)
