"""The one circuit that has the outcomes of any static experiment whose signal is known."""

from __future__ import annotations

import cmath
import math
from functools import cache
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter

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
def template() -> QuantumCircuit:
    """Return the Hadamard test whose mean outcome is cos(coupling) · cos(turn).

    It is written in the basis in which the Hadamard gates vanish.
    """
    circuit = QuantumCircuit(QuantumRegister(2, "q"), ClassicalRegister(1, REGISTER))
    circuit.rxx(Parameter("coupling"), 0, 1)
    circuit.rx(Parameter("turn"), 0)
    circuit.measure(0, 0)
    return circuit
