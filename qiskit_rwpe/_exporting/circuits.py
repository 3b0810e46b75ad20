"""Circuits that the user runs, and estimates from their outcomes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult, PubResult
from qiskit.result import Result as BackendResult

from qiskit_rwpe._choosing.choice import choose
from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._choosing.modes import allowed_modes
from qiskit_rwpe._choosing.seeds import problem_entropy
from qiskit_rwpe._circuits.outcomes import record_from
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._inference.analysis import diagnose
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.rule import RESOLVED
from qiskit_rwpe._planning.walks import lost_from
from qiskit_rwpe._problems.problem import Problem, start_of
from qiskit_rwpe._problems.settings import Settings
from qiskit_rwpe._results.verdict import Estimate, allow, applied_to
from qiskit_rwpe._storage.labels import KEY, Label, label_from_text, label_to_text
from qiskit_rwpe._walk.record import Record, num_shots, select, with_shots
from qiskit_rwpe._warning import warn

Outcomes: TypeAlias = (
    PrimitiveResult | PubResult | BackendResult | Mapping[str, int] | Sequence[str]
)
"""A sampler's or a backend's result, counts, or a list of bit strings."""


def labelled_circuit(settings: Settings, problem: Problem) -> QuantumCircuit:
    """Return the run's first circuit, with all that is needed to read it in its metadata."""
    context = ExecutionContext(
        settings, provider_for(settings.sampler, settings.backend).capabilities
    )
    # It has no random part, so that building it again gives the same circuit.
    entropy = problem_entropy([0], problem)
    way = choose(
        context,
        problem,
        allowed_modes(context.settings, context.capabilities),
        entropy,
        for_export=True,
    )
    if way.refusal is not None:
        raise ValueError(way.refusal)
    series, question = way.main, way.main.question
    program, mode = series.forecast.jobs[0].programs[0], series.goal.mode
    label = Label(
        problem=problem.operand.identity,
        program=program,
        # The user may run a flat circuit anywhere, so its noise has to be learnt.
        record=select(
            series.goal.signal.empty_record(series.goal.prior),
            slice(0),
            noiseless=mode == "circuit",
        ),
        precision=question.precision,
        min_weight=settings.min_weight,
        feedback=mode,
        power_method=question.oracle.method,
        errors=series.errors,
        scale=question.scale,
        step_length=problem.step_length(question.oracle),
        start=start_of(problem),
        ceiling=problem.ceiling,
    )
    circuit = series.compiler.circuit(program)
    circuit.name = "rwpe"
    circuit.metadata = {**circuit.metadata, KEY: label_to_text(label)}
    return circuit


def estimate_from(kind: str, circuit: QuantumCircuit, outcomes: Outcomes) -> Estimate:
    """Return the estimate from outcomes of a circuit from :func:`labelled_circuit`."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, not {type(circuit).__name__}.")
    label = label_from_text(circuit.metadata[KEY]) if KEY in circuit.metadata else None
    if label is None or label.scale.label != kind:
        raise ValueError(
            "circuit must come from this class's construct_circuit, with its metadata. OpenQASM "
            "drops metadata, so pass the original circuit."
        )
    parts = [record_from(one, label.program) for one in _batches(outcomes, circuit.metadata[KEY])]
    if not len(record := with_shots(label.record, parts)):
        raise ValueError("outcomes holds no shots.")
    return judged(label, record, num_shots(record))


def judged(label: Label, record: Record, shots: int) -> Estimate:
    """Return the estimate from the record of the user's own run, and warn if it falls short."""
    diagnosis = diagnose(record)
    errors = label.errors
    found = FitSummary.of(record, diagnosis, 1)
    if label.feedback == "circuit":
        found = found._replace(lost_from=lost_from(record, shots))
    goal = Goal(
        precision=label.precision,
        mode=label.feedback,
        signal=SignalModel.of(record),
        min_weight=errors.lowered(label.min_weight),
        may_hide_levels=errors.may_hide(label.min_weight),
        prior=record.prior,
    )
    estimate = Estimate(
        converged=allow(errors, goal, found, label.precision),
        feedback=label.feedback,
        power_method=label.power_method,
        job_ids=(None,),
        num_shots=shots,
        record=record,
        posterior=applied_to(errors, diagnosis.posterior),
        bias=errors.bias,
        scale=label.scale,
        is_coarse=diagnosis.posterior.resolution > RESOLVED * label.precision,
        step_length=label.step_length,
        start=label.start,
    )
    is_heaviest = label.min_weight is None
    if excess := estimate.excess_over(label.ceiling, label.precision, is_heaviest=is_heaviest):
        warn(f"The estimate did not converge. {excess}")
        return replace(estimate, converged=False)
    if not estimate.converged:
        cause = (
            "the circuit's own error is too large" if goal.is_met(found) else goal.obstacle(found)
        )
        if len(label.program.times) == 1:
            cause = 'a circuit for "host" feedback holds only one experiment'
        warn(estimate.shortfall(label.precision, [cause or "the shots are too few"]))
    return estimate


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
