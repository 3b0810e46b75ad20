"""Powers of circuits whose gates commute and each have a power of their own."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from qiskit_rwpe._gates.control import FIXED_PHASES, phase_on
from qiskit_rwpe._gates.gates import Gates, Item

# Gates that are exp(iθG) in their first parameter, with a period that divides 4π.
_ROTATIONS = frozenset(
    {"p", "u1", "rx", "ry", "rz", "r", "cp", "cu1", "crx", "cry", "crz", "mcphase"}
    | {"rxx", "ryy", "rzz", "rzx", "xx_plus_yy", "xx_minus_yy"}
)
_ORDERS = dict.fromkeys(("x", "y", "z", "h", "cx", "cy", "cz", "ch", "ccx", "mcx"), 2)
_ORDERS |= {"swap": 2, "cswap": 2, "ecr": 2, "dcx": 3, "sx": 4, "sxdg": 4, "csx": 4, "iswap": 4}
DIAGONAL = frozenset({"p", "u1", "rz", "cp", "cu1", "crz", "rzz", "mcphase", "z", "cz", "diagonal"})
DIAGONAL |= frozenset(FIXED_PHASES)
PERIOD = math.lcm(*_ORDERS.values())
_MOST_GATES_TO_COMPARE = 60


def closed_form(gates: Gates) -> Callable[[float], Gates] | None:
    """Return a function from a whole power to its gates, or None if there is no closed form."""
    items = [
        phase_on(item.qubits, FIXED_PHASES[name])[0]
        if (name := item.gate.name) in FIXED_PHASES
        else item
        for item in gates.items
    ]
    if not {gate.name for gate, _ in items} <= {*_ROTATIONS, *_ORDERS, "diagonal"}:
        return None
    if not _all_commute(items):
        return None

    def power(time: float) -> Gates:
        raised: list[Item] = []
        for gate, qubits in items:
            if gate.name in _ORDERS:
                raised += [Item(gate, qubits)] * (int(time) % _ORDERS[gate.name])
            elif gate.name == "diagonal":
                raised += Gates.of_angles(time * np.angle(gate.params)).on(qubits, 0).items
            else:
                angle = math.remainder(time * gate.params[0], 4 * math.pi)
                if gate.name == "mcphase":
                    rotation = gate.base_class(angle, gate.num_ctrl_qubits)
                else:
                    rotation = gate.base_class(angle, *gate.params[1:])
                raised.append(Item(rotation, qubits))
        return Gates(gates.num_qubits, raised, time * gates.phase)

    return power


def periodic_part(gates: Gates) -> Gates:
    """Return the gates that a closed form repeats, under ``PERIOD`` times, and does not scale."""
    return Gates(gates.num_qubits, [item for item in gates.items if item.gate.name in _ORDERS])


def _all_commute(items: list[Item]) -> bool:
    wires = [qubit for _, qubits in items for qubit in qubits]
    if len(set(wires)) == len(wires) or all(gate.name in DIAGONAL for gate, _ in items):
        return True
    return len(items) <= _MOST_GATES_TO_COMPARE and all(
        _commute(first, second) for first, second in itertools.combinations(items, 2)
    )


def _commute(first: Item, second: Item) -> bool:
    # Qiskit's commutation checker lets small angles commute with anything, and powers undo that.
    wires = sorted({*first.qubits, *second.qubits})
    if len(wires) == len(first.qubits) + len(second.qubits):
        return True
    if len(wires) > 6:
        return False
    a, b = (
        Gates(len(wires), [Item(gate, tuple(map(wires.index, qubits)))]).matrix()
        for gate, qubits in (first, second)
    )
    # Without its multiple of the identity, a small rotation is a small matrix.
    a, b = (one - np.eye(len(one)) * one.trace() / len(one) for one in (a, b))
    size = min(1.0, 4 * (np.abs(a).max() + np.abs(b).max()))
    return bool(np.abs(a @ b - b @ a).max() <= 1e-15 * size)
