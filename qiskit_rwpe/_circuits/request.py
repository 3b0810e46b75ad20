"""The circuits of one job, in a form that can be saved, and their outcomes as a record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from qiskit_rwpe._circuits.block import Block
from qiskit_rwpe._circuits.loop import Loop
from qiskit_rwpe._walk.record import Bools, Record, extended
from qiskit_rwpe._walk.schedule import Schedule

Program = Block | Loop


@dataclass(frozen=True)
class Request:
    """One job: a circuit for each program, each run ``shots`` times."""

    programs: tuple[Program, ...]
    shots: int

    @property
    def total_shots(self) -> int:
        """The shots of all its circuits."""
        return self.shots * len(self.programs)

    @property
    def times(self) -> list[float]:
        """The time of every experiment in its circuits."""
        return [time for program in self.programs for time in program.times]


def program_to_json(program: Program) -> dict[str, Any]:
    """Return a program's saved form."""
    return asdict(program)


def program_from_json(content: Mapping[str, Any]) -> Program:
    """Return the program whose saved form is ``content``."""
    mean = float(content["mean"])
    if "schedule" in content:
        return Loop(mean, Schedule(**content["schedule"]), int(content["max_passes"]))
    rows = tuple(
        (float(time), float(offset), float(stride), bool(check), float(width), bool(flipped))
        for time, offset, stride, check, width, flipped in content["rows"]
    )
    return Block(mean, rows, bool(content["keep_state"]))


def with_outcomes(record: Record, programs: Sequence[Program], bits: Sequence[Bools]) -> Record:
    """Return ``record`` followed by each program's replay, with new numbers for the new shots."""
    parts, first = [], int(record.shot_ids.max(initial=-1)) + 1
    for program, rows in zip(programs, bits, strict=False):
        part = program.replay(rows)
        part.shot_ids = part.shot_ids + first
        parts.append(part)
        first += len(rows)
    return extended(record, parts)


def bits_from(outcomes: Any, registers: Mapping[str, int]) -> Bools:
    """Return a row a shot and a column a classical bit, from a pub's result, counts or memory."""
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
    table = np.array([[letter == "1" for letter in key[::-1]] for key in keys], dtype=bool)
    table = table.reshape(-1, size)
    if counts is None:
        return table
    if not all(isinstance(n, int | np.integer) and n >= 0 for n in counts.values()):
        raise ValueError("Counts must be whole numbers of shots, not probabilities.")
    return np.repeat(table, list(counts.values()), axis=0)
