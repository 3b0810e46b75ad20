"""The saved form of records and programs."""

from __future__ import annotations

from typing import Any

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._planning.job import Block, Loop, Program, Row
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.schema import (
    COUNT,
    FLAG,
    NUMBER,
    POSITIVE,
    Codec,
    Document,
    Field,
    list_of,
    object_of,
    optional,
    row_of,
    tuple_of,
)
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule

PRIOR = optional(tuple_of(NUMBER, POSITIVE))

# A record checks its own columns, which are too long to be checked number by number. Multiplying
# by 1 writes flags as 0 and 1, a third of the size of true and false.
_COLUMN = Codec(lambda _, values: values, lambda column: (column * 1).tolist())
_RARE_COLUMN = Codec(_COLUMN.read, lambda column: _COLUMN.write(column) if column.any() else None)

RECORD = object_of(
    Record,
    Field("prior", "prior", PRIOR),
    Field("whole_powers", "whole_powers", FLAG),
    Field("state_kept", "state_kept", FLAG),
    Field("noiseless", "noiseless", FLAG),
    Field("fixed_depth", "fixed_depth", FLAG),
    Field("max_decay_rate", "max_decay_rate", NUMBER),
    Field("times", "times", _COLUMN),
    Field("inversions", "inversions", _COLUMN),
    Field("outcomes", "outcomes", _COLUMN),
    Field("shot_ids", "shot_ids", _COLUMN),
    Field("checks", "checks", _COLUMN),
    Field("flipped", "flipped", _COLUMN),
    Field("widths", "widths", _COLUMN),
    Field("discarded", "discarded", _RARE_COLUMN),
)

_BIT = Codec(lambda _, value: bool(value), bool)
_ROW = row_of(
    Row, time=POSITIVE, offset=NUMBER, stride=NUMBER, is_check=_BIT, width=NUMBER, flipped=_BIT
)
_BLOCK = object_of(
    Block,
    Field("mean", "mean", NUMBER),
    Field("rows", "rows", list_of(_ROW, tuple)),
    Field("keep_state", "keep_state", _BIT),
    Field("verified", "postselected", COUNT),
)
_SCHEDULE = object_of(
    Schedule,
    Field("widths", "widths", list_of(NUMBER)),
    Field("step_times", "step_times", list_of(NUMBER)),
    Field("strides", "strides", list_of(NUMBER)),
    Field("check_times", "check_times", list_of(NUMBER)),
    Field("unwinds", "unwinds", list_of(COUNT)),
    Field("start", "start", COUNT),
    Field("whole_powers", "whole_powers", _BIT),
)
_LOOP = object_of(
    Loop,
    Field("mean", "mean", NUMBER),
    Field("schedule", "schedule", _SCHEDULE),
    Field("max_passes", "max_passes", COUNT),
)


def _read_program(key: str, content: Document) -> Any:
    return (_LOOP if "schedule" in content else _BLOCK).read(key, content)


def _write_program(program: Program) -> Any:
    return (_LOOP if isinstance(program, Loop) else _BLOCK).write(program)


PROGRAM = Codec(_read_program, _write_program)


def save_record(path: FilePath, record: Record) -> None:
    """Write a record alone."""
    files.write(path, "record", {"record": RECORD.write(record)})
