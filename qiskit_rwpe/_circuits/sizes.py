"""The depth and the two-qubit gates of a circuit, also of one that is too long to build."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, Qubit

from qiskit_rwpe._circuits.factory import CircuitFactory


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
            depth, count = max(depths), sum(counts)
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
