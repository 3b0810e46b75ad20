"""Any ``BaseSamplerV2``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, PrimitiveJob, StatevectorSampler

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.providers.protocol import (
    Capabilities,
    Failed,
    Unretrievable,
    raise_if_failed,
    result_of,
)

# A real job of more than this, whose angles all differ, is never all zeros.
_FEW_CIRCUITS, _FEW_SHOTS = 7, 7

SeedSlot = tuple[Any, str]
"""An object, and the attribute in which it holds a seed."""


class SamplerProvider:
    """Runs jobs through ``sampler.run``, and looks old ones up by its ``retrieve_job``."""

    def __init__(
        self, sampler: BaseSamplerV2, capabilities: Capabilities, seed_slots: list[SeedSlot]
    ) -> None:
        self.sampler, self.capabilities, self.seed_slots = sampler, capabilities, seed_slots
        self._sent: dict[str, Any] = {}

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Iterator[str]:
        """Send one job and yield its id."""
        with _reseeded(self.seed_slots, seed):
            job = self.sampler.run(circuits, shots=shots)
            if self.seed_slots and isinstance(job, PrimitiveJob):
                # A local job reads the seed in a thread of its own. Fetching reports any failure.
                with suppress(Exception):
                    job.result()
        self._sent = {str(job.job_id()): job}
        yield from self._sent

    def fetch(self, job_id: str) -> Sequence[Any]:
        """Wait for a job, and return each circuit's outcomes."""
        if (job := self._sent.get(job_id)) is None:
            job = self.retrieve(job_id)
            raise_if_failed(job)
        results = list(result_of(job) or ())
        arrays = [bits.array for result in results for bits in result.data.values()]
        if (
            len(arrays) > _FEW_CIRCUITS
            and arrays[0].size > _FEW_SHOTS
            and not any(map(np.any, arrays))
        ):
            raise Failed(
                "returned nothing but zeros, which BackendSamplerV2 invents for a backend that has "
                "counts but no memory. Pass that backend as backend=, without a sampler"
            )
        return results

    def retrieve(self, job_id: str) -> Any:
        """Return a job of an earlier process."""
        if not hasattr(self.sampler, "retrieve_job"):
            raise Unretrievable
        return self.sampler.retrieve_job(job_id)


def first_seed(*candidates: Any) -> _checks.Seed:
    """Return the first of ``candidates`` that is a seed."""
    kinds: Any = int | np.integer | np.random.Generator
    return next((seed for seed in candidates if isinstance(seed, kinds)), None)


@contextmanager
def _reseeded(slots: list[SeedSlot], seed: int | None) -> Iterator[None]:
    """Lend a simulated sampler a new seed, since its own would restart on every job."""
    saved = [] if seed is None else [(owner, name, getattr(owner, name)) for owner, name in slots]
    try:
        for owner, name, _ in saved:
            # Given an integer, this sampler would also restart for each circuit of the job.
            stream = isinstance(owner, StatevectorSampler)
            setattr(owner, name, np.random.default_rng(seed) if stream else seed)
        yield
    finally:
        for owner, name, value in saved:
            setattr(owner, name, value)
