"""The label in an exported circuit's metadata, by which its outcomes are read."""

from __future__ import annotations

import json
from typing import NamedTuple

from qiskit_rwpe._inference.scales import Scale
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.job import MODES, Program
from qiskit_rwpe._powers.catalogue import METHODS
from qiskit_rwpe._storage.migrations import VERSION, migrated
from qiskit_rwpe._storage.records import PROGRAM, RECORD
from qiskit_rwpe._storage.results import SCALES, quantity_of
from qiskit_rwpe._storage.schema import (
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    TEXT,
    TEXTS,
    Field,
    object_of,
    one_of,
    optional,
)
from qiskit_rwpe._walk.record import Record

KEY = "qiskit_rwpe"


class Label(NamedTuple):
    """All that is needed to turn a program's outcomes into a result."""

    problem: dict[str, str]
    program: Program
    record: Record
    """Empty, with the prior and the flags that the outcomes will have."""
    precision: float
    min_weight: float | None
    feedback: str
    power_method: str
    errors: SystematicErrors
    step_length: float | None
    start: str | None
    variational_bound: float | None
    """An upper bound on the ground energy, if that is what is asked for."""
    scale: Scale


_ERRORS = object_of(
    SystematicErrors,
    Field("bias", "bias", NOT_NEGATIVE),
    Field("truncation", "truncation", NOT_NEGATIVE),
    Field("weight_floor", "weight_floor", NOT_NEGATIVE),
    Field("mixing_angle", "mixing_angle", NOT_NEGATIVE),
)
_LABEL = object_of(
    dict,
    Field("problem", "problem", TEXTS),
    Field("program", "program", PROGRAM),
    Field("record", "record", RECORD),
    Field("precision", "precision", POSITIVE),
    Field("min_weight", "min_weight", optional(POSITIVE)),
    Field("feedback", "feedback", one_of(MODES)),
    Field("power_method", "power_method", one_of(list(METHODS))),
    Field("errors", "errors", _ERRORS),
    Field("step_length", "step_length", optional(POSITIVE)),
    Field("start", "start", optional(TEXT)),
    Field("ceiling", "variational_bound", optional(NUMBER)),
)


def label_to_text(label: Label) -> str:
    """Return the label's saved form."""
    kind = quantity_of(label.scale)
    envelope = {"version": VERSION, "kind": kind, "scale": SCALES[kind].write(label.scale)}
    return json.dumps(envelope | _LABEL.write(label))


def label_from_text(text: str) -> Label:
    """Return the label whose saved form is ``text``."""
    content = json.loads(text)
    if content["version"] > VERSION:
        raise ValueError("circuit comes from a newer release of qiskit-rwpe. Upgrade it.")
    content = migrated(content)
    scale = SCALES[content["kind"]].read("scale", content["scale"])
    return Label(**_LABEL.read("", content), scale=scale)
