"""The state of a run, as it is kept on disk between jobs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.progress import Progress
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.records import (
    program_from_json,
    program_to_json,
    record_from_json,
    record_to_json,
)


def save_checkpoint(path: _checks.FilePath, progress: Progress) -> None:
    """Write the checkpoint."""
    pending = progress.pending and {
        "programs": [program_to_json(program) for program in progress.pending.programs],
        "shots": progress.pending.shots,
    }
    content = vars(progress) | {"pending": pending, "record": record_to_json(progress.record)}
    files.write(path, "checkpoint", content)


def progress_from_json(content: dict[str, Any]) -> Progress:
    """Return the progress whose saved form is ``content``."""
    pending, qubits = content["pending"], content["qubits"]
    if pending is not None:
        programs = tuple(map(program_from_json, pending["programs"]))
        pending = Job(programs, _checks.whole("shots", pending["shots"]))
        if not content["job_ids"]:
            raise ValueError("it has a pending job but no job.")
    return Progress(
        record=record_from_json(content["record"]),
        entropy=_checks.whole("entropy", content["entropy"], minimum=0),
        problem=dict(content["problem"]),
        qubits=qubits and [_checks.whole("qubits", qubit, minimum=0) for qubit in qubits],
        job_ids=job_ids_from_json(content["job_ids"]),
        num_shots=_checks.whole("num_shots", content["num_shots"], minimum=0),
        pending=pending,
    )


def job_ids_from_json(ids: Any) -> list[str | None]:
    """Return ``ids`` if it is a list of job ids."""
    if not isinstance(ids, list) or not all(isinstance(item, str | None) for item in ids):
        raise TypeError(f"job_ids must be a list of texts, not {ids!r}.")
    return ids


def read_checkpoint(path: _checks.FilePath) -> Progress | None:
    """Return what ``path`` holds, or None if it does not exist. The file is only read."""
    return files.read(path, {"checkpoint": progress_from_json}) if Path(path).exists() else None
