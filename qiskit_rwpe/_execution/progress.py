"""The state of a run between jobs."""

from __future__ import annotations

from dataclasses import dataclass, field

from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._walk.record import Record


@dataclass
class Progress:
    """Everything that a run has paid for, and the job that it is waiting for."""

    record: Record
    entropy: int
    problem: dict[str, str] = field(default_factory=dict)
    """Digests of the problem's parts, and the choices that its data depend on."""
    qubits: list[int] | None = None
    job_ids: list[str | None] = field(default_factory=list)
    """One entry for each job that may have been billed. None if its id never arrived."""
    num_shots: int = 0
    pending: Job | None = None
    """The last job, until its outcomes are in the record or it is known to have failed."""
