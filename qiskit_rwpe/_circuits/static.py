"""The one circuit that has the outcomes of any static experiment whose signal is known."""

from __future__ import annotations

import cmath
import math
from functools import cache
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import ParameterVector

from qiskit_rwpe._circuits.block import REGISTER, turn_of
from qiskit_rwpe._planning.job import Block


class Angles(NamedTuple):
    """The values of the parameters of :func:`template`, in order."""

    coupling: float
    turn: float

    @classmethod
    def of(cls, block: Block, signal: complex) -> Angles:
        """Return those of a block of one experiment, at whose time the state has this signal."""
        turn = turn_of(block.rows[0], block.mean) + cmath.phase(signal)
        return cls(math.acos(min(1.0, abs(signal))), turn)

    def circuit(self) -> QuantumCircuit:
        """Return the template with these values."""
        return template().assign_parameters(self)


@cache
def template(count: int = 1) -> QuantumCircuit:
    """Return Hadamard tests side by side, whose mean outcomes are cos(coupling) · cos(turn).

    They are written in the basis in which the Hadamard gates vanish.
    """
    circuit = QuantumCircuit(QuantumRegister(2 * count, "q"), ClassicalRegister(count, REGISTER))
    angles = ParameterVector("angles", 2 * count)
    for ancilla in range(0, 2 * count, 2):
        circuit.rxx(angles[ancilla], ancilla, ancilla + 1)
        circuit.rx(angles[ancilla + 1], ancilla)
    circuit.measure(range(0, 2 * count, 2), range(count))
    return circuit
