"""Amazon Braket's cloud devices, with job ids that can be retrieved.

``BackendSamplerV2`` would hide the tasks' ids behind one of its own, and lose every task of a job
when one fails.
"""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2


def is_braket(backend: BackendV2 | None, class_name: str) -> bool:
    """Return whether ``backend`` is of a class of qiskit-braket-provider, without importing it."""
    return any(kind.__name__ == class_name for kind in type(backend).__mro__)


def is_noiseless_braket(backend: Any) -> bool:
    """Return whether ``backend`` is a local simulator that is known to have no noise model."""
    if not is_braket(backend, "BraketLocalBackend") or getattr(backend, "emulator", False):
        return False
    # The provider has no public way to its simulator. What cannot be seen counts as noisy.
    return getattr(getattr(backend, "_device", None), "_noise_model", True) is None


class TaskSampler:
    """Runs static circuits of one classical bit each."""

    def __init__(self, backend: BackendV2) -> None:
        self.backend = backend

    def run(self, circuits: Iterable[QuantumCircuit], *, shots: int) -> Tasks:
        """Send one job."""
        return Tasks(self.backend.run(list(circuits), shots=shots))

    def retrieve_job(self, job_id: str) -> Tasks:
        """Return a job that was sent before."""
        job = self.backend.retrieve_job(job_id)
        if ";" not in job_id:
            # The provider takes a program set, which is one task of many circuits, for one circuit.
            task = importlib.import_module("braket.aws").AwsQuantumTask(job_id)
            if type(task.result()).__name__ == "ProgramSetQuantumTaskResult":
                job = type(job)(task_id=job_id, backend=self.backend, tasks=task)
        return Tasks(job)


class Tasks:
    """The tasks of one job."""

    def __init__(self, job: Any) -> None:
        self._job = job
        self.job_id, self.status = job.job_id, job.status

    def result(self) -> list[list[str]]:
        """Return each circuit's outcomes, which are none if its task failed."""
        return [
            [] if task is None else [str(int(shot, 16) & 1) for shot in task.data.memory]
            for task in self._job.result().results
        ]
