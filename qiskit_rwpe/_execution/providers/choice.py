"""The provider for whatever sampler and backend the user gave."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_rwpe._execution.providers.aer import (
    aer_capabilities,
    aer_provider,
    is_aer,
    statevector_provider,
)
from qiskit_rwpe._execution.providers.backend import (
    BackendProvider,
    backend_capabilities,
    takes_seed,
)
from qiskit_rwpe._execution.providers.braket import BraketProvider
from qiskit_rwpe._execution.providers.default import DefaultProvider
from qiskit_rwpe._execution.providers.ionq import IonQProvider
from qiskit_rwpe._execution.providers.microsoft import AzureProvider, QSharpProvider
from qiskit_rwpe._execution.providers.protocol import Capabilities, Provider
from qiskit_rwpe._execution.providers.runtime import RuntimeProvider
from qiskit_rwpe._execution.providers.sampler import SamplerProvider, first_seed
from qiskit_rwpe._execution.providers.spectrum import SpectrumSampler
from qiskit_rwpe._extras import is_from


def provider_for(sampler: BaseSamplerV2 | None, backend: BackendV2 | None) -> Provider:
    """Return the provider that runs on ``sampler``, compiled for ``backend``, or else Aer."""
    if sampler is None:
        if backend is None:
            return DefaultProvider()
        if isinstance(backend, AerSimulator):
            return aer_provider(AerSampler.from_backend(backend))
        if is_from(backend, "qiskit_ibm_runtime"):
            return RuntimeProvider.of(backend)
        return _of_backend(backend, {})
    if isinstance(sampler, SpectrumSampler):
        return sampler
    provider = _of_sampler(sampler)
    own = provider.capabilities
    if backend is None or backend is own.backend:
        return provider
    # Aer may stand in for any device.
    if own.backend and own.backend.name != backend.name and not is_aer(own.backend):
        raise ValueError(
            f"sampler runs on {own.backend.name} but backend is {backend.name}. Give only the "
            "sampler."
        )
    given = _through_a_sampler(_of_backend(backend, {}))
    # A sampler that we do not know may run whatever its backend does, but may also add noise.
    runs = [*own.modes, *(mode for mode in own.untried_modes if mode != "circuit")]
    provider.capabilities = replace(
        own,
        name=given.name,
        backend=backend,
        target=given.target,
        modes=tuple(mode for mode in given.modes if mode in runs),
        untried_modes=tuple(mode for mode in own.untried_modes if mode in given.modes),
        noiseless=own.noiseless and given.noiseless,
        is_device=own.is_device or given.is_device,
        takes_matrices=own.takes_matrices and given.takes_matrices,
        has_own_stages=given.has_own_stages and not is_from(backend, "qiskit_ibm_runtime"),
        takes_barriers=given.takes_barriers,
        optimiser_advice="" if own.is_local else given.optimiser_advice,
        job_seconds=given.job_seconds,
        pause_seconds=given.pause_seconds,
        limits=own.limits if own.backend and not is_aer(own.backend) else given.limits,
    )
    return provider


def _of_backend(backend: BackendV2, run_options: Mapping[str, Any]) -> BackendProvider:
    if is_from(backend, "qiskit_braket_provider"):
        return BraketProvider(backend, run_options)
    if is_from(backend, "qiskit_ionq"):
        return IonQProvider(backend, run_options)
    if is_from(backend, "azure.quantum"):
        return AzureProvider(backend, run_options)
    if is_from(backend, "qdk.qiskit.backends.qsharp_backend"):
        return QSharpProvider(backend, run_options)
    if is_aer(backend):
        capabilities = aer_capabilities(backend, run_options.get("noise_model"))
        return BackendProvider(backend, capabilities, run_options)
    return BackendProvider(backend, backend_capabilities(backend), run_options)


def _through_a_sampler(direct: BackendProvider) -> Capabilities:
    """Return a backend's capabilities where the user's sampler runs it, with options of its own."""
    if not direct.forbids_optimising:
        return direct.capabilities
    advice = "Pass it as backend=, without a sampler, to forbid that."
    return replace(direct.capabilities, optimiser_advice=advice)


def _of_sampler(sampler: BaseSamplerV2) -> BackendProvider | SamplerProvider:
    if isinstance(sampler, StatevectorSampler):
        return statevector_provider(sampler)
    if isinstance(sampler, AerSampler):
        return aer_provider(sampler)
    if is_from(sampler, "qiskit_ibm_runtime"):
        return RuntimeProvider(sampler)
    if isinstance(sampler, BackendSamplerV2):
        options = sampler.options
        direct = _of_backend(sampler.backend, options.run_options or {})
        seed = first_seed(options.seed_simulator, direct.capabilities.seed)
        direct.capabilities = replace(direct.capabilities, seed=seed)
        if type(sampler) is BackendSamplerV2:
            return direct
        slots = [(options, "seed_simulator")] if takes_seed(sampler.backend) else []
        return SamplerProvider(sampler, _through_a_sampler(direct), slots)
    if is_from(sampler, "qiskit_braket_provider"):
        return _of_backend(sampler._backend, sampler._options)  # It has no public way to them.
    return _of_unknown(sampler)


def _of_unknown(sampler: BaseSamplerV2) -> SamplerProvider:
    """Return a provider that assumes nothing, but reseeds any simulator that the sampler wraps."""
    attributes = getattr(sampler, "__dict__", {}).values()
    inside = [value for value in attributes if isinstance(value, BaseSamplerV2)]
    providers = [_of_sampler(inner) for inner in inside if inner is not sampler]
    slots = [slot for inner in providers for slot in getattr(inner, "seed_slots", [])]
    slots += [
        (inner.options, "seed_simulator")
        for inner in inside
        if type(inner) is BackendSamplerV2 and takes_seed(inner.backend)
    ]
    found = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    found = found() if callable(found) else found
    if not isinstance(found, BackendV2) and len(providers) == 1:
        inner = providers[0].capabilities
        found = None if inner.is_local else inner.backend
    parts = [inner.capabilities for inner in providers]
    if isinstance(found, BackendV2):
        parts.append(known := _through_a_sampler(_of_backend(found, {})))
    else:
        known = Capabilities(name=type(sampler).__name__, untried_modes=("circuit", "feedforward"))
    capabilities = replace(
        known,
        modes=tuple(mode for mode in known.modes if mode != "circuit"),
        untried_modes=known.untried_modes or known.modes,
        noiseless=False,
        # Its jobs may go to any one of them.
        is_local=bool(parts) and all(part.is_local for part in parts),
        is_simulator=bool(parts) and all(part.is_simulator for part in parts),
        takes_matrices=False,
        seed=first_seed(*(inner.capabilities.seed for inner in providers), known.seed),
    )
    return SamplerProvider(sampler, capabilities, slots)
