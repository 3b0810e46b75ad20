"""The depth and the gates of circuits, also of those that are too long to build."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, Qubit

from qiskit_rwpe._circuits.factory import CircuitFactory, Instructions

_NO_GATES = frozenset({"barrier", "initialize", "reset", "measure", "delay"})
_FIXED_ROTATIONS = {"t": 1, "tdg": 1, "ch": 2, "ccx": 7, "cswap": 7}


class Size(NamedTuple):
    """What a circuit costs, with each branch or loop body counted once."""

    depth: int
    num_two_qubit_gates: int


def size_of(instructions: Iterable[CircuitInstruction]) -> Size:
    """Return the size of a circuit's instructions."""
    levels: dict[Qubit, int] = defaultdict(int)
    gates = 0
    for item in instructions:
        if not item.qubits or item.name == "barrier":
            continue
        depth, count = 1, int(len(item.qubits) > 1)
        if item.is_control_flow():
            depths, counts = zip(
                *(size_of(block.data) for block in item.operation.blocks), strict=True
            )
            depth = max(depths)
            count = sum(counts)
        levels |= dict.fromkeys(item.qubits, depth + max(levels[qubit] for qubit in item.qubits))
        gates += count
    return Size(max(levels.values(), default=0), gates)


def estimated_size(factory: CircuitFactory, times: list[float], num_preparations: int) -> Size:
    """Return about the size of experiments at ``times``, from that of one or two of each piece."""
    depth, gates = (num_preparations * float(part) for part in size_of(factory.preparation))
    known: dict[int, tuple[Size, Size]] = {}
    for time in times:
        for instructions, count in factory.scaled_power(time):
            if id(instructions) not in known:
                known[id(instructions)] = size_of(instructions), size_of(instructions * 2)
            once, twice = known[id(instructions)]
            depth += once.depth + (count - 1) * (twice.depth - once.depth)
            gates += count * once.num_two_qubit_gates
    return Size(round(depth), round(gates))


class Totals(NamedTuple):
    """What shots cost in all."""

    two_qubit_gates: float = 0.0
    rotations: float = 0.0


class Tally:
    """Counts the gates of experiments from those of their pieces, without building a circuit."""

    def __init__(self, factory: CircuitFactory) -> None:
        self._factory = factory
        self._known: dict[int, Totals] = {}

    def of_shot(self, times: Iterable[float], num_preparations: int) -> Totals:
        """Return the totals of one shot with experiments at ``times``."""
        pieces = [(self._factory.preparation, float(num_preparations))]
        gates = rotations = 0.0
        for time in times:
            pieces += self._factory.scaled_power(time)
            rotations += 1  # The ancilla's, by the inversion angle.
        for instructions, count in pieces:
            once = self._of_piece(instructions)
            gates += count * once.two_qubit_gates
            rotations += count * once.rotations
        return Totals(gates, rotations)

    def _of_piece(self, instructions: Instructions) -> Totals:
        if id(instructions) not in self._known:
            gates = sum(
                len(item.qubits) > 1 and item.name not in _NO_GATES for item in instructions
            )
            self._known[id(instructions)] = Totals(gates, sum(map(_rotations_in, instructions)))
        return self._known[id(instructions)]


def _rotations_in(item: CircuitInstruction) -> int:
    """Return the rotations that are not Clifford in the usual decomposition of a gate."""
    if item.name in _FIXED_ROTATIONS:
        return _FIXED_ROTATIONS[item.name]
    if not item.is_standard_gate():
        return 0 if item.name in _NO_GATES else 1
    # A controlled phase is made of three by half its angle.
    copies, period = (3, math.pi) if item.name == "cp" else (1, math.pi / 2)
    return copies * sum(abs(math.remainder(angle, period)) > 1e-12 for angle in item.params)
