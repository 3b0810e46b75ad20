"""Where jobs go, and what can run there."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.primitives import SamplerV2 as AerSampler

from qiskit_rwpe._extras import require

MODES = ("circuit", "feedforward", "host")


@dataclass(frozen=True, kw_only=True)
class Platform:
    """A sampler, with what is known of the simulator or device behind it."""

    sampler: BaseSamplerV2
    backend: BackendV2 | None
    name: str
    target: Target | None
    """None if any gate will do, or if nothing is known."""
    modes: tuple[str, ...]
    """The feedback modes that it can run, best first."""
    allowed: tuple[str, ...]
    """Those, and any that an unknown sampler may be asked for by name."""
    ideal: bool
    """Known to be a simulator without noise."""
    noisy: bool
    """Known to be a device, or to have a noise model."""
    free: bool
    """Known to run on this computer, and not to stand in for a paid device."""
    default_shots: int | None = None


def check_types(sampler: Any, backend: Any) -> None:
    """Refuse what is neither None nor a version 2 sampler or backend."""
    if sampler is not None and not isinstance(sampler, BaseSamplerV2):
        hint = " Pass it as backend=." if isinstance(sampler, BackendV2) else ""
        raise TypeError(f"sampler must be a BaseSamplerV2, not {type(sampler).__name__}.{hint}")
    if backend is not None and not isinstance(backend, BackendV2):
        raise TypeError(f"backend must be a BackendV2, not {type(backend).__name__}.")


def platform_of(sampler: BaseSamplerV2 | None, backend: BackendV2 | None) -> Platform:
    """Return the platform for whatever the user gave."""
    if sampler is None:
        sampler = _sampler_for(backend)
    own = backend_of(sampler)
    # Aer may stand in for any device.
    if backend and own and own.name != backend.name and not isinstance(own, AerBackend):
        raise ValueError(
            f"sampler runs on {own.name} but backend is {backend.name}. Give only the sampler."
        )
    backend = backend or own
    engine = own or backend
    is_statevector = isinstance(sampler, StatevectorSampler)
    noise = _noise_model(sampler, engine)
    simulator = is_statevector or _is_simulator(engine)
    # A sampler that we do not know may add noise of its own to a simulator's outcomes.
    known = is_statevector or own is not None
    noisy = noise is not None or (backend is not None and not _is_simulator(backend))

    target = None if backend is None else backend.target
    if noise is not None and isinstance(backend, AerSimulator) and backend.coupling_map is None:
        # Noise attaches to the model's own gates, so anything else would escape it.
        target = AerSimulator(noise_model=noise, method=backend.options.method).target
    names = set(() if target is None or is_statevector else target.operation_names)
    modes = ["host"]
    if {"if_else", "reset"} <= names:
        modes.insert(0, "feedforward")
        if isinstance(engine, AerSimulator) and not noisy and "while_loop" in names:
            modes.insert(0, "circuit")
    return Platform(
        sampler=sampler,
        backend=backend,
        name=type(sampler).__name__ if backend is None else backend.name,
        target=target,
        modes=tuple(mode for mode in modes if known or mode != "circuit"),
        allowed=MODES if backend is None and not is_statevector else tuple(modes),
        ideal=known and simulator and not noisy,
        noisy=noisy,
        free=known and simulator,
        default_shots=_chosen_shots(sampler),
    )


def backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """Return the backend that a sampler runs on, if it tells."""
    # Aer's sampler has no public way to its simulator.
    found = (
        sampler._backend if isinstance(sampler, AerSampler) else getattr(sampler, "backend", None)
    )
    found = found() if callable(found) else found
    return found if isinstance(found, BackendV2) else None


def is_ibm_device(backend: BackendV2 | None) -> bool:
    """Return whether ``backend`` is IBM's hardware, and not a fake of it."""
    runtime = sys.modules.get("qiskit_ibm_runtime")
    return runtime is not None and isinstance(backend, runtime.IBMBackend)


def _sampler_for(backend: BackendV2 | None) -> BaseSamplerV2:
    if backend is None:
        return AerSampler()
    if isinstance(backend, AerSimulator):
        return AerSampler.from_backend(backend)
    if any(kind.__module__.startswith("qiskit_ibm_runtime") for kind in type(backend).__mro__):
        return require("qiskit_ibm_runtime", "ibm").SamplerV2(mode=backend)
    return BackendSamplerV2(backend=backend)


def _is_simulator(backend: BackendV2 | None) -> bool:
    return isinstance(backend, AerBackend | BasicSimulator) or (
        type(backend).__name__ == "BraketLocalBackend"
        and getattr(getattr(backend, "_local_device", None), "_noise_model", None) is None
    )


def _noise_model(sampler: BaseSamplerV2, backend: BackendV2 | None) -> Any:
    options = getattr(sampler, "options", None)
    candidates = [
        (getattr(options, "run_options", None) or {}).get("noise_model"),
        getattr(getattr(options, "simulator", None), "noise_model", None),
        backend.options.get("noise_model") if isinstance(backend, AerBackend) else None,
    ]
    return next((model for model in candidates if _is_noise(model)), None)


def _is_noise(model: Any) -> bool:
    return hasattr(model, "is_ideal") and not model.is_ideal()


def _chosen_shots(sampler: BaseSamplerV2) -> int | None:
    """Return a Runtime sampler's ``default_shots`` if the user set it."""
    options: Any = getattr(sampler, "options", None)
    if not type(options).__module__.startswith("qiskit_ibm_runtime"):
        return None
    shots = options.default_shots
    chosen = "default_shots" in getattr(options, "model_fields_set", ("default_shots",))
    return shots if chosen and isinstance(shots, int) else None
