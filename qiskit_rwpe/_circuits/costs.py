"""The cost of compiled instructions."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, Qubit

from qiskit_rwpe._circuits.device import Device
from qiskit_rwpe._models.cost import Cost, total

Instructions = list[CircuitInstruction]

TWIRL_PULSES = 0.5
"""The one-qubit gates that twirling adds on each qubit of a two-qubit gate."""
SYSTEM_DEPHASING = 0.5
"""The share of the ancilla's loss that another qubit has while it waits."""
_NO_GATES = frozenset({"initialize", "reset", "measure", "delay"})
_BRANCHES = frozenset({"if_else", "while_loop"})
_CLIFFORDS = frozenset({"cx", "cz", "h", "s", "sdg", "sx", "sxdg"})  # The commonest, for speed.
_FIXED_ROTATIONS = {"t": 1, "tdg": 1, "ch": 2, "ccx": 7, "cswap": 7}


class Site(NamedTuple):
    """A device, and the place of each qubit on it. The first is the ancilla."""

    device: Device
    places: Mapping[Qubit, int]


class CompiledPiece:
    """Instructions that know their cost, so that a long circuit is costed without building it."""

    def __init__(self, instructions: Instructions, site: Site | None) -> None:
        self.instructions, self._site = instructions, site

    def cost(self, repeats: float = 1) -> Cost:
        """Return the cost of so many in a row. Each may start before the last has ended."""
        once, further_depth = self._costs
        if repeats == 1:
            return once
        return total([(once, repeats)])._replace(depth=once.depth + (repeats - 1) * further_depth)

    @cached_property
    def _costs(self) -> tuple[Cost, float]:
        return _walked(self.instructions, self._site)


def cost_of(instructions: Iterable[CircuitInstruction], site: Site | None = None) -> Cost:
    """Return the cost of instructions, with their loss and their seconds if they have a site."""
    return _walked(instructions, site)[0]


def _walked(instructions: Iterable[CircuitInstruction], site: Site | None) -> tuple[Cost, float]:
    """Return the cost, and the depth that a second copy adds."""
    numbers = defaultdict[Qubit, int](itertools.count().__next__)
    items, wires, bodies, pairs, rotations = [], [], [], 0, 0
    for item in instructions:
        name, qubits, depth = item.name, item.qubits, 1.0
        if name == "barrier" or not qubits:
            continue
        if name in _BRANCHES:
            own = [cost_of(block.data) for block in item.operation.blocks]
            depth = max(body.depth for body in own)
            bodies += [*own, Cost(gates=-1)]
        elif name not in _NO_GATES:
            pairs += len(qubits) > 1
            rotations += name not in _CLIFFORDS and _rotations_in(item)
        items.append(item)
        wires.append(([numbers[qubit] for qubit in qubits], depth))
    levels, depths = [0.0] * len(numbers), []
    for _ in range(2):
        for places, depth in wires:
            level = depth + max([levels[place] for place in places])
            for place in places:
                levels[place] = level
        depths.append(max(levels, default=0.0))
    cost = total((one, 1) for one in (Cost(len(items), pairs, rotations), *bodies))
    cost = cost._replace(depth=depths[0])
    return cost if site is None else _scheduled(cost, items, site), depths[1] - depths[0]


def _scheduled(cost: Cost, items: Instructions, site: Site) -> Cost:
    """Return the cost with the loss and the seconds, if each gate starts as soon as it can.

    Every gate error is taken to erase the fringe, and so is dephasing while a qubit waits. Only
    the ancilla's counts before its first gate and after its last, since others may rest in |0>.
    """
    (device, places), loss = site, 0.0
    ancilla = next(iter(places.values()))
    clocks, waits = {ancilla: 0.0}, defaultdict[int, float](float)
    for item in items:
        qubits = tuple(places[qubit] for qubit in item.qubits)
        gate, start = device.cost(item.name, qubits), max(clocks.get(q, 0.0) for q in qubits)
        loss += gate.loss + sum(TWIRL_PULSES * device.pulses[q] for q in qubits if len(qubits) > 1)
        for qubit in qubits:
            waits[qubit] += start - clocks.get(qubit, start)
            clocks[qubit] = start + gate.seconds
    seconds = max(clocks.values())
    loss += (waits.pop(ancilla, 0.0) + seconds - clocks[ancilla]) * device.dephasing[ancilla]
    loss += SYSTEM_DEPHASING * sum(wait * device.dephasing[q] for q, wait in waits.items())
    return cost._replace(loss=float(loss), seconds=seconds)


def _rotations_in(item: CircuitInstruction) -> int:
    """Return the rotations that are not Clifford in the usual decomposition of a gate."""
    if item.name in _FIXED_ROTATIONS or not item.is_standard_gate():
        return _FIXED_ROTATIONS.get(item.name, 1)
    # A controlled phase is made of three by half its angle.
    copies, period = (3, math.pi) if item.name == "cp" else (1, math.pi / 2)
    return copies * sum(abs(math.remainder(angle, period)) > 1e-12 for angle in item.params)
