"""A new random stream for each job of a simulated sampler.

Seeded samplers restart their stream on every job, which would hand the walk the same luck again
and again. Each job borrows the sampler with a seed derived from the user's, and gives it back.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_rwpe._execution.target import backend_of, inner_samplers, is_ibm_device


def seed_of(sampler: BaseSamplerV2) -> Any:
    """Return the seed that the user gave the sampler or its simulator, if any."""
    seeds = [getattr(owner, name) for owner, name in _slots(sampler)]
    options = getattr(backend_of(sampler), "options", None)
    run_options = getattr(getattr(sampler, "options", None), "run_options", None) or {}
    seeds += [run_options.get("seed_simulator"), getattr(options, "seed_simulator", None)]
    kinds = int | np.integer | np.random.Generator
    return next((seed for seed in seeds if isinstance(seed, kinds)), None)


@contextmanager
def reseeded(sampler: BaseSamplerV2, seed: int | None) -> Iterator[None]:
    """Seed the sampler until the block ends, which must be after the job has run."""
    slots = [] if seed is None else _slots(sampler)
    saved = [(owner, name, getattr(owner, name)) for owner, name in slots]
    try:
        for owner, name, _ in saved:
            # Given an integer, this sampler would also restart for each circuit of the job.
            stream = isinstance(owner, StatevectorSampler)
            setattr(owner, name, np.random.default_rng(seed) if stream else seed)
        yield
    finally:
        for owner, name, value in saved:
            setattr(owner, name, value)


def _slots(sampler: BaseSamplerV2, depth: int = 0) -> list[tuple[Any, str]]:
    """Return the objects and attributes that hold the sampler's seed."""
    if isinstance(sampler, AerSampler | StatevectorSampler):
        return [(sampler, "_seed")]  # Neither has a setter.
    backend = backend_of(sampler)
    if isinstance(sampler, BackendSamplerV2):
        takes_seed = isinstance(backend, BasicSimulator) or hasattr(
            sampler.backend.options, "seed_simulator"
        )
        return [(sampler.options, "seed_simulator")] if takes_seed else []
    simulator = getattr(getattr(sampler, "options", None), "simulator", None)
    if hasattr(simulator, "seed_simulator") and not is_ibm_device(backend):
        return [(simulator, "seed_simulator")]
    # A wrapper that logs or counts jobs passes on the fault of the sampler inside it.
    inside = inner_samplers(sampler) if depth < 3 else []
    return [slot for inner in inside for slot in _slots(inner, depth + 1)]
