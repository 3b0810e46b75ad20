"""Amazon Braket, through qiskit-braket-provider."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qiskit_rwpe._execution.providers.backend import BackendProvider, backend_capabilities
from qiskit_rwpe._execution.providers.protocol import Failed
from qiskit_rwpe._extras import is_a
from qiskit_rwpe._planning.job import JobLimits

_PROGRAM_SET = "braket.ir.openqasm.program_set"
_ENDED_WITHOUT_DATA = ("FAILED", "CANCELLED")
# From Braket's quotas. A task has at most 5 MB, and a gate takes under 50 bytes.
_MOST_GATES, _MOST_GATES_ON_IONQ = 100_000, 2000


class BraketProvider(BackendProvider):
    """Makes and reads Braket's tasks one by one, since the provider loses all when one fails.

    The provider has no public way to its device or to a job's tasks.
    """

    def __init__(self, backend: BackendV2, run_options: Mapping[str, Any]) -> None:
        device, found = backend._device, replace(backend_capabilities(backend), modes=("host",))
        self._is_one_job = True
        if is_a(backend, "BraketLocalBackend"):
            # What cannot be seen counts as noise.
            noise = getattr(backend, "emulator", False) or getattr(device, "_noise_model", True)
            found = replace(found, is_local=True, noiseless=not noise, is_device=bool(noise))
        else:
            self._is_one_job = _PROGRAM_SET in device.properties.action
            found = replace(found, limits=_limits(device), has_own_stages=True)
            if device.type == "QPU":
                # This puts the circuits, in native gates on physical qubits, in a verbatim box.
                run_options, self.forbids_optimising = {**run_options, "native": True}, True
        found = replace(found, takes_barriers="barrier" in backend.target)
        super().__init__(backend, found, run_options)

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Iterator[str]:
        """Send one job, and yield its id so far after each task that is made for it."""
        if self._is_one_job:
            yield from super().submit(circuits, shots, seed)
            return
        # A batch polls its tasks while it makes others, and one failed poll would lose all ids.
        tasks = []
        for circuit in circuits:
            tasks += _tasks_of(self.backend.run([circuit], **{**self._run_options, "shots": shots}))
            self._sent = {";".join(task.id for task in tasks): tasks}
            yield from self._sent

    def fetch(self, job_id: str) -> Sequence[Any]:
        """Wait for a job. The provider would look an old one up in the default AWS account."""
        if job_id not in self._sent and not self.capabilities.is_local:
            from braket.aws import AwsQuantumTask

            session = self.backend._device.aws_session
            self._sent = {job_id: [AwsQuantumTask(arn, session) for arn in job_id.split(";")]}
        return super().fetch(job_id)

    def outcomes(self, job: Any) -> Sequence[Any]:
        """Wait for each task, and return each circuit's counts, which are empty if it failed."""
        counts: list[Counter[str]] = []
        states = set()
        for task in job if isinstance(job, list) else _tasks_of(job):
            result = task.result()
            states.add(state := task.state())
            if result is None and state not in _ENDED_WITHOUT_DATA:
                raise TimeoutError(f"Polling ended while the task {task.id} was {state}.")
            is_set = type(result).__name__ == "ProgramSetQuantumTaskResult"
            counts += map(_counts, [entry[0] for entry in result] if is_set else [result])
        if not any(counts) and states.issubset(_ENDED_WITHOUT_DATA):
            raise Failed(f"ended with the status {' and '.join(sorted(states))}")
        return counts


def _tasks_of(job: Any) -> list[Any]:
    return job._tasks if isinstance(job._tasks, list) else [job._tasks]


def _limits(device: Any) -> JobLimits:
    limits, properties = JobLimits(), device.properties
    if shots := getattr(getattr(properties, "service", None), "shotsRange", None):
        limits = JobLimits(min_shots=max(1, shots[0]), max_shots=shots[1])
    if action := properties.action.get(_PROGRAM_SET):
        limits = limits._replace(
            max_circuits=action.maximumExecutables,
            max_total_shots=action.maximumTotalShots,
            max_size=_MOST_GATES,
        )
    most = _MOST_GATES_ON_IONQ if device.provider_name == "IonQ" else _MOST_GATES
    return limits._replace(max_circuit_size=most)


def _counts(result: Any) -> Counter[str]:
    """Return the counts in Qiskit's order of bits. Braket's is that of the measurements."""
    return Counter("".join(map(str, shot[::-1])) for shot in getattr(result, "measurements", ()))
