"""IonQ's own cloud, through qiskit-ionq."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qiskit_rwpe._execution.ion_gates import in_ion_gates
from qiskit_rwpe._execution.providers.backend import (
    BackendProvider,
    backend_capabilities,
    with_options,
)

# From the reference of API v0.4. As we count gates, so many also fit its limit of 10 MB.
_MOST_CIRCUITS, _MOST_GATES = 5000, 150_000


class IonQProvider(BackendProvider):
    """Sends native gates, since IonQ optimises all others and would undo twirls and echoes.

    The backend has no public way to its limit on shots, or to other gates with the same options.
    """

    forbids_optimising = True

    def __init__(self, backend: BackendV2, run_options: Mapping[str, Any]) -> None:
        capabilities = backend_capabilities(backend)
        limits = capabilities.limits._replace(
            max_circuits=_MOST_CIRCUITS, max_size=_MOST_GATES, max_circuit_size=_MOST_GATES
        )
        if not backend._simulator:
            limits = limits._replace(max_shots=backend._max_shots)
        capabilities = replace(capabilities, limits=limits)
        # With a seed, its client would give every circuit of a job the same random stream.
        native = with_options(backend, sampler_seed=None)
        native._gateset = "native"
        native._target = native._make_target()
        super().__init__(native, capabilities, {**run_options, "sampler_seed": None})

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Iterator[str]:
        """Send one job and yield its id."""
        native = [in_ion_gates(circuit, self.backend.target) for circuit in circuits]
        # Its client would post the job again after a gateway's timeout, when it may well exist.
        client = self.backend._client = copy.copy(self.backend.client)
        client.submit_job = partial(inspect.unwrap(type(client).submit_job), client)
        return super().submit(native, shots, seed)
