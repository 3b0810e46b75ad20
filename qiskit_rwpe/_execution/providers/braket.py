"""Amazon Braket, through qiskit-braket-provider."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit.providers import BackendV2

from qiskit_rwpe._execution.providers.backend import BackendProvider, backend_capabilities
from qiskit_rwpe._execution.providers.protocol import Failed, is_rejection
from qiskit_rwpe._planning.job import JobLimits

_PROGRAM_SET = "braket.ir.openqasm.program_set"
_ENDED_WITHOUT_DATA = ("FAILED", "CANCELLED")


class BraketProvider(BackendProvider):
    """Reads Braket's own tasks, since the provider loses all circuits of a job when one fails.

    The provider has no public way to its device or to a job's tasks.
    """

    def __init__(self, backend: BackendV2, run_options: Mapping[str, Any]) -> None:
        device, capabilities = backend._device, backend_capabilities(backend)
        self._has_program_sets = False
        if any(kind.__name__ == "BraketLocalBackend" for kind in type(backend).__mro__):
            # What cannot be seen counts as noise.
            noise = getattr(backend, "emulator", False) or getattr(device, "_noise_model", True)
            capabilities = replace(
                capabilities, is_local=True, is_ideal=not noise, is_noisy=bool(noise)
            )
        else:
            # The cloud places and translates circuits itself, and rejects some native gates.
            limits = _limits(device.properties)
            capabilities = replace(capabilities, target=None, limits=limits)
            self._has_program_sets = _PROGRAM_SET in device.properties.action
        super().__init__(backend, replace(capabilities, modes=("host",)), run_options)

    def outcomes(self, job: Any) -> Sequence[Any]:
        """Wait for each task, and return each circuit's counts, which are empty if it failed."""
        counts: list[Counter[str]] = []
        states = set()
        for task in job._tasks if isinstance(job._tasks, list) else [job._tasks]:
            result = task.result()
            states.add(state := task.state())
            if result is None and state not in _ENDED_WITHOUT_DATA:
                raise TimeoutError(f"Polling ended while the task {task.id} was {state}.")
            is_set = type(result).__name__ == "ProgramSetQuantumTaskResult"
            counts += map(_counts, [entry[0] for entry in result] if is_set else [result])
        if not any(counts) and states.issubset(_ENDED_WITHOUT_DATA):
            raise Failed(f"ended with the status {' and '.join(sorted(states))}")
        return counts

    def is_refusal(self, error: Exception) -> bool:
        """Return whether no task was made. Those of a batch are made one by one."""
        return self._has_program_sets and is_rejection(error)


def _limits(properties: Any) -> JobLimits:
    limits = JobLimits()
    if shots := getattr(getattr(properties, "service", None), "shotsRange", None):
        limits = JobLimits(min_shots=max(1, shots[0]), max_shots=shots[1])
    if action := properties.action.get(_PROGRAM_SET):
        limits = limits._replace(
            max_circuits=action.maximumExecutables, max_total_shots=action.maximumTotalShots
        )
    return limits


def _counts(result: Any) -> Counter[str]:
    """Return the counts of the ancilla, which is the first qubit measured."""
    return Counter(str(shot[0]) for shot in getattr(result, "measurements", ()))
