"""A fixed run of experiments with flat ``if`` feedback, which IBM's devices accept."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit

from qiskit_rwpe._circuits.parts import Instructions, Parts, assemble
from qiskit_rwpe._walk.record import Bools, Record

# One experiment: time, inversion minus mean, stride, whether a check, width, whether flipped.
Row = tuple[float, float, float, bool, float, bool]


@dataclass(frozen=True)
class Block:
    """Experiments whose inversion follows the strides of the steps before them.

    A block of one experiment is a static circuit.
    """

    mean: float
    rows: tuple[Row, ...]
    keep_state: bool = False

    @property
    def times(self) -> list[float]:
        """The time of each experiment."""
        return [row[0] for row in self.rows]

    @property
    def registers(self) -> dict[str, int]:
        """The size of the classical register."""
        return {"outcomes": len(self.rows)}

    @property
    def num_broadcasts(self) -> int:
        """How many measured bits a device must send to its controllers."""
        return sum(bool(row[2]) for row in self.rows[:-1])

    def circuit(self, parts: Parts) -> QuantumCircuit:
        """Return the circuit, with one classical bit an experiment."""
        bits = ClassicalRegister(len(self.rows), "outcomes")
        items: Instructions = []
        moves: list[tuple[Clbit, float]] = []
        mean = self.mean
        for bit, (time, offset, stride, _, _, flipped) in zip(bits, self.rows, strict=True):
            before = parts.preparation
            if items:
                items.append(parts.reset_ancilla)
                before = [] if self.keep_state else parts.renewal
            items += parts.experiment(
                time,
                math.remainder(-time * (mean + offset), 2 * math.pi) + math.pi * flipped,
                [(source, 2 * time * move) for source, move in moves],
                bit,
                before=before,
                mirrored=flipped,
                is_last=bit == bits[-1],
            )
            if stride:
                # The mean is as if each bit read 0. A bit that reads 1 takes its move back twice.
                moves.append((bit, -stride if flipped else stride))
                mean += moves[-1][1]
        return assemble(items, parts.register, bits)

    def replay(self, bits: Bools) -> Record:
        """Return the measurements behind ``bits``, which has a row a shot and a column a bit."""
        times, offsets, strides, checks, widths, flipped = np.array(self.rows).T
        outcomes = bits ^ flipped.astype(bool)
        moves = np.where(outcomes, -strides, strides)
        inversions = self.mean + (np.cumsum(moves, axis=1) - moves + offsets)
        count = len(bits)
        return Record(
            np.tile(times, count),
            inversions.ravel(),
            outcomes.ravel(),
            shot_ids=np.repeat(np.arange(count), len(times)),
            checks=np.tile(checks, count),
            flipped=np.tile(flipped, count),
            widths=np.tile(widths, count),
        )
