"""The contrast that compiled circuits keep on a device, and the time that they take there."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qiskit.circuit import CircuitInstruction, Qubit

from qiskit_rwpe._circuits.factory import CircuitFactory, Instructions
from qiskit_rwpe._execution.device import Cost, Device

TYPICAL_POWER = 7
"""At which circuits are judged. It is odd, so that no gate of order two or four drops out."""
TWIRL_PULSES = 0.5
"""The one-qubit gates that twirling adds on each qubit of a two-qubit gate."""
SYSTEM_DEPHASING = 0.5
"""The share of the ancilla's loss that another qubit has while it waits."""
_MADE_UP_FOR = 0.35  # Of the decay, by the shot noise that goes with the discarded shots.


class Fading(NamedTuple):
    """A contrast of ``contrast · exp(−rate · t)``."""

    contrast: float = 1.0
    rate: float = 0.0


class Wear:
    """What a device's stated errors and durations predict for the experiments of one factory."""

    def __init__(self, factory: CircuitFactory, device: Device) -> None:
        self._factory, self._device = factory, device
        self._places = dict(zip(factory.qubits, factory.lowering.qubits, strict=True))
        self._ancilla = factory.lowering.qubits[0]
        self._known: dict[int, Cost] = {}

    def fading(self, time: float, num_verified: int) -> Fading:
        """Return how the signal falls against the shot noise, judged by a typical ``time``."""

        def loss(time: float) -> float:
            pieces = self._factory.power(time)[0]
            return sum(count * self._of(piece).loss for piece, count in pieces)

        rate = 0.0
        if (start := self._factory.oracle.linear_from) is not None:
            time, rate = start, max(0.0, loss(2 * start) - loss(start)) / start
        fixed = self._of(self._factory.preparation).loss + max(0.0, loss(time) - rate * time)
        if num_verified:
            # A system that errors have scrambled still passes by chance.
            rate *= 1 - _MADE_UP_FOR * (1 - 2.0 ** (1 - num_verified))
        return Fading(math.exp(-fixed - self._device.readouts[self._ancilla]), rate)

    @property
    def is_timed(self) -> bool:
        """Whether the device states durations."""
        return self._device.cost("measure", (self._ancilla,)).seconds > 0

    def seconds(self, times: list[float], num_preparations: int) -> float:
        """Return the length of a shot with experiments at ``times``. Feedback counts as 0."""
        readout, reset = (
            self._device.cost(name, (self._ancilla,)).seconds for name in ("measure", "reset")
        )
        pieces = [part for time in times for part in self._factory.scaled_power(time)]
        pieces.append((self._factory.preparation, num_preparations))
        gates = sum(count * self._of(piece).seconds for piece, count in pieces)
        return gates + len(times) * (readout + reset) - reset

    def _of(self, instructions: Instructions) -> Cost:
        if id(instructions) not in self._known:
            self._known[id(instructions)] = cost_of(instructions, self._places, self._device)
        return self._known[id(instructions)]


def cost_of(
    instructions: Iterable[CircuitInstruction], places: Mapping[Qubit, int], device: Device
) -> Cost:
    """Return the cost of instructions on the qubits ``places``, of which the ancilla is the first.

    Every gate error is taken to erase the fringe, and so is dephasing while a qubit waits. Only
    the ancilla's counts before its first gate and after its last, since others may rest in |0>.
    """
    loss, ancilla = 0.0, next(iter(places.values()))
    clocks, waits = {ancilla: 0.0}, defaultdict[int, float](float)
    for item in instructions:
        qubits = tuple(places[qubit] for qubit in item.qubits)
        cost = device.cost(item.name, qubits)
        start = max(clocks.get(q, 0.0) for q in qubits)
        loss += cost.loss + sum(TWIRL_PULSES * device.pulses[q] for q in qubits if len(qubits) > 1)
        for qubit in qubits:
            waits[qubit] += start - clocks.get(qubit, start)
            clocks[qubit] = start + cost.seconds
    seconds = max(clocks.values())
    loss += (waits.pop(ancilla, 0.0) + seconds - clocks[ancilla]) * device.dephasing[ancilla]
    loss += SYSTEM_DEPHASING * sum(wait * device.dephasing[q] for q, wait in waits.items())
    return Cost(float(loss), seconds)
