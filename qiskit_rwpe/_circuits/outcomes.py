"""From what a provider returns to bits, and from those to a record."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_rwpe._circuits.block import block_record, block_registers
from qiskit_rwpe._circuits.loop import loop_record, loop_registers
from qiskit_rwpe._planning.job import Block, Program
from qiskit_rwpe._walk.record import Bools, Record


def record_from(outcomes: Any, program: Program) -> Record:
    """Return the measurements behind one circuit's outcomes, with its shots counted from 0."""
    if isinstance(outcomes, Record):
        return outcomes
    bits = bits_from(outcomes, program)
    return block_record(program, bits) if isinstance(program, Block) else loop_record(program, bits)


def bits_from(outcomes: Any, program: Program) -> Bools:
    """Return a row a shot and a column a classical bit, from a pub's result, counts or memory."""
    if isinstance(outcomes, np.ndarray) and outcomes.dtype == bool:
        return outcomes
    registers = block_registers(program) if isinstance(program, Block) else loop_registers(program)
    if hasattr(outcomes, "data"):
        missing = [name for name in registers if not hasattr(outcomes.data, name)]
        if missing:
            raise ValueError(f"The outcomes lack the register {missing[0]!r} of this circuit.")
        columns = []
        for name, size in registers.items():
            packed = getattr(outcomes.data, name)
            if packed.num_bits != size:
                raise ValueError(
                    f"The register {name!r} has {packed.num_bits} bits in the outcomes but {size} "
                    "in the circuit."
                )
            rows = packed.array.reshape(-1, packed.array.shape[-1])
            columns.append(np.unpackbits(rows[:, ::-1], axis=1, bitorder="little")[:, :size])
        return np.hstack(columns).astype(bool)

    size = sum(registers.values())
    counts = outcomes if isinstance(outcomes, Mapping) else None
    keys = [key.replace(" ", "") if isinstance(key, str) else key for key in outcomes]
    for key in keys:
        if not isinstance(key, str) or len(key) != size or set(key) - {"0", "1"}:
            raise ValueError(
                f"Each outcome must be a string of all {size} of the circuit's bits, not {key!r}."
            )
    letters = np.frombuffer("".join(keys).encode(), dtype=np.uint8).reshape(-1, size)
    table: Bools = letters[:, ::-1] == ord("1")
    if counts is None:
        return table
    if not all(isinstance(n, int | np.integer) and n >= 0 for n in counts.values()):
        raise ValueError("Counts must be whole numbers of shots, not probabilities.")
    return np.repeat(table, list(counts.values()), axis=0)
