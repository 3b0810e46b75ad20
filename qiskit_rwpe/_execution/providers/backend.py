"""Any ``BackendV2``, run directly.

``BackendSamplerV2`` would invent zeros where a backend has no memory, misread IQM's memory, and
hide the provider's job id behind one of its own.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2

from qiskit_rwpe._execution.providers.protocol import (
    Capabilities,
    Unretrievable,
    modes_of,
    raise_if_failed,
    result_of,
)
from qiskit_rwpe._execution.providers.sampler import first_seed
from qiskit_rwpe._extras import is_from
from qiskit_rwpe._planning.job import MAX_BROADCASTS, JobLimits

_IBM_JOB_SECONDS = 2.0  # The overhead in IBM's formula for usage.


class BackendProvider:
    """Runs jobs through ``backend.run``, and looks old ones up by its ``retrieve_job``.

    Attributes:
        forbids_optimising: Whether only the way that it sends jobs keeps their gates as they are.
    """

    forbids_optimising = False

    def __init__(
        self, backend: BackendV2, capabilities: Capabilities, run_options: Mapping[str, Any]
    ) -> None:
        self.backend, self.capabilities, self._run_options = backend, capabilities, run_options
        self._sent: dict[str, Any] = {}

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Iterator[str]:
        """Send one job and yield its id."""
        options = {**self._run_options, "shots": shots}
        if seed is not None and takes_seed(self.backend):
            options["seed_simulator"] = seed
        job = self.backend.run(circuits, **options)
        self._sent = {str(job.job_id()): job}
        yield from self._sent

    def fetch(self, job_id: str) -> Sequence[Any]:
        """Wait for a job, and return each circuit's counts, which are empty if it failed."""
        if (job := self._sent.get(job_id)) is None:
            if not hasattr(self.backend, "retrieve_job"):
                raise Unretrievable
            job = self.backend.retrieve_job(job_id)
        return self.outcomes(job)

    def outcomes(self, job: Any) -> Sequence[Any]:
        """Wait for a job that is at hand."""
        result = result_of(job)
        counts = [_counts(result, k) for k in range(len(getattr(result, "results", None) or ()))]
        if not any(counts):
            raise_if_failed(job, f": {getattr(result, 'status', None)}")
        return counts


def backend_capabilities(backend: BackendV2) -> Capabilities:
    """Return what a backend says of itself. Any but a known simulator counts as a device."""
    is_simulator = isinstance(backend, BasicSimulator) or is_from(backend, "mqt.ddsim")
    is_fake = isinstance(backend, GenericBackendV2) or is_from(
        backend, "qiskit_ibm_runtime.fake_provider"
    )
    return Capabilities(
        name=backend.name,
        backend=backend,
        target=backend.target,
        modes=modes_of(backend.target),
        noiseless=is_simulator,
        is_device=not is_simulator,
        is_simulator=is_simulator or is_fake,
        is_local=is_simulator,
        has_own_stages=any(
            hasattr(backend, f"get_{stage}_stage_plugin") for stage in ("translation", "scheduling")
        ),
        limits=backend_limits(backend),
        seed=first_seed(getattr(backend.options, "seed_simulator", None)),
        job_seconds=_IBM_JOB_SECONDS if is_from(backend, "qiskit_ibm_runtime") else 0.0,
        pause_seconds=getattr(backend, "default_rep_delay", None) or 0.0,
    )


def backend_limits(backend: BackendV2) -> JobLimits:
    """Return the limits that a backend states, in any of the places where providers put them."""
    least, most = 1, getattr(backend, "max_shots", None) or getattr(backend, "MAX_SHOTS", None)
    if isinstance(bounds := getattr(backend.options, "validator", {}).get("shots"), tuple):
        least, most = max(1, bounds[0]), bounds[1]
    return JobLimits(
        min_shots=int(least),
        max_shots=most if isinstance(most, int | float) and most else math.inf,
        max_circuits=backend.max_circuits or math.inf,
        max_broadcasts=MAX_BROADCASTS,
    )


def with_options(backend: BackendV2, **options: Any) -> BackendV2:
    """Return a copy of the backend with these options, so that the user's keeps its own."""
    changed = copy.copy(backend)
    changed._options = copy.copy(backend.options)  # It has no setter.
    changed.options.update_options(**options)
    return changed


def takes_seed(backend: BackendV2) -> bool:
    """Return whether ``run`` has the option ``seed_simulator``."""
    return isinstance(backend, GenericBackendV2) or hasattr(backend.options, "seed_simulator")


def _counts(result: Any, index: int) -> dict[str, int]:
    try:
        # Azure works some counts out from probabilities, and leaves them as floats.
        return {bits: round(count) for bits, count in result.get_counts(index).items()}
    except QiskitError:  # One failed circuit must not lose the others.
        return {}
