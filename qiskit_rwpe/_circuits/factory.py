"""The pieces of an experiment, each compiled once and then reused."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    Instruction,
    Measure,
    QuantumRegister,
    Reset,
)
from qiskit.circuit.library import HGate, PhaseGate, RZGate, XGate

from qiskit_rwpe._oracles.gates import Gates, Item
from qiskit_rwpe._oracles.oracle import Oracle

Instructions = list[CircuitInstruction]


class Lowering(NamedTuple):
    """How pieces are compiled, and where they go."""

    lower: Callable[[Gates], QuantumCircuit]
    """Compiles a piece. The result may be wider, and leaves every qubit where it found it."""
    qubits: Sequence[int]
    """The place of each qubit of a compiled piece. The first is the ancilla."""
    width: int
    has_rz: bool


class CircuitFactory:
    """Compiled instructions for one oracle on one target."""

    def __init__(self, oracle: Oracle, lowering: Lowering) -> None:
        self.oracle, self.lowering = oracle, lowering
        self.register = QuantumRegister(lowering.width, "q")
        self.qubits = [self.register[index] for index in lowering.qubits]
        self._ancilla = (self.qubits[0],)
        self._powers: dict[float, tuple[Instructions, int]] = {}
        # Each piece is kept with its compiled form, so that its id cannot be used again.
        self._pieces: dict[int, tuple[Gates, Instructions]] = {}
        self.reset_ancilla = CircuitInstruction(Reset(), self._ancilla)

    @cached_property
    def preparation(self) -> Instructions:
        """Prepares the state."""
        return self._place(self.oracle.state.preparation().after_ancilla())

    @cached_property
    def renewal(self) -> Instructions:
        """Prepares the state again."""
        system = self.qubits[1 : self.oracle.num_qubits]
        return [CircuitInstruction(Reset(), (qubit,)) for qubit in system] + self.preparation

    def power(self, time: float) -> tuple[Instructions, int]:
        """Return instructions, and how often to repeat them to make controlled U(time)."""
        if time not in self._powers:
            piece, count = self.oracle.power(time)
            if id(piece) not in self._pieces:
                self._pieces[id(piece)] = (piece, self._place(piece))
            self._powers[time] = (self._pieces[id(piece)][1], count)
        return self._powers[time]

    def count_gates(self, time: float, min_qubits: int = 1) -> float:
        """Return the gates in controlled U(time), without building a long circuit."""
        reference = min(time, self.oracle.linear_from or time)
        instructions, count = self.power(reference)
        size = sum(len(item.qubits) >= min_qubits for item in instructions)
        return size * count * time / reference

    def experiment(
        self,
        time: float,
        angle: float,
        feedback: Iterable[tuple[Clbit, float]],
        bit: Clbit,
        *,
        before: Instructions,
        mirrored: bool = False,
    ) -> Instructions:
        """Return one experiment, whose ancilla turns by ``angle`` and by each set bit's angle.

        ``before`` follows the feedback, so that a state prepared there does not wait for it.
        ``mirrored`` turns the other way and then applies X. The probabilities are the same, but a
        stray phase that the ancilla gathers while it waits changes sign, and so averages out.
        """
        sign = -1 if mirrored else 1
        items = self._hadamard + self._turn(sign * angle)
        for source, extra in feedback:
            if turn := self._turn(sign * extra):
                body = assemble(turn, self._ancilla, [source])
                branch = IfElseOp((source, True), body)
                items.append(CircuitInstruction(branch, self._ancilla, (source,)))
        instructions, count = self.power(time)
        items += before + (self._not if mirrored else []) + instructions * count + self._hadamard
        return [*items, CircuitInstruction(Measure(), self._ancilla, (bit,))]

    @cached_property
    def _hadamard(self) -> Instructions:
        return self._on_ancilla(HGate())

    @cached_property
    def _not(self) -> Instructions:
        return self._on_ancilla(XGate())

    def _turn(self, angle: float) -> Instructions:
        angle = math.remainder(angle, 2 * math.pi)
        # An empty branch can hang Aer, and a compiler would empty one with so small an angle.
        if abs(angle) < 1e-5:
            return []
        if self.lowering.has_rz:
            return [CircuitInstruction(RZGate(angle), self._ancilla)]
        return self._on_ancilla(PhaseGate(angle))

    def _on_ancilla(self, gate: Instruction) -> Instructions:
        return self._place(Gates(self.oracle.num_qubits, [Item(gate, (0,))]))

    def _place(self, piece: Gates) -> Instructions:
        lowered = self.lowering.lower(piece)
        place = dict(zip(lowered.qubits, self.qubits, strict=False))
        return [item.replace(qubits=[place[q] for q in item.qubits]) for item in lowered.data]


def assemble(items: Instructions, *wires: Sequence[Any] | ClassicalRegister) -> QuantumCircuit:
    """Return a circuit of instructions that are known to be valid on the given bits."""
    circuit = QuantumCircuit(*(list(bits) if isinstance(bits, tuple) else bits for bits in wires))
    # Qiskit documents _append as the fast path for checked input. It is ten times quicker.
    append = circuit._append
    for item in items:
        append(item)
    return circuit
