"""The pieces of an experiment, each compiled once and then reused."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    Instruction,
    Measure,
    QuantumRegister,
    Reset,
)
from qiskit.circuit.library import HGate, Initialize, PhaseGate, RZGate, XGate

from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._powers.oracle import Oracle

Instructions = list[CircuitInstruction]
_SCRAMBLING = 1e4  # Radians, so many turns that what is left of one has no pattern.


class Lowering(NamedTuple):
    """How pieces are compiled, and where they go."""

    lower: Callable[[Gates], QuantumCircuit]
    """Compiles a piece. The result may be wider, and leaves every qubit where it found it."""
    qubits: Sequence[int]
    """The place of each qubit of a compiled piece. The first is the ancilla."""
    width: int
    has_rz: bool
    takes_amplitudes: bool = False
    """Whether it is for a noiseless simulator that can be set to any state."""


class CircuitFactory:
    """Compiled instructions for one oracle on one target."""

    def __init__(self, oracle: Oracle, lowering: Lowering, *, may_be_noisy: bool = False) -> None:
        self.oracle, self.lowering, self._may_be_noisy = oracle, lowering, may_be_noisy
        self.register = QuantumRegister(lowering.width, "q")
        self.qubits = [self.register[index] for index in lowering.qubits]
        self._ancilla = (self.qubits[0],)
        self._powers: dict[float, tuple[list[tuple[Instructions, int]], float]] = {}
        self._sizes: dict[tuple[int, int], int] = {}
        # Each piece is kept with its compiled form, so that its id cannot be used again.
        self._pieces: dict[int, tuple[Gates, Instructions]] = {}
        self._wall = CircuitInstruction(Barrier(len(self.qubits)), self.qubits)
        self.reset_ancilla = CircuitInstruction(Reset(), self._ancilla)

    @cached_property
    def preparation(self) -> Instructions:
        """Prepares the state."""
        state = self.oracle.state
        is_vector = len(state.amplitudes) > 1 and state.origin is None
        if not (self.lowering.takes_amplitudes and is_vector):
            return self._place(state.preparation().after_ancilla())
        # Aer simulates a circuit once, and not once a shot, only if this is first, on all qubits.
        amplitudes = np.pad(
            np.kron(state.amplitudes, [1, 0]),
            (0, 2 ** len(self.qubits) - 2 * len(state.amplitudes)),
        )
        start = CircuitInstruction(Initialize(amplitudes, normalize=True), self.qubits)
        return [start, *self._place(state.gates.after_ancilla())]

    @cached_property
    def renewal(self) -> Instructions:
        """Prepares the state again."""
        system = self.qubits[1 : self.oracle.num_qubits]
        return [CircuitInstruction(Reset(), (qubit,)) for qubit in system] + self.preparation

    def power(self, time: float) -> tuple[list[tuple[Instructions, int]], float]:
        """Return the pieces of U(time) with their repeats, and the angle that completes them."""
        if time not in self._powers:
            pieces, phase = self.oracle.power(time)
            for gates, _ in pieces:
                if id(gates) not in self._pieces:
                    self._pieces[id(gates)] = (gates, self._place(gates))
            self._powers[time] = (
                [(self._pieces[id(gates)][1], count) for gates, count in pieces],
                phase,
            )
        return self._powers[time]

    def scaled_power(self, time: float) -> list[tuple[Instructions, float]]:
        """Return pieces and repetitions of the size of U(time), without building a long circuit."""
        start, is_fixed = self.oracle.linear_from, self.oracle.whole_powers
        if start is None:
            # A gate of finite order vanishes at some powers, but not at this one.
            return list(self.power(1.0 if is_fixed else next(iter(self._powers), time))[0])
        if is_fixed:
            return list(self.power(max(1.0, float(round(time))))[0])
        return [(piece, count * time / start) for piece, count in self.power(start)[0]]

    def count_gates(self, time: float, min_qubits: int = 1) -> float:
        """Return about the number of gates on at least ``min_qubits`` in U(time)."""
        total = 0.0
        for piece, count in self.scaled_power(time):
            if (key := (id(piece), min_qubits)) not in self._sizes:
                self._sizes[key] = sum(len(item.qubits) >= min_qubits for item in piece)
            total += count * self._sizes[key]
        return total

    def experiment(
        self,
        time: float,
        angle: float,
        feedback: Iterable[tuple[Clbit, float]],
        bit: Clbit,
        *,
        before: Instructions,
        mirrored: bool = False,
        system_bits: Sequence[Clbit] = (),
    ) -> Instructions:
        """Return one experiment, whose ancilla turns by ``angle`` and by each set bit's angle.

        On a device ``before`` follows the feedback, so that a state prepared there need not wait.
        ``mirrored`` turns the other way and then applies X. The probabilities are the same, but a
        stray phase that the ancilla gathers while it waits changes sign, and so averages out.
        With ``system_bits`` the state's preparation is undone, and the system is measured.
        """
        sign = -1 if mirrored else 1
        pieces, phase = self.power(time)
        frame = math.remainder(self._frame(angle, time), 2 * math.pi)
        first, before = (before, []) if self.lowering.takes_amplitudes else ([], before)
        items = first + self._hadamard + self._turn(sign * (angle + phase + frame))
        for source, extra in feedback:
            if turn := self._turn(sign * extra):
                body = assemble(turn, self._ancilla, [source])
                branch = IfElseOp((source, True), body)
                items.append(CircuitInstruction(branch, self._ancilla, (source,)))
        items += before + (self._not if mirrored else [])
        items += self._evolution(pieces, mirrored) + self._turn(-frame) + self._hadamard
        items += self._unpreparation if system_bits else []
        readout = zip(self.qubits, [bit, *system_bits], strict=False)
        return items + [CircuitInstruction(Measure(), (qubit,), (to,)) for qubit, to in readout]

    def _frame(self, angle: float, time: float) -> float:
        """Return an angle that looks random, by which the ancilla is turned during a power.

        It cancels, unless an error flips the ancilla on the way. That would give a tone at −ω.
        """
        return _SCRAMBLING * math.sin(angle + time) if self._may_be_noisy else 0.0

    def _evolution(self, pieces: list[tuple[Instructions, int]], mirrored: bool) -> Instructions:
        if idle := self.oracle.idle_pieces:
            before = _unrolled(pieces[: idle.start])
            after = _unrolled(pieces[idle.stop :])
            echoed = self._echoed(_unrolled(pieces[idle.start : idle.stop]), mirrored)
            return _joined([*before, echoed, *after])
        if self.oracle.has_walls:
            return _joined([[self._wall, *piece] for piece in _unrolled(pieces)])[1:]
        return _joined(_unrolled(pieces))

    def _echoed(self, pieces: list[Instructions], mirrored: bool) -> Instructions:
        """Return pieces that the ancilla sits out, with it flipped for about half of them.

        That echo undoes its detuning. What unequal halves leave changes sign with ``mirrored``.
        """
        wall, middle = self._wall, (len(pieces) + 1) // 2
        first, second = (
            [wall, *_joined(half), wall] for half in (pieces[:middle], pieces[middle:])
        )
        flip = self._not
        return _joined([first, flip, second, flip] if mirrored else [flip, first, flip, second])

    @cached_property
    def _unpreparation(self) -> Instructions:
        return self._place(synthesised(self.oracle.state.preparation()).inverse().after_ancilla())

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


def _unrolled(pieces: list[tuple[Instructions, int]]) -> list[Instructions]:
    return [instructions for instructions, count in pieces for _ in range(count)]


def _joined(pieces: list[Instructions]) -> Instructions:
    return list(itertools.chain.from_iterable(pieces))


def assemble(items: Instructions, *wires: Sequence[Any] | ClassicalRegister) -> QuantumCircuit:
    """Return a circuit of instructions that are known to be valid on the given bits."""
    circuit = QuantumCircuit(*(list(bits) if isinstance(bits, tuple) else bits for bits in wires))
    # Qiskit documents _append as the fast path for checked input. It is ten times quicker.
    append = circuit._append
    for item in items:
        append(item)
    return circuit
