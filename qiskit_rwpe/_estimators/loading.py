"""Opening anything that this package saved."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qiskit_rwpe import _files
from qiskit_rwpe._estimators.results import (
    HamiltonianRandomWalkPhaseEstimationResult,
    RandomWalkPhaseEstimationResult,
)
from qiskit_rwpe._estimators.saving import result_from_json
from qiskit_rwpe._execution.checkpoint import progress_from_json
from qiskit_rwpe._walk.record import record_from_json


def load(path: _files.FilePath) -> Any:
    """Return the result or :class:`Record` saved at ``path``. A checkpoint gives its record.

    Raises:
        ValueError: The file is truncated or damaged, is not ours, or has a newer format version.
    """
    parsers: dict[str, Callable[[dict[str, Any]], Any]] = {
        "record": lambda content: record_from_json(content["record"]),
        "checkpoint": lambda content: progress_from_json(content).record,
    }
    for kind in (RandomWalkPhaseEstimationResult, HamiltonianRandomWalkPhaseEstimationResult):
        parsers[f"{kind._scale_type.label} result"] = partial(result_from_json, kind)
    return _files.read(path, parsers)
