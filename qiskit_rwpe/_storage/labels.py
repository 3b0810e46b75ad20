"""The label in an exported circuit's metadata, by which its outcomes are read."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from qiskit_rwpe._planning.job import Program
from qiskit_rwpe._storage.migrations import VERSION, migrated
from qiskit_rwpe._storage.records import (
    program_from_json,
    program_to_json,
    record_from_json,
    record_to_json,
)
from qiskit_rwpe._walk.record import Record

KEY = "qiskit_rwpe"


class Label(NamedTuple):
    """All that is needed to turn a program's outcomes into a result."""

    kind: str
    problem: dict[str, str]
    program: Program
    record: Record
    """Empty, with the prior and the flags that the outcomes will have."""
    precision: float
    min_weight: float | None
    feedback: str
    power_method: str
    flaws: list[float]
    """The bias, the truncation, the weight up to which they do not hold, and the turn."""
    scale: dict[str, Any]
    step_length: float | None
    start: str | None
    ceiling: float | None
    """An upper bound on the ground energy, if that is what is asked for."""


def label_to_text(label: Label) -> str:
    """Return the label's saved form."""
    parts = {"program": program_to_json(label.program), "record": record_to_json(label.record)}
    return json.dumps({"version": VERSION} | label._asdict() | parts)


def label_from_text(text: str) -> Label:
    """Return the label whose saved form is ``text``."""
    content = json.loads(text)
    if content["version"] > VERSION:
        raise ValueError("circuit comes from a newer release of qiskit-rwpe. Upgrade it.")
    content = migrated(content)
    content["program"] = program_from_json(content["program"])
    content["record"] = record_from_json(content["record"])
    return Label(*(content[name] for name in Label._fields))
