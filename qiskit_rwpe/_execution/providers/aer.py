"""Qiskit's and Aer's own simulators."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from qiskit.primitives import StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_rwpe._execution.providers.protocol import Capabilities, modes_of
from qiskit_rwpe._execution.providers.sampler import SamplerProvider, first_seed
from qiskit_rwpe._planning.job import JobLimits

_UNFIT_METHODS = ("stabilizer", "unitary", "superop")


def statevector_provider(sampler: StatevectorSampler) -> SamplerProvider:
    """Return the provider of Qiskit's reference sampler, which has no control flow."""
    capabilities = Capabilities(
        name=type(sampler).__name__,
        noiseless=True,
        is_simulator=True,
        is_local=True,
        takes_matrices=True,
        seed=sampler.seed,
    )
    return SamplerProvider(sampler, capabilities, [(sampler, "_seed")])  # It has no setter.


def aer_provider(sampler: AerSampler) -> SamplerProvider:
    """Return the provider of Aer's sampler."""
    run_options = sampler.options.run_options
    # It has no public way to its backend, and no setter for its seed.
    capabilities = aer_capabilities(sampler._backend, run_options.get("noise_model"))
    seed = first_seed(sampler.seed, run_options.get("seed_simulator"), capabilities.seed)
    return SamplerProvider(sampler, replace(capabilities, seed=seed), [(sampler, "_seed")])


def aer_capabilities(backend: BackendV2, noise_model: Any = None) -> Capabilities:
    """Return what an Aer backend can do, under a noise model given with each run or its own."""
    method, target = backend.options.get("method"), backend.target
    if method in _UNFIT_METHODS:
        raise ValueError(
            f"AerSimulator(method={method!r}) cannot sample the walk's rotations. Use "
            "method='automatic'."
        )
    models = (noise_model, backend.options.get("noise_model"))
    noise = next((m for m in models if hasattr(m, "is_ideal") and not m.is_ideal()), None)
    if noise is not None and backend.coupling_map is None:
        # Noise attaches to the model's own gates, so anything else would escape it.
        target = AerSimulator(noise_model=noise, method=method).target
    is_compressed = method == "matrix_product_state"
    modes = modes_of(target)
    loops = noise is None and isinstance(backend, AerSimulator) and "while_loop" in target
    return Capabilities(
        name=backend.name,
        backend=backend,
        target=target,
        modes=("circuit", *modes) if loops and "feedforward" in modes else modes,
        noiseless=noise is None,
        is_device=noise is not None,
        is_simulator=True,
        is_local=True,
        # That method takes any matrix to double the bond dimension, and refuses the memory.
        takes_matrices=noise is None and not is_compressed,
        is_compressed=is_compressed,
        limits=JobLimits(max_circuits=backend.max_circuits or math.inf),
        seed=backend.options.get("seed_simulator"),
    )


def is_aer(backend: BackendV2 | None) -> bool:
    """Return whether ``backend`` is one of Aer's."""
    return isinstance(backend, AerBackend)
