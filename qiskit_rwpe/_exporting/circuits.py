"""Circuits that the user runs, and results from their outcomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar, cast

from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult, PubResult
from qiskit.result import Result as BackendResult

from qiskit_rwpe._choosing.choice import choose
from qiskit_rwpe._choosing.context import ExecutionContext, problem_entropy
from qiskit_rwpe._choosing.modes import allowed_modes
from qiskit_rwpe._circuits.outcomes import record_from
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._exporting.labels import judged, label_of
from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._problems.settings import Settings
from qiskit_rwpe._results.results import KINDS, Result
from qiskit_rwpe._storage.labels import KEY, label_from_text, label_to_text

R = TypeVar("R", bound=Result)
Outcomes: TypeAlias = (
    PrimitiveResult | PubResult | BackendResult | Mapping[str, int] | Sequence[str]
)
"""A sampler's or a backend's result, counts, or a list of bit strings."""


def labelled_circuit(settings: Settings, problem: Problem) -> QuantumCircuit:
    """Return the run's first circuit, with all that is needed to read it in its metadata."""
    provider = provider_for(settings.sampler, settings.backend).capabilities
    context = ExecutionContext(settings, provider, for_export=True)
    # The seed has no random part, so that building it again gives the same circuit.
    strategy = choose(
        context, problem, allowed_modes(settings, provider), problem_entropy([0], problem)
    )
    if strategy.refusal is not None:
        raise ValueError(strategy.refusal)
    series, target = strategy.main, strategy.extrapolator.target
    program, goal = series.forecast.jobs[0].programs[0], series.goal
    # The user may run a flat circuit anywhere, so its noise has to be learnt.
    goal = replace(goal, signal=replace(goal.signal, noiseless=goal.mode == "circuit"))
    label = label_of(
        problem, series.spec._replace(goal=goal), series.oracle.method, program, target
    )
    circuit = series.compiler.circuit(program)
    circuit.name = "rwpe"
    circuit.metadata = {**circuit.metadata, KEY: label_to_text(label)}
    return circuit


def result_from(kind: type[R], circuit: QuantumCircuit, outcomes: Outcomes) -> R:
    """Return the result of outcomes of a circuit from :func:`labelled_circuit`."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, not {type(circuit).__name__}.")
    label = label_from_text(circuit.metadata[KEY]) if KEY in circuit.metadata else None
    if label is None or KINDS[type(label.scale)] is not kind:
        raise ValueError(
            "circuit must come from this class's construct_circuit, with its metadata. OpenQASM "
            "drops metadata, so pass the original circuit."
        )
    parts = [record_from(one, label.program) for one in _batches(outcomes, circuit.metadata[KEY])]
    if not any(map(len, parts)):
        raise ValueError("outcomes holds no shots.")
    return cast(R, judged(label, parts))


def _batches(outcomes: Any, label: str) -> list[Any]:
    """Return the parts of a job's outcomes that belong to the circuit with this label."""
    if isinstance(outcomes, PrimitiveResult | PubResult):
        pubs = list(outcomes) if isinstance(outcomes, PrimitiveResult) else [outcomes]
        found = [(pub, pub.metadata.get("circuit_metadata") or {}) for pub in pubs]
    elif isinstance(outcomes, BackendResult):
        found = [
            (outcomes.get_counts(index), (item.header or {}).get("metadata") or {})
            for index, item in enumerate(outcomes.results)
        ]
    else:
        return [outcomes]
    # Without a label, the only circuit of a job is taken on trust.
    assumed = label if len(found) == 1 else None
    batches = [batch for batch, metadata in found if metadata.get(KEY, assumed) == label]
    if not batches:
        raise ValueError(
            "outcomes come from another circuit, or do not say which of their circuits is this "
            "one. Pass this circuit's own part, such as result[index]."
        )
    return batches
