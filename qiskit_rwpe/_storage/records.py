"""Records and programs as JSON."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from qiskit_rwpe import _checks
from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._planning.job import Block, Loop, Program, Row
from qiskit_rwpe._storage import files
from qiskit_rwpe._walk.record import COLUMNS, FACTS, Record
from qiskit_rwpe._walk.schedule import Schedule


def save_record(path: FilePath, record: Record) -> None:
    """Write a record alone."""
    files.write(path, "record", {"record": record_to_json(record)})


def record_to_json(record: Record) -> dict[str, Any]:
    """Return the record's saved form."""
    facts = {name: getattr(record, name) for name in FACTS}
    # Multiplying by 1 writes flags as 0 and 1, a third of the size of true and false.
    columns = [name for name in COLUMNS if name != "discarded" or record.discarded.any()]
    return facts | {name: (getattr(record, name) * 1).tolist() for name in columns}


def record_from_json(content: dict[str, Any]) -> Record:
    """Return the record whose saved form is ``content``."""
    content = {"discarded": None, "fixed_depth": False} | content
    return Record(**{name: content[name] for name in COLUMNS + FACTS})


def program_to_json(program: Program) -> dict[str, Any]:
    """Return a program's saved form."""
    return asdict(program)


def program_from_json(content: dict[str, Any]) -> Program:
    """Return the program whose saved form is ``content``."""
    mean = float(content["mean"])
    if "schedule" in content:
        return Loop(mean, Schedule(**content["schedule"]), int(content["max_passes"]))
    rows = tuple(
        Row(float(time), float(offset), float(stride), bool(check), float(width), bool(flipped))
        for time, offset, stride, check, width, flipped in content["rows"]
    )
    verified = _checks.whole("verified", content["verified"]) if content.get("verified") else 0
    return Block(mean, rows, bool(content["keep_state"]), verified)
