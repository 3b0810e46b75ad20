"""Opening anything that this package saved."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._results.results import (
    KINDS,
    HamiltonianRandomWalkPhaseEstimationResult,
    RandomWalkPhaseEstimationResult,
)
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.checkpoints import progress_from_json
from qiskit_rwpe._storage.records import RECORD
from qiskit_rwpe._storage.results import quantity_of, result_from_json
from qiskit_rwpe._walk.record import Record

Saved: TypeAlias = (
    RandomWalkPhaseEstimationResult
    | HamiltonianRandomWalkPhaseEstimationResult
    | Record
    | list[Record]
)


def load(path: FilePath) -> Saved:
    """Return the result or :class:`Record` saved at ``path``.

    A checkpoint gives its record, or a list with one for each problem if it holds several.
    With Trotter steps, that is the record of the shortest one that has outcomes.

    Raises:
        ValueError: The file is truncated or damaged, is not ours, or has a newer format version.
    """
    parsers: dict[str, Callable[[dict[str, Any]], Saved]] = {
        "record": lambda content: RECORD.read("record", content["record"]),
        "checkpoint": _records_of_checkpoint,
    }
    for scale, kind in KINDS.items():
        quantity = quantity_of(scale)
        parsers[f"{quantity} result"] = partial(result_from_json, kind, quantity)
    return files.read(path, parsers)


def _records_of_checkpoint(content: dict[str, Any]) -> Record | list[Record]:
    records = []
    for problem in progress_from_json(content).problems:
        every = [series.record for series in problem.series] or [Record([], [], [])]
        records.append(next(filter(len, reversed(every)), every[-1]))
    return records[0] if len(records) == 1 else records
