"""The whole walk, checks and unwinding included, as one ``while`` loop.

Each pass of the loop climbs from the walk's current state until it reaches the end or a check
fails. Bit ``i`` of the register ``steps`` is the outcome of the step standing at row ``i``, so the
register is the walk's stack. A failed check sets ``state`` back, and logs its row with the step
bits that are about to be overwritten. That is all the host needs to recover every outcome, and the
log's length bounds the loop.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    Store,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr

from qiskit_rwpe._circuits.parts import Instructions, Parts, assemble
from qiskit_rwpe._walk.record import Bools, Ints, Record
from qiskit_rwpe._walk.schedule import Schedule


@dataclass(frozen=True)
class Loop:
    """A walk that runs on the simulator, and gives up after ``max_passes`` failed checks."""

    mean: float
    schedule: Schedule
    max_passes: int

    @property
    def times(self) -> list[float]:
        """The time of each experiment in the circuit."""
        return [state.time for state in self.schedule.states if state.time]

    @cached_property
    def registers(self) -> dict[str, int]:
        """The sizes of the classical registers, in order."""
        rows = len(self.schedule.widths)
        entry = self._row_bits + max(self.schedule.unwinds)
        sizes = {"state": (2 * rows).bit_length(), "steps": rows - 1, "check": 1, "entry": entry}
        if self.schedule.start:
            sizes["taken"] = self.schedule.start  # Which steps past the prior stand at all.
        return sizes | {f"log{index}": entry for index in range(self.max_passes)}

    @property
    def _row_bits(self) -> int:
        # A log entry starts with the failed row plus 1, or all ones if the pass reached the end.
        return (len(self.schedule.widths) + 1).bit_length()

    def circuit(self, parts: Parts) -> QuantumCircuit:
        """Return the circuit."""
        registers = {name: ClassicalRegister(size, name) for name, size in self.registers.items()}
        return _Builder(self, parts, registers, self._row_bits).build()

    def replay(self, bits: Bools) -> Record:
        """Return the measurements behind ``bits``, which has a row a shot and a column a bit.

        Raises:
            ValueError: A shot does not end in the state that its own outcomes lead to.
        """
        cuts = np.cumsum(list(self.registers.values()))[:-1]
        columns = dict(zip(self.registers, np.split(bits, cuts, axis=1), strict=True))
        schedule, count = self.schedule, len(bits)
        times, offsets, strides, *onward = map(np.array, zip(*schedule.states, strict=True))
        after, end = np.stack(onward, axis=1), len(times) - 1
        logs = np.stack([_numbers(columns[f"log{k}"]) for k in range(self.max_passes)], axis=1)
        failures = 2 * ((logs & (2**self._row_bits - 1)) - 1)  # The state that ended each pass.
        stacks = self._stacks(columns["steps"], logs, failures)

        # All shots advance together. The log is newest first, so ``passes`` counts down.
        passes = np.count_nonzero(logs, axis=1) - 1
        states = np.full(count, 2 * schedule.start + 1)
        means = np.full((count, len(schedule.widths)), self.mean)
        taken = [np.zeros((4, 0))]
        while len(shots := np.flatnonzero((states != end) & (passes >= 0))):
            state, number = states[shots], passes[shots]
            row, failed = state >> 1, state == failures[shots, number]
            outcome = np.where(state & 1, stacks[shots, number, row], failed)
            mean = means[shots, row]
            taken.append(np.array([shots, state, mean + offsets[state], outcome]))
            means[shots, (state + 1) >> 1] = mean + np.where(outcome, -1, 1) * strides[state]
            states[shots], passes[shots] = after[state, outcome.astype(int)], number - failed
        if np.any(states != _numbers(columns["state"])) or not logs[:, 0].all():
            raise ValueError(
                "A shot did not end in the state that replaying its outcomes leads to. They do not "
                "come from this circuit, or it was run with noise."
            )
        table = np.hstack(taken)
        owners, visited, inversions, outcomes = table[:, np.argsort(table[0], kind="stable")]
        index = visited.astype(int)
        widths = np.take(schedule.widths, index >> 1)
        return Record(
            times[index],
            inversions,
            outcomes,
            shot_ids=owners,
            checks=index % 2 == 0,
            widths=widths,
        )

    def _stacks(self, steps: Bools, logs: Ints, failures: Ints) -> Bools:
        """Return each shot's step bits at the end of each pass, by undoing the later passes."""
        stacks = np.zeros((*logs.shape, steps.shape[1] + 1), dtype=bool)
        stacks[:, :, :-1] = steps[:, np.newaxis]
        checks = (failures >= 0) & (failures < len(self.schedule.states) - 1)
        for shot, number in zip(*np.nonzero(checks), strict=True):
            state, popped = failures[shot, number], int(logs[shot, number]) >> self._row_bits
            rows = range(self.schedule.states[state].after_one >> 1, state >> 1)
            stacks[shot, number:, rows.start : rows.stop] = [
                popped >> k & 1 for k in range(len(rows))
            ]
        return stacks


def _numbers(bits: Bools) -> Any:
    return bits @ (1 << np.arange(bits.shape[1]))


class _Builder:
    """Blocks get only the bits that they use, which keeps Aer's inlining quick."""

    def __init__(
        self, loop: Loop, parts: Parts, registers: dict[str, ClassicalRegister], row_bits: int
    ) -> None:
        self.loop, self.parts, self.registers, self.row_bits = loop, parts, registers, row_bits
        self.states = loop.schedule.states
        self.state, self.entry = registers["state"], registers["entry"]
        self.steps, self.taken = list(registers["steps"]), list(registers.get("taken", ()))
        self.end = len(self.states) - 1
        checks = {index for index in range(0, self.end, 2) if self.states[index].time}
        self.first = 2 * loop.schedule.start + 1
        self.entrances = {self.first, *checks, *(self.states[index].after_one for index in checks)}

    def build(self) -> QuantumCircuit:
        logs = [self.registers[f"log{index}"] for index in range(self.loop.max_passes)]
        body = [_store(self.entry, 2**self.row_bits - 1)]
        for index in sorted(self.entrances - {self.end}):
            items = self.climb(index) if index & 1 else self.check(index)
            body.append(self.branch(expr.equal(self.state, index), items))
        body += map(_store, reversed(logs), [*reversed(logs[:-1]), self.entry])
        going = expr.logic_and(expr.not_equal(self.state, self.end), expr.equal(logs[-1], 0))
        block = assemble(body, self.parts.qubits, *self.registers.values())
        loop = CircuitInstruction(WhileLoopOp(going, block), block.qubits, block.clbits)
        items = [*self.parts.preparation, _store(self.state, self.first), loop]
        return assemble(items, self.parts.register, *self.registers.values())

    def check(self, index: int) -> Instructions:
        row, back, (bit,) = index >> 1, self.states[index].after_one, self.registers["check"]
        # Aer runs a store even in a false branch unless the branch touches a qubit.
        failed = [self.parts.reset_ancilla, _store(self.entry, row + 1), _store(self.state, back)]
        failed += map(_store, self.entry[self.row_bits :], self.steps[back >> 1 : row])
        passed = [self.parts.reset_ancilla]
        onward = index + 1
        passed += [_store(self.state, onward)] if onward in self.entrances else self.climb(onward)
        return [*self.experiment(index, bit), self.branch(expr.lift(bit), failed, passed)]

    def climb(self, index: int) -> Instructions:
        """Return the steps from state ``index`` up to the next entrance."""
        items: Instructions = []
        while index != self.end and not (items and index in self.entrances):
            row = index >> 1
            items += [*self.experiment(index, self.steps[row]), self.parts.reset_ancilla]
            if row < len(self.taken):
                items.append(_store(self.taken[row], True))
            index = self.states[index].after_zero
        return [*items, _store(self.state, index)]

    def experiment(self, index: int, bit: Clbit) -> Instructions:
        time, offset = self.states[index][:2]
        strides = self.loop.schedule.strides[: index >> 1]
        feedback = [(bit, 2 * time * size) for bit, size in zip(self.steps, strides, strict=False)]
        feedback += [(bit, -time * size) for bit, size in zip(self.taken, strides, strict=False)]
        inversion = math.fsum([self.loop.mean, offset, *strides[len(self.taken) :]])
        return self.parts.experiment(time, -time * inversion, feedback, bit, before=[])

    def branch(self, condition: expr.Expr, *bodies: Instructions) -> CircuitInstruction:
        wires = [self.registers[name] for name in ("state", "entry", "check")]
        loose = {bit for body in bodies for item in body for bit in _bits_of(item)}
        bits = [bit for bit in (*self.steps, *self.taken) if bit in loose]
        blocks = [assemble(body, self.parts.qubits, *wires, bits) for body in bodies]
        return CircuitInstruction(IfElseOp(condition, *blocks), blocks[0].qubits, blocks[0].clbits)


def _store(target: Any, value: Any) -> CircuitInstruction:
    place = expr.lift(target)
    source = expr.lift(value, place.type) if type(value) is int else expr.lift(value)
    return CircuitInstruction(Store(place, source))


def _bits_of(item: CircuitInstruction) -> tuple[Any, ...]:
    if item.name != "store":
        return tuple(item.clbits)
    sides = (item.operation.lvalue, item.operation.rvalue)
    return tuple(side.var for side in sides if isinstance(side, expr.Var))
