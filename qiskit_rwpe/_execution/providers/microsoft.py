"""Azure Quantum's backends, and the simulator of qdk."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_rwpe._execution.ion_gates import has_ion_gates
from qiskit_rwpe._execution.providers.backend import (
    BackendProvider,
    backend_capabilities,
    with_options,
)
from qiskit_rwpe._execution.providers.sampler import first_seed


class AzureProvider(BackendProvider):
    """Turns the machine's optimiser off, where Azure has a way to."""

    def __init__(self, backend: BackendV2, run_options: Mapping[str, Any]) -> None:
        if backend.name.startswith("quantinuum.sim.") and backend.name.endswith("sc"):
            raise ValueError(
                f"{backend.name} only checks syntax, and returns zeros. Take its emulator, whose "
                'name ends in "e".'
            )
        found = replace(backend_capabilities(backend), takes_barriers=False)
        if most := backend._config.get("max_shots"):  # The public way to it is deprecated.
            found = replace(found, limits=found.limits._replace(max_shots=most))
        if backend.name.startswith("quantinuum."):
            # Only an option that the backend already has reaches the machine.
            backend = with_options(backend, **{"no-opt": True})
            self.forbids_optimising = True
        elif has_ion_gates(backend.target):
            found = replace(found, target=_with_one_pair(backend))
        elif backend.name.startswith("ionq."):
            advice = f'Take get_backend("{backend.name}", gateset="native") to forbid that.'
            found = replace(found, optimiser_advice=advice)
        else:
            found = replace(found, optimiser_advice="Azure has no way to forbid that.")
        super().__init__(backend, found, run_options)


def _with_one_pair(backend: BackendV2) -> Target:
    """Return the target with the machine's own two-qubit gate, since Azure lists those of all."""
    foreign = "ms" if "forte" in backend.name else "zz"
    target = Target(num_qubits=backend.num_qubits)
    for name in set(backend.target.operation_names) - {foreign}:
        target.add_instruction(backend.target.operation_from_name(name))
    return target


class QSharpProvider(BackendProvider):
    """Runs each circuit by itself, since those of one job would share a random stream."""

    forbids_optimising = True

    def __init__(self, backend: BackendV2, run_options: Mapping[str, Any]) -> None:
        capabilities = replace(
            backend_capabilities(backend),
            noiseless=True,
            is_device=False,
            is_local=True,
            takes_barriers=False,
            seed=first_seed(run_options.get("seed"), backend.options.seed),
        )
        # Its transpiler would merge our gates into ones whose angles it then wraps.
        super().__init__(backend, capabilities, {**run_options, "skip_transpilation": True})

    def submit(self, circuits: list[QuantumCircuit], shots: int, seed: int | None) -> Iterator[str]:
        """Start the circuits, and yield the first one's id."""
        seeds = np.random.default_rng(seed).integers(1, 2**30, len(circuits)).tolist()
        jobs = [
            self.backend.run(circuit, **{**self._run_options, "shots": shots, "seed": own})
            for circuit, own in zip(circuits, seeds, strict=True)
        ]
        self._sent = {str(jobs[0].job_id()): jobs}
        yield from self._sent

    def outcomes(self, job: Any) -> Sequence[Any]:
        """Wait for each circuit, and return its counts."""
        return [counts for one in job for counts in BackendProvider.outcomes(self, one)]
