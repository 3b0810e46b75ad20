"""The contrast that a target's error rates leave."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

from qiskit.transpiler import Target

from qiskit_rwpe._circuits.factory import CircuitFactory, Instructions


class Fading(NamedTuple):
    """A contrast of ``contrast · exp(−rate · t)``."""

    contrast: float = 1.0
    rate: float = 0.0


def expected_fading(factory: CircuitFactory, target: Target | None, time: float) -> Fading:
    """Return what the target predicts, judged by the gates of ``time``, which is a typical one.

    Every gate error is taken to erase the fringe, and so is the dephasing of the waiting ancilla.
    """
    if target is None or factory.lowering.width != target.num_qubits:
        return Fading()
    losses: dict[int, float] = {}

    def loss(time: float) -> float:
        pieces = factory.power(time)[0]
        for instructions, _ in pieces:
            if id(instructions) not in losses:
                losses[id(instructions)] = _loss(instructions, factory, target)
        return sum(count * losses[id(instructions)] for instructions, count in pieces)

    rate = 0.0
    if (start := factory.oracle.linear_from) is not None:
        time, rate = start, max(0.0, loss(2 * start) - loss(start)) / start
    fixed = _loss(factory.preparation, factory, target) + max(0.0, loss(time) - rate * time)
    readout = _properties(target, "measure", (factory.lowering.qubits[0],))[0]
    return Fading(max(0.0, 1 - 2 * readout) * math.exp(-fixed), rate)


def _loss(instructions: Instructions, factory: CircuitFactory, target: Target) -> float:
    """Return minus the logarithm of the contrast that the instructions leave."""
    place = dict(zip(factory.qubits, factory.lowering.qubits, strict=True))
    ancilla, total, busy = factory.lowering.qubits[0], 0.0, 0.0
    clocks: dict[int, float] = defaultdict(float)
    for item in instructions:
        qubits = tuple(place[qubit] for qubit in item.qubits)
        error, duration = _properties(target, item.name, qubits)
        total -= math.log1p(-min(error, 1 - 1e-9))
        clocks |= dict.fromkeys(qubits, duration + max(clocks[qubit] for qubit in qubits))
        busy += duration * (ancilla in qubits)
    coherence = getattr((target.qubit_properties or {ancilla: None})[ancilla], "t2", None)
    return total + (max(clocks.values(), default=0) - busy) / (coherence or math.inf)


def _properties(target: Target, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
    found = target[name].get(qubits) if name in target else None
    return getattr(found, "error", None) or 0.0, getattr(found, "duration", None) or 0.0
