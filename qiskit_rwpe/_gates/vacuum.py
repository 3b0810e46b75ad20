"""Gates that keep |0…0>, and a preparation that the ancilla switches on.

A preparation needs a control only on the gates that would move |0…0>. Where those make a product
of small states, each qubit takes the control from a neighbour that holds a copy of it.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

import numpy as np
from qiskit.circuit.library import CXGate, CZGate, UGate

from qiskit_rwpe._gates.control import controlled
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import SAME_STATE, Matrix
from qiskit_rwpe._gates.state import State, factors
from qiskit_rwpe._gates.support import MAX_QUBITS, Support
from qiskit_rwpe._gates.trees import Branch, tree

_ZERO = Support(np.zeros(1, dtype=np.int64), np.ones(1, dtype=complex))
_KETS = np.eye(2, dtype=complex)
_MOST_STATES = 4096
_LONGEST_DETOUR, _STATES_A_DETOUR = 32, 16


def vacuum_phase(gates: Gates) -> float | None:
    """Return the eigenphase of |0…0>, or None if that is no eigenstate."""
    total = gates.phase
    for _, phase in _detours(gates, len(gates.items), _MOST_STATES):
        if phase is None:
            return None
        total += phase
    return total


def switched_on(preparation: Gates, couplings: Gates) -> Gates:
    """Return gates, with the ancilla, that prepare the state if it is 1 and leave |0…0> if not.

    The ancilla gains a phase, which their inverse takes back. Its control spreads between the
    qubits that the gates ``couplings`` join.
    """
    head, tail = _head_and_tail(preparation)
    singles: dict[int, Matrix] = {}
    rest = Gates(preparation.num_qubits + 1, [])
    for qubits, part in State.of_gates(head).parts():
        wires = [qubit + 1 for qubit in qubits]
        if (simple := _as_single_qubits(part)) is None:
            rest = rest.then(_from_the_ancilla(part.gates).on([0, *wires], rest.num_qubits))
        else:
            singles |= dict(zip(wires, simple[0], strict=True))
            rest = rest.then(simple[1].on(wires, rest.num_qubits))
    moved = {qubit: state for qubit, state in singles.items() if not _is_same(state, _KETS[0])}
    spread = _spread(tree(couplings.after_ancilla(), moved), moved)
    return Gates(rest.num_qubits, spread).then(rest, tail.after_ancilla())


def _head_and_tail(gates: Gates) -> tuple[Gates, Gates]:
    """Return the gates in two parts, of which the second keeps |0…0> and is as long as can be."""
    head = list[Gates]()
    tail = list[Gates]()
    in_head = set[int]()
    for part, phase in reversed(list(_detours(gates, _LONGEST_DETOUR, _STATES_A_DETOUR))):
        if phase is not None and in_head.isdisjoint(part.busy):
            tail.append(part)
        else:
            head.append(part)
            in_head |= part.busy
    nothing = Gates(gates.num_qubits, [])
    return nothing.then(*head[::-1]), nothing.then(*tail[::-1])


def _as_single_qubits(state: State) -> tuple[list[Matrix], Gates] | None:
    """Return a state of each qubit and at most one CX, which together make ``state``, if any do."""
    width = state.num_qubits
    if width > 2:
        return None
    joins = [[Item(CXGate(), pair)] for pair in ((0, 1), (1, 0))] if width == 2 else []
    for items in [[], *joins]:
        singles = factors(Gates(width, items).apply(state.vector()))
        if len(singles) == width:
            return singles, Gates(width, items)
    return None


def _spread(branches: list[Branch], states: dict[int, Matrix]) -> list[Item]:
    """Return gates that copy the control down a tree, and turn each copy into its qubit's state."""
    holders = {branch.parent for branch in branches}
    holders |= {qubit for qubit, state in states.items() if _is_same(state, _KETS[1])}
    items = [Item(CXGate(), branch) for branch in branches if branch.child in holders]
    for branch in reversed(branches):
        start = _KETS[int(branch.child in holders)]
        end = states.get(branch.child, _KETS[0])
        if not _is_same(start, end):
            items += _controlled_reflection(branch, start, end)
    return items


def _controlled_reflection(branch: Branch, start: Matrix, end: Matrix) -> list[Item]:
    """Return gates around one CZ, by which the parent takes the child from a state to another."""
    up, down = start + end * cmath.exp(-1j * cmath.phase(np.vdot(start, end)))
    to_axis = UGate(2 * math.atan2(abs(down), abs(up)), cmath.phase(down) - cmath.phase(up), 0)
    child = (branch.child,)
    return [Item(to_axis.inverse(), child), Item(CZGate(), branch), Item(to_axis, child)]


def _is_same(one: Matrix, other: Matrix) -> bool:
    return bool(abs(one[0] * other[1] - one[1] * other[0]) < SAME_STATE)


def _from_the_ancilla(gates: Gates) -> Gates:
    """Return the gates with a control on just those that would move |0…0>."""
    parts = [
        controlled(part) if phase is None else part.after_ancilla()
        for part, phase in _detours(gates, _LONGEST_DETOUR, _STATES_A_DETOUR)
    ]
    return Gates(gates.num_qubits + 1, []).then(*parts)


def _detours(gates: Gates, longest: int, most_states: int) -> Iterator[tuple[Gates, float | None]]:
    """Yield each run of gates from |0…0> back to it with its phase, and other gates with None."""
    start = 0
    while start < len(gates.items):
        support, places = _ZERO, dict[int, int]()
        stop, phase = start + 1, None
        for index in range(start, min(start + longest, len(gates.items))):
            item = gates.items[index]
            qubits = tuple(places.setdefault(qubit, len(places)) for qubit in item.qubits)
            if len(places) > MAX_QUBITS or len(support.indices) > most_states:
                break
            support = support.after(item._replace(qubits=qubits))
            if support.indices.tolist() == [0]:
                stop = index + 1
                phase = float(np.angle(support.amplitudes[0]))
                break
        yield Gates(gates.num_qubits, gates.items[start:stop]), phase
        start = stop
