"""The state of a run, as it is kept on disk between jobs."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qiskit_rwpe import _checks, _files
from qiskit_rwpe._circuits.request import Request, program_from_json, program_to_json
from qiskit_rwpe._walk.record import Record, record_from_json, record_to_json


@dataclass
class Progress:
    """Everything that a run has paid for, and the job that it is waiting for."""

    record: Record
    entropy: int
    problem: dict[str, str] = field(default_factory=dict)
    qubits: list[int] | None = None
    job_ids: list[str | None] = field(default_factory=list)
    """One entry for each job that may have been billed. None if its id never arrived."""
    num_shots: int = 0
    pending: Request | None = None
    """The last job, until its outcomes are in the record."""

    def save(self, path: _files.FilePath) -> None:
        """Write the checkpoint."""
        pending = self.pending and {
            "programs": [program_to_json(program) for program in self.pending.programs],
            "shots": self.pending.shots,
        }
        content = vars(self) | {"pending": pending, "record": record_to_json(self.record)}
        _files.write(path, "checkpoint", content)


def progress_from_json(content: dict[str, Any]) -> Progress:
    """Return the progress whose saved form is ``content``."""
    pending, qubits = content["pending"], content["qubits"]
    if pending is not None:
        programs = tuple(map(program_from_json, pending["programs"]))
        pending = Request(programs, _checks.whole("shots", pending["shots"]))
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


def resume(path: _files.FilePath, problem: dict[str, str]) -> Progress | None:
    """Return what ``path`` holds, or None if it does not exist. The file is only read."""
    if not Path(path).exists():
        return None
    progress = _files.read(path, {"checkpoint": progress_from_json})
    differing = [name for name, value in problem.items() if progress.problem.get(name) != value]
    if differing:
        raise ValueError(
            f"{path} is the checkpoint of another problem: it differs in {', '.join(differing)}. "
            "It was left untouched. Give another path, or delete it to start again."
        )
    return progress
