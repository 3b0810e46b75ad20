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

from qiskit_rwpe._execution.braket import TaskSampler, is_braket, is_noiseless_braket
from qiskit_rwpe._extras import require

MODES = ("circuit", "feedforward", "host")
_UNFIT_METHODS = ("stabilizer", "unitary", "superop")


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
    for name, value in (("sampler", sampler), ("backend", backend)):
        if isinstance(value, type):
            raise TypeError(f"{name} must be an instance, such as {value.__name__}(), not a class.")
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
    if isinstance(engine, AerSimulator) and engine.options.method in _UNFIT_METHODS:
        raise ValueError(
            f"AerSimulator(method={engine.options.method!r}) cannot sample the walk's rotations. "
            "Use method='automatic'."
        )
    is_statevector = isinstance(sampler, StatevectorSampler)
    noise = _noise_model(sampler, engine)
    simulator = is_statevector or _is_simulator(engine)
    # A sampler that we do not know may add noise of its own to a simulator's outcomes.
    known = is_statevector or (own is not None and _is_library_sampler(sampler))
    noisy = noise is not None or (backend is not None and not _is_simulator(backend))

    # Braket's cloud places and translates circuits itself, and rejects some devices' native gates.
    target = None if backend is None or is_braket(backend, "BraketAwsBackend") else backend.target
    if noise is not None and isinstance(backend, AerSimulator) and backend.coupling_map is None:
        # Noise attaches to the model's own gates, so anything else would escape it.
        target = AerSimulator(noise_model=noise, method=backend.options.method).target
    names = set(() if target is None or is_statevector else target.operation_names)
    modes = ["host"]
    if not _forbids_control_flow(sampler) and {"if_else", "reset"} <= names:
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
        free=any(map(_runs_here, [sampler, *inner_samplers(sampler)])),
        default_shots=_chosen_shots(sampler),
    )


def backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """Return the backend that a sampler runs on, if it tells."""
    # Neither Aer's sampler nor Braket's has a public way to its backend.
    found = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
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
    if is_braket(backend, "BraketAwsBackend"):
        return TaskSampler(backend)
    return BackendSamplerV2(backend=backend)


def _is_library_sampler(sampler: BaseSamplerV2) -> bool:
    libraries = ("qiskit_aer.", "qiskit_ibm_runtime.", "qiskit_braket_provider.")
    return isinstance(sampler, BackendSamplerV2) or any(
        kind.__module__.startswith(libraries) for kind in type(sampler).__mro__
    )


def _is_simulator(backend: BackendV2 | None) -> bool:
    return isinstance(backend, AerBackend | BasicSimulator) or is_noiseless_braket(backend)


def inner_samplers(sampler: BaseSamplerV2) -> list[BaseSamplerV2]:
    """Return the samplers inside a wrapper, such as one that logs or counts jobs."""
    values = getattr(sampler, "__dict__", {}).values()
    return [value for value in values if isinstance(value, BaseSamplerV2) and value is not sampler]


def _runs_here(sampler: BaseSamplerV2) -> bool:
    backend = backend_of(sampler)
    local = _is_simulator(backend) or is_braket(backend, "BraketLocalBackend")
    return local or isinstance(sampler, StatevectorSampler)


def _runtime_options(sampler: BaseSamplerV2) -> Any:
    """Return the sampler's options if they are Runtime's, and None otherwise."""
    options = getattr(sampler, "options", None)
    return options if type(options).__module__.startswith("qiskit_ibm_runtime") else None


def _forbids_control_flow(sampler: BaseSamplerV2) -> bool:
    """Check a Runtime sampler's options, and return whether they rule out ``if``."""
    if (options := _runtime_options(sampler)) is None:
        return False
    kind = options.execution.meas_type
    if isinstance(kind, str) and kind != "classified":
        raise ValueError(f"The sampler's execution.meas_type must be 'classified', not {kind!r}.")
    if options.execution.init_qubits is False:
        raise ValueError("The sampler's execution.init_qubits must be True: shots start from zero.")
    twirling = options.twirling
    switches = (options.dynamical_decoupling.enable, twirling.enable_gates, twirling.enable_measure)
    return any(switch is True for switch in switches)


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
    if (options := _runtime_options(sampler)) is None:
        return None
    shots = options.default_shots
    chosen = "default_shots" in getattr(options, "model_fields_set", ("default_shots",))
    return shots if chosen and isinstance(shots, int) else None
