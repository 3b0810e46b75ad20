"""A fixed run of experiments with flat ``if`` feedback, which IBM's devices accept."""

from __future__ import annotations

import itertools
import math

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit

from qiskit_rwpe._circuits.costs import Instructions
from qiskit_rwpe._circuits.factory import CircuitFactory, assemble
from qiskit_rwpe._planning.job import Block, Row
from qiskit_rwpe._walk.record import Bools, Record, trusted

REGISTER = "outcomes"


def block_registers(block: Block) -> dict[str, int]:
    """Return the one register: a bit for each experiment, then the post-selected qubits."""
    return {REGISTER: len(block.rows) * (1 + block.postselected)}


def turn_of(row: Row, mean: float) -> float:
    """Return the ancilla's angle in an experiment, before any feedback."""
    return math.remainder(-row.time * (mean + row.offset), 2 * math.pi) + math.pi * row.flipped


def block_circuit(block: Block, factory: CircuitFactory, seed: int = 0) -> QuantumCircuit:
    """Return the circuit. ``seed`` makes the draws, if the oracle has any."""
    rng = np.random.default_rng([seed, 1]) if factory.oracle.signal.is_drawn else None
    bits = ClassicalRegister(block_registers(block)[REGISTER], REGISTER)
    system_bits = iter(bits[len(block.rows) :])
    items: Instructions = []
    moves: list[tuple[Clbit, float]] = []
    mean = block.mean
    for bit, row in zip(bits, block.rows, strict=False):
        before = factory.preparation.instructions
        if items:
            items.append(factory.reset_ancilla)
            before = [] if block.keep_state else factory.renewal
        items += factory.experiment(
            row.time,
            turn_of(row, mean),
            [(source, 2 * row.time * move) for source, move in moves],
            bit,
            before=before,
            mirrored=row.flipped,
            system_bits=list(itertools.islice(system_bits, block.postselected)),
            rng=rng,
        )
        if row.stride:
            # The mean is as if each bit read 0. A bit that reads 1 takes its move back twice.
            moves.append((bit, -row.stride if row.flipped else row.stride))
            mean += moves[-1][1]
    return assemble(items, factory.register, bits)


def block_record(block: Block, bits: Bools) -> Record:
    """Return the measurements behind ``bits``, which has a row a shot and a column a bit."""
    count, size = len(bits), len(block.rows)
    table = np.array(block.rows, dtype=float).T[:, np.newaxis].repeat(count, axis=1)
    times, offsets, strides, checks, widths, flipped = table
    outcomes, inversions = bits[:, :size] != flipped, block.mean + offsets
    if size > 1:
        moves = np.where(outcomes, -strides, strides)
        inversions = block.mean + (moves.cumsum(axis=1) - moves + offsets)
    return trusted(
        times=times,
        inversions=inversions,
        outcomes=outcomes,
        shot_ids=np.arange(count).repeat(size),
        checks=checks,
        flipped=flipped,
        widths=widths,
        discarded=bits[:, size:].reshape(count * size, block.postselected).any(axis=1),
    )
