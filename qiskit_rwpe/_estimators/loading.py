"""Opening anything that this package saved."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._estimators.results import (
    HamiltonianRandomWalkPhaseEstimationResult,
    RandomWalkPhaseEstimationResult,
)
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.checkpoints import progress_from_json
from qiskit_rwpe._storage.records import record_from_json
from qiskit_rwpe._storage.results import result_from_json
from qiskit_rwpe._walk.record import Record

_Saved = RandomWalkPhaseEstimationResult | HamiltonianRandomWalkPhaseEstimationResult | Record


def load(
    path: FilePath,
) -> RandomWalkPhaseEstimationResult | HamiltonianRandomWalkPhaseEstimationResult | Record:
    """Return the result or :class:`Record` saved at ``path``. A checkpoint gives its record.

    Raises:
        ValueError: The file is truncated or damaged, is not ours, or has a newer format version.
    """
    parsers: dict[str, Callable[[dict[str, Any]], _Saved]] = {
        "record": lambda content: record_from_json(content["record"]),
        "checkpoint": lambda content: progress_from_json(content).record,
    }
    for kind in (RandomWalkPhaseEstimationResult, HamiltonianRandomWalkPhaseEstimationResult):
        parsers[f"{kind._scale_type.label} result"] = partial(result_from_json, kind)
    return files.read(path, parsers)
