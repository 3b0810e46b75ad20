"""Our own Aer, for a user who gave no sampler and no backend."""

from __future__ import annotations

import itertools
import math
import uuid
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from qiskit_aer import AerSimulator

from qiskit_rwpe._circuits.static import Angles, template
from qiskit_rwpe._execution.providers.aer import aer_capabilities
from qiskit_rwpe._execution.providers.protocol import Capabilities, Failed, Unretrievable

_BOUND_AT_ONCE = 2000  # Aer's result takes some kilobytes for each.
_SIDE_BY_SIDE = 4


class DefaultProvider:
    """Runs the simulator without a sampler, and static experiments as values for one circuit."""

    def __init__(self) -> None:
        self.capabilities = _capabilities()
        self._sent: dict[str, list[Any] | Failed] = {}

    def submit(self, circuits: list[Any], shots: int, seed: int | None) -> Iterator[str]:
        """Run one job and yield its id."""
        job_id, rng = str(uuid.uuid4()), np.random.default_rng(seed)
        outcomes: list[Any] = []
        self._sent = {job_id: outcomes}
        try:
            for is_bound, group in itertools.groupby(circuits, lambda one: isinstance(one, Angles)):
                while batch := list(itertools.islice(group, _BOUND_AT_ONCE)):
                    run = _run_bound if is_bound else _run_circuits
                    outcomes += run(batch, shots=shots, seed_simulator=int(rng.integers(2**30)))
        except Failed as error:
            self._sent[job_id] = error
        yield job_id

    def fetch(self, job_id: str) -> list[Any]:
        """Return each circuit's counts or bits."""
        if isinstance(outcomes := self._sent.get(job_id, Unretrievable()), Exception):
            raise outcomes
        return outcomes


@cache
def _capabilities() -> Capabilities:
    return replace(aer_capabilities(AerSimulator()), takes_angles=True)


def _run_circuits(circuits: list[Any], *, shots: int, seed_simulator: int) -> list[Any]:
    """Return each one's outcomes. Aer compiles a loop slowly, so copies in a row run as one."""
    outcomes, rng = list[Any](), np.random.default_rng(seed_simulator)
    runs = [list(copies) for _, copies in itertools.groupby(circuits, id)]
    for count, alike in itertools.groupby(runs, len):
        distinct, seed = [copies[0] for copies in alike], int(rng.integers(2**30))
        result = _result(distinct, shots=count * shots, seed_simulator=seed, memory=count > 1)
        for index in range(len(distinct)):
            if count == 1:
                outcomes.append(result.get_counts(index))
            else:
                memory = result.get_memory(index)
                outcomes += [memory[start::count] for start in range(count)]
    return outcomes


def _run_bound(batch: list[Angles], *, shots: int, **options: Any) -> list[Any]:
    """Return each one's bits. Aer spends most of its time on each run, so several share one."""
    circuit, table = template(_SIDE_BY_SIDE), np.array(batch)
    table = np.resize(table, (math.ceil(len(batch) / _SIDE_BY_SIDE), circuit.num_parameters))
    values = dict(zip(circuit.parameters, table.T.tolist(), strict=True))
    options |= {"parameter_binds": [values], "runtime_parameter_bind_enable": True}
    result = _result([circuit], shots=shots, fusion_enable=False, **options)
    outcomes = np.arange(2**_SIDE_BY_SIDE)
    keys = list(map(hex, outcomes))
    counts = [[one.data.counts.get(key, 0) for key in keys] for one in result.results]
    ones = (counts @ (outcomes[:, np.newaxis] >> np.arange(_SIDE_BY_SIDE) & 1)).ravel()
    return list(np.arange(shots)[:, np.newaxis] < ones[: len(batch), np.newaxis, np.newaxis])


def _result(circuits: list[Any], **options: Any) -> Any:
    result = AerSimulator().run(circuits, **options).result()
    if not result.success:
        raise Failed(f"ended with the status {result.status}")
    return result
