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

from qiskit_rwpe._circuits.costs import CompiledPiece, Instructions, Site
from qiskit_rwpe._circuits.device import Device, GateCost
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._models.cost import Cost, total
from qiskit_rwpe._powers.oracle import Oracle, Power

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
    device: Device | None = None
    """The device on which those are places."""


class CircuitFactory:
    """Compiled instructions for one oracle on one target."""

    def __init__(
        self, oracle: Oracle, lowering: Lowering, first_time: float, *, noiseless: bool
    ) -> None:
        """``first_time`` is a short time, whose gates stand for all unless they grow with t."""
        self.oracle, self.lowering = oracle, lowering
        self._first_time, self._noiseless = first_time, noiseless
        self.register = QuantumRegister(lowering.width, "q")
        self.qubits = [self.register[index] for index in lowering.qubits]
        places = dict(zip(self.qubits, lowering.qubits, strict=True))
        self._site = Site(lowering.device, places) if lowering.device else None
        self._ancilla = (self.qubits[0],)
        self._powers: dict[float, tuple[list[tuple[CompiledPiece, int]], float]] = {}
        self._costs: dict[float, Cost] = {}
        # Each piece is kept with its compiled form, so that its id cannot be used again.
        self._pieces: dict[int, tuple[Gates, CompiledPiece]] = {}
        self._barrier = CircuitInstruction(Barrier(len(self.qubits)), self.qubits)
        self.reset_ancilla = CircuitInstruction(Reset(), self._ancilla)

    @cached_property
    def preparation(self) -> CompiledPiece:
        """Prepares the state."""
        state = self.oracle.state
        is_vector = len(state.amplitudes) > 1 and state.origin is None
        if not (self.lowering.takes_amplitudes and is_vector):
            return CompiledPiece(self._place(state.preparation().after_ancilla()), self._site)
        # Aer simulates a circuit once, and not once a shot, only if this is first, on all qubits.
        amplitudes = np.pad(
            np.kron(state.amplitudes, [1, 0]),
            (0, 2 ** len(self.qubits) - 2 * len(state.amplitudes)),
        )
        start = CircuitInstruction(Initialize(amplitudes, normalize=True), self.qubits)
        return CompiledPiece([start, *self._place(state.gates.after_ancilla())], self._site)

    @cached_property
    def renewal(self) -> Instructions:
        """Prepares the state again."""
        system = self.qubits[1 : self.oracle.num_qubits]
        resets = [CircuitInstruction(Reset(), (qubit,)) for qubit in system]
        return resets + self.preparation.instructions

    def power(self, time: float) -> tuple[list[tuple[CompiledPiece, int]], float]:
        """Return the pieces of U(time) with their repeats, and the angle that completes them."""
        if time not in self._powers:
            self._powers[time] = self._compiled(self.oracle.power(time))
        return self._powers[time]

    def power_cost(self, time: float) -> Cost:
        """Return about the cost of U(time), without compiling anything for that time alone."""
        start, scale = self.oracle.linear_from, 1.0
        if start is None:
            time = self._first_time
        elif self.oracle.signal.whole_powers:
            time = max(1.0, float(round(time)))
        else:
            time, scale = start, time / start
        if time not in self._costs:
            pieces = [(piece.cost(count), 1.0) for piece, count in self.power(time)[0]]
            self._costs[time] = total([*pieces, (self._cost_of_draws, time)])
        return self._costs[time] if scale == 1 else total([(self._costs[time], scale)])

    def shot_cost(self, times: Sequence[float], *, keep_state: bool) -> Cost:
        """Return the cost of a shot with experiments at ``times``. Feedback counts as 0."""
        readout, reset = self.ancilla_cost("measure").seconds, self.ancilla_cost("reset").seconds
        # The ancilla's own rotation is that by the inversion angle.
        own = Cost(rotations=len(times), seconds=len(times) * (readout + reset) - reset)
        preparations = self.preparation.cost(), 1 if keep_state else len(times)
        return total([(own, 1), preparations, *((self.power_cost(time), 1) for time in times)])

    def ancilla_cost(self, name: str) -> GateCost:
        """Return what the device, if there is one, states of an operation on the ancilla."""
        device = self.lowering.device
        return device.cost(name, (self.lowering.qubits[0],)) if device else GateCost()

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
        rng: np.random.Generator | None = None,
    ) -> Instructions:
        """Return one experiment, whose ancilla turns by ``angle`` and by each set bit's angle.

        On a device ``before`` follows the feedback, so that a state prepared there need not wait.
        ``mirrored`` turns the other way and then applies X. The probabilities are the same, but a
        stray phase that the ancilla gathers while it waits changes sign, and so averages out.
        With ``system_bits`` the state's preparation is undone, and the system is measured.
        ``rng`` makes the draws, if the oracle has any.
        """
        sign = -1 if mirrored else 1
        if (draws := self.oracle.draws) is None:
            pieces, phase = self.power(time)
        else:
            assert rng is not None
            pieces, phase = self._compiled(draws.power(time, rng))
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

    def _compiled(self, power: Power) -> tuple[list[tuple[CompiledPiece, int]], float]:
        return [(self._piece(gates), count) for gates, count in power.pieces], power.phase

    def _piece(self, gates: Gates) -> CompiledPiece:
        if id(gates) not in self._pieces:
            self._pieces[id(gates)] = (gates, CompiledPiece(self._place(gates), self._site))
        return self._pieces[id(gates)][1]

    @cached_property
    def _cost_of_draws(self) -> Cost:
        """Their mean cost in one power."""
        if (draws := self.oracle.draws) is None:
            return Cost()
        share = draws.rate / len(draws.typical)
        return total((self._piece(gates).cost(), share) for gates in draws.typical)

    def _frame(self, angle: float, time: float) -> float:
        """Return an angle that looks random, by which the ancilla is turned during a power.

        It cancels, unless an error flips the ancilla on the way. That would give a tone at −ω.
        """
        return 0.0 if self._noiseless else _SCRAMBLING * math.sin(angle + time)

    def _evolution(self, pieces: list[tuple[CompiledPiece, int]], mirrored: bool) -> Instructions:
        if idle := self.oracle.idle_pieces:
            before = _unrolled(pieces[: idle.start])
            after = _unrolled(pieces[idle.stop :])
            echoed = self._echoed(_unrolled(pieces[idle.start : idle.stop]), mirrored)
            return _joined([*before, echoed, *after])
        if self.oracle.needs_barriers:
            return _joined([[self._barrier, *piece] for piece in _unrolled(pieces)])[1:]
        return _joined(_unrolled(pieces))

    def _echoed(self, pieces: list[Instructions], mirrored: bool) -> Instructions:
        """Return pieces that the ancilla sits out, with it flipped for about half of them.

        That echo undoes its detuning. What unequal halves leave changes sign with ``mirrored``.
        """
        barrier, middle = self._barrier, (len(pieces) + 1) // 2
        first, second = (
            [barrier, *_joined(half), barrier] for half in (pieces[:middle], pieces[middle:])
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
        if lowered.qubits == self.qubits:
            return list(lowered.data)
        place = dict(zip(lowered.qubits, self.qubits, strict=False))
        return [item.replace(qubits=[place[q] for q in item.qubits]) for item in lowered.data]


def _unrolled(pieces: list[tuple[CompiledPiece, int]]) -> list[Instructions]:
    return [piece.instructions for piece, count in pieces for _ in range(count)]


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
