"""The whole walk, checks and unwinding included, as one ``while`` loop.

Each pass of the loop climbs from the walk's current state until it reaches the end or a check
fails. Bit ``i`` of the register ``steps`` is the outcome of the step standing at row ``i``, so the
register is the walk's stack. A failed check sets ``state`` back, and logs its row with the step
bits that are about to be overwritten. That is all the host needs to recover every outcome, and the
log's length bounds the loop.
"""

from __future__ import annotations

import math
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

from qiskit_rwpe._circuits.costs import Instructions
from qiskit_rwpe._circuits.factory import CircuitFactory, assemble
from qiskit_rwpe._planning.job import Loop
from qiskit_rwpe._walk.record import Bools, Ints, Record
from qiskit_rwpe._walk.schedule import Schedule


def loop_registers(loop: Loop) -> dict[str, int]:
    """Return the sizes of the classical registers, in order."""
    schedule = loop.schedule
    rows = len(schedule.widths)
    entry = _row_bits(schedule) + max(schedule.unwinds)
    sizes = {"state": (2 * rows).bit_length(), "steps": rows - 1, "check": 1, "entry": entry}
    if schedule.start:
        sizes["taken"] = schedule.start  # Which steps past the prior stand at all.
    return sizes | {f"log{index}": entry for index in range(loop.max_passes)}


def loop_circuit(loop: Loop, factory: CircuitFactory) -> QuantumCircuit:
    """Return the circuit."""
    return _Builder(loop, factory).build()


def loop_record(loop: Loop, bits: Bools) -> Record:
    """Return the measurements behind ``bits``, which has a row a shot and a column a bit.

    Raises:
        ValueError: A shot does not end in the state that its own outcomes lead to.
    """
    registers = loop_registers(loop)
    cuts = np.cumsum(list(registers.values()))[:-1]
    columns = dict(zip(registers, np.split(bits, cuts, axis=1), strict=True))
    schedule, count = loop.schedule, len(bits)
    times, offsets, strides, *onward = map(np.array, zip(*schedule.states, strict=True))
    after = np.stack(onward, axis=1)
    end = len(times) - 1
    logs = np.stack([_numbers(columns[f"log{k}"]) for k in range(loop.max_passes)], axis=1)
    failures = 2 * ((logs & (2 ** _row_bits(schedule) - 1)) - 1)  # The state that ended each pass.
    stacks = _stacks(schedule, columns["steps"], logs, failures)

    # All shots advance together. The log is newest first, so ``passes`` counts down.
    passes = np.count_nonzero(logs, axis=1) - 1
    states = np.full(count, 2 * schedule.start + 1)
    means = np.full((count, len(schedule.widths)), loop.mean)
    taken = [np.zeros((4, 0))]
    while len(shots := np.flatnonzero((states != end) & (passes >= 0))):
        state, number = states[shots], passes[shots]
        row = state >> 1
        failed = state == failures[shots, number]
        outcome = np.where(state & 1, stacks[shots, number, row], failed)
        mean = means[shots, row]
        taken.append(np.array([shots, state, mean + offsets[state], outcome]))
        means[shots, (state + 1) >> 1] = mean + np.where(outcome, -1, 1) * strides[state]
        states[shots] = after[state, outcome.astype(int)]
        passes[shots] = number - failed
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


def _stacks(schedule: Schedule, steps: Bools, logs: Ints, failures: Ints) -> Bools:
    """Return each shot's step bits at the end of each pass, by undoing the later passes."""
    stacks = np.zeros((*logs.shape, steps.shape[1] + 1), dtype=bool)
    stacks[:, :, :-1] = steps[:, np.newaxis]
    checks = (failures >= 0) & (failures < len(schedule.states) - 1)
    for shot, number in zip(*np.nonzero(checks), strict=True):
        state, popped = failures[shot, number], int(logs[shot, number]) >> _row_bits(schedule)
        rows = range(schedule.states[state].after_one >> 1, state >> 1)
        stacks[shot, number:, rows.start : rows.stop] = [popped >> k & 1 for k in range(len(rows))]
    return stacks


def _row_bits(schedule: Schedule) -> int:
    # A log entry starts with the failed row plus 1, or all ones if the pass reached the end.
    return (len(schedule.widths) + 1).bit_length()


def _numbers(bits: Bools) -> Any:
    return bits @ (1 << np.arange(bits.shape[1]))


class _Builder:
    """Blocks get only the bits that they use, which keeps Aer's inlining quick."""

    def __init__(self, loop: Loop, factory: CircuitFactory) -> None:
        self.loop, self.factory, self.row_bits = loop, factory, _row_bits(loop.schedule)
        sizes = loop_registers(loop)
        self.registers = registers = {name: ClassicalRegister(sizes[name], name) for name in sizes}
        self.states = loop.schedule.states
        self.state, self.entry = registers["state"], registers["entry"]
        self.steps = list(registers["steps"])
        self.taken = list(registers.get("taken", ()))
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
        block = assemble(body, self.factory.qubits, *self.registers.values())
        loop = CircuitInstruction(WhileLoopOp(going, block), block.qubits, block.clbits)
        items = [*self.factory.preparation.instructions, _store(self.state, self.first), loop]
        return assemble(items, self.factory.register, *self.registers.values())

    def check(self, index: int) -> Instructions:
        row, back, (bit,) = index >> 1, self.states[index].after_one, self.registers["check"]
        # Aer runs a store even in a false branch unless the branch touches a qubit.
        failed = [self.factory.reset_ancilla, _store(self.entry, row + 1), _store(self.state, back)]
        failed += map(_store, self.entry[self.row_bits :], self.steps[back >> 1 : row])
        passed = [self.factory.reset_ancilla]
        onward = index + 1
        passed += [_store(self.state, onward)] if onward in self.entrances else self.climb(onward)
        return [*self.experiment(index, bit), self.branch(expr.lift(bit), failed, passed)]

    def climb(self, index: int) -> Instructions:
        """Return the steps from state ``index`` up to the next entrance."""
        items: Instructions = []
        while index != self.end and not (items and index in self.entrances):
            row = index >> 1
            items += [*self.experiment(index, self.steps[row]), self.factory.reset_ancilla]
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
        return self.factory.experiment(time, -time * inversion, feedback, bit, before=[])

    def branch(self, condition: expr.Expr, *bodies: Instructions) -> CircuitInstruction:
        wires = [self.registers[name] for name in ("state", "entry", "check")]
        loose = {bit for body in bodies for item in body for bit in _bits_of(item)}
        bits = [bit for bit in (*self.steps, *self.taken) if bit in loose]
        blocks = [assemble(body, self.factory.qubits, *wires, bits) for body in bodies]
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
