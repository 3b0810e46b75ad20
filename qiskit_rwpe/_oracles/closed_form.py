"""Powers of circuits whose gates commute and each have a power of their own."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit.library import CPhaseGate, PhaseGate

from qiskit_rwpe._oracles.gates import Gates

# Gates that are exp(iθG) in their first parameter, with a period that divides 4π.
_ROTATIONS = frozenset(
    {"p", "u1", "rx", "ry", "rz", "r", "cp", "cu1", "crx", "cry", "crz", "mcphase"}
    | {"rxx", "ryy", "rzz", "rzx", "xx_plus_yy", "xx_minus_yy"}
)
_AS_ROTATIONS = {
    "s": PhaseGate(math.pi / 2),
    "sdg": PhaseGate(-math.pi / 2),
    "t": PhaseGate(math.pi / 4),
    "tdg": PhaseGate(-math.pi / 4),
    "cs": CPhaseGate(math.pi / 2),
    "csdg": CPhaseGate(-math.pi / 2),
}
_ORDERS = dict.fromkeys(("x", "y", "z", "h", "cx", "cy", "cz", "ch", "ccx", "ccz", "mcx"), 2)
_ORDERS |= {"swap": 2, "cswap": 2, "ecr": 2, "dcx": 3, "sx": 4, "sxdg": 4, "csx": 4, "iswap": 4}
_DIAGONAL = frozenset({"p", "u1", "rz", "cp", "cu1", "crz", "rzz", "mcphase", "z", "cz", "ccz"})
_MOST_GATES_TO_COMPARE = 60


def closed_form(gates: Gates) -> Callable[[float], Gates] | None:
    """Return a function from a whole power to its gates, or None if there is no closed form."""
    items = [(_AS_ROTATIONS.get(gate.name, gate), qubits) for gate, qubits in gates.items]
    if not all(gate.name in _ROTATIONS or gate.name in _ORDERS for gate, _ in items):
        return None
    if not _all_commute(items):
        return None

    def power(time: float) -> Gates:
        raised: list[tuple[Gate, tuple[int, ...]]] = []
        for gate, qubits in items:
            if gate.name in _ORDERS:
                raised += [(gate, qubits)] * (int(time) % _ORDERS[gate.name])
            else:
                angle = math.remainder(time * gate.params[0], 4 * math.pi)
                if gate.name == "mcphase":
                    rotation = gate.base_class(angle, gate.num_ctrl_qubits)
                else:
                    rotation = gate.base_class(angle, *gate.params[1:])
                raised.append((rotation, qubits))
        return Gates(gates.num_qubits, raised, time * gates.phase)

    return power


def _all_commute(items: list[tuple[Gate, tuple[int, ...]]]) -> bool:
    wires = [qubit for _, qubits in items for qubit in qubits]
    if len(set(wires)) == len(wires) or all(gate.name in _DIAGONAL for gate, _ in items):
        return True
    return len(items) <= _MOST_GATES_TO_COMPARE and all(
        _commute(first, second) for first, second in itertools.combinations(items, 2)
    )


def _commute(first: tuple[Gate, tuple[int, ...]], second: tuple[Gate, tuple[int, ...]]) -> bool:
    # Qiskit's commutation checker lets small angles commute with anything, and powers undo that.
    wires = sorted({*first[1], *second[1]})
    if len(wires) == len(first[1]) + len(second[1]):
        return True
    if len(wires) > 6:
        return False
    a, b = (
        Gates(len(wires), [(gate, tuple(map(wires.index, qubits)))], 0.0).matrix()
        for gate, qubits in (first, second)
    )
    return bool(np.abs(a @ b - b @ a).max() < 1e-15)
