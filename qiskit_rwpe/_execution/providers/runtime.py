"""IBM's Qiskit Runtime: its devices, and its local mode on fakes and on Aer."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_rwpe._execution.providers.aer import aer_capabilities, is_aer
from qiskit_rwpe._execution.providers.backend import backend_capabilities
from qiskit_rwpe._execution.providers.fakes import FakeSimulator
from qiskit_rwpe._execution.providers.protocol import NotSent, Unretrievable
from qiskit_rwpe._execution.providers.sampler import SamplerProvider, first_seed
from qiskit_rwpe._extras import require
from qiskit_rwpe._planning.job import JobLimits

_MAX_JOB_SHOTS = 10_000_000
_SHOTS_A_RANDOMISATION = 64  # What Runtime takes if the options leave it the choice.


class RuntimeProvider(SamplerProvider):
    """Runs jobs through a Runtime sampler, and looks old ones up through its service."""

    def __init__(self, sampler: BaseSamplerV2, made_for: BackendV2 | None = None) -> None:
        """``made_for`` is the user's backend if the sampler is ours, whose options we may set."""
        self._is_ours = made_for is not None
        options, backend = sampler.options, made_for or sampler.backend()
        _check_execution(options.execution)
        simulator, twirling = options.simulator, options.twirling
        if is_aer(backend):
            found = aer_capabilities(backend, getattr(simulator, "noise_model", None))
        else:
            found = backend_capabilities(backend)
        if isinstance(noise := getattr(simulator, "layer_noise_model", None), list) and noise:
            modes = tuple(mode for mode in found.modes if mode != "circuit")
            found = replace(found, noiseless=False, is_device=True, modes=modes)
        limits, cause = found.limits._replace(max_total_shots=_MAX_JOB_SHOTS), ""
        twirls = twirling.enable_gates is True or twirling.enable_measure is True
        if twirls:
            limits, cause = _twirled(limits, twirling), "the sampler's twirling options"
        if twirls or options.dynamical_decoupling.enable is True:
            found = replace(found, modes=("host",))
        self._device = backend if is_ibm_device(backend) else None
        # Fake backends list these too, but cannot simulate them.
        quicker = {"measure": "measure_2", "reset": "reset_2"} if self._device else {}
        chose_shots = "default_shots" in getattr(options, "model_fields_set", ["default_shots"])
        shots = options.default_shots if chose_shots else None
        capabilities = replace(
            found,
            takes_matrices=found.takes_matrices and not twirls,
            has_own_stages=False,  # They mend only gates that are never used here.
            twirls=twirling.enable_gates is True,
            needs_cliffords=twirls,
            mid_circuit={plain: name for plain, name in quicker.items() if name in backend.target},
            limits=limits,
            limits_cause=cause,
            default_shots=shots if isinstance(shots, int) else None,
            seed=None if self._device else first_seed(simulator.seed_simulator, found.seed),
        )
        slots = [] if self._device else [(simulator, "seed_simulator")]
        super().__init__(sampler, capabilities, slots)

    @classmethod
    def of(cls, backend: BackendV2) -> RuntimeProvider:
        """Return the provider with a sampler of our own for one of IBM's devices or fakes."""
        mode = backend if is_ibm_device(backend) else FakeSimulator.of(backend)
        sampler = require("qiskit_ibm_runtime", "ibm").SamplerV2(mode=mode)
        # Otherwise it would also pulse every qubit of the device that the circuit does not use.
        sampler.options.dynamical_decoupling.skip_reset_qubits = True
        return cls(sampler, made_for=backend)

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Iterator[str]:
        """Send one job and yield its id."""
        self._check_the_way()
        if self._is_ours:
            # Runtime refuses dynamical decoupling together with control flow.
            is_static = not any(circuit.has_control_flow_op() for circuit in circuits)
            self.sampler.options.dynamical_decoupling.enable = is_static
        twirling = self.sampler.options.twirling
        as_given = twirling.enable_measure
        # In local mode, a circuit with nothing to twirl gives zeros in all randomisations but one.
        twirls_locally = self._device is None and self.capabilities.twirls
        if twirls_locally and not all(circuit.num_nonlocal_gates() for circuit in circuits):
            twirling.enable_measure = True
        try:
            yield from super().submit(circuits, shots, seed)
        finally:
            twirling.enable_measure = as_given

    def _check_the_way(self) -> None:
        """Raise :class:`NotSent` for a fault that would prove nothing if the client met it."""
        if not getattr(self.sampler.mode, "_active", True):  # It has no public way that is offline.
            raise NotSent("The session is closed.")
        try:
            if self._device is not None:
                self._device.status()
        except Exception as error:
            raise NotSent(f"{self._device} cannot be reached: {error!r}") from error

    def retrieve(self, job_id: str) -> Any:
        """Return a job of an earlier process."""
        if self._device is None:
            raise Unretrievable
        return self._device.service.job(job_id)


def is_ibm_device(backend: BackendV2) -> bool:
    """Return whether ``backend`` is IBM's hardware, and not a fake of it."""
    return isinstance(backend, sys.modules["qiskit_ibm_runtime"].IBMBackend)


def _check_execution(execution: Any) -> None:
    if isinstance(kind := execution.meas_type, str) and kind != "classified":
        raise ValueError(f"The sampler's execution.meas_type must be 'classified', not {kind!r}.")
    if execution.init_qubits is False:
        raise ValueError("The sampler's execution.init_qubits must be True: shots start from zero.")


def _twirled(limits: JobLimits, twirling: Any) -> JobLimits:
    """Return the limits within which Runtime runs exactly the shots that it is asked for."""
    options = (twirling.num_randomizations, twirling.shots_per_randomization)
    chosen = [value for value in options if isinstance(value, int)]
    if len(chosen) == 2:
        return limits._replace(min_shots=chosen[0] * chosen[1], max_shots=chosen[0] * chosen[1])
    return limits._replace(shot_step=chosen[0] if chosen else _SHOTS_A_RANDOMISATION)
