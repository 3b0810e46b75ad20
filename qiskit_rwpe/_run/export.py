"""Circuits that the user runs, and results from their outcomes."""

from __future__ import annotations

import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult, PubResult
from qiskit.result import Result as BackendResult

from qiskit_rwpe._circuits.outcomes import bits_from, with_outcomes
from qiskit_rwpe._inference.analysis import diagnose
from qiskit_rwpe._planning.goal import Findings
from qiskit_rwpe._planning.walks import lost_from
from qiskit_rwpe._run.run import Run, shortfall
from qiskit_rwpe._storage.labels import KEY, Label, label_from_text, label_to_text
from qiskit_rwpe._walk.record import select
from qiskit_rwpe._warning import warn


def labelled_circuit(run: Run) -> QuantumCircuit:
    """Return the run's first circuit, with all that is needed to read it in its metadata."""
    program, circuit = run.first_circuit()
    mode = run.planner.goal.mode
    # The user may run a flat circuit anywhere, so its noise has to be learnt.
    label = Label(
        kind=run.problem.scale.label,
        problem=run.problem.oracle.identity,
        program=program,
        record=select(run.progress.record, slice(0), noiseless=mode == "circuit"),
        precision=run.precision,
        fields={
            "feedback": mode,
            "power_method": run.problem.oracle.method,
            "_bias": run.problem.oracle.bias,
        },
        scale=vars(run.problem.scale),
    )
    circuit.name = "rwpe"
    circuit.metadata = {**circuit.metadata, KEY: label_to_text(label)}
    return circuit


def result_from_outcomes(kind: Any, circuit: QuantumCircuit, outcomes: Any) -> Any:
    """Return the result of outcomes of a circuit from :func:`labelled_circuit`."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, not {type(circuit).__name__}.")
    label = label_from_text(circuit.metadata[KEY]) if KEY in circuit.metadata else None
    if label is None or label.kind != kind._scale_type.label:
        raise ValueError(
            "circuit must come from this class's construct_circuit, with its metadata. OpenQASM "
            "drops metadata, so pass the original circuit."
        )
    program = label.program
    batches = _batches(outcomes, circuit.metadata[KEY])
    bits = [bits_from(batch, program) for batch in batches]
    shots = sum(map(len, bits))
    if not shots:
        raise ValueError("outcomes holds no shots.")
    record = with_outcomes(label.record, [program] * len(bits), bits)
    found, fields = diagnose(record), label.fields
    lost = lost_from(record, shots) if fields["feedback"] == "circuit" else 0.0
    sound = Findings.of(record, found, 1)._replace(lost_from=lost).is_sound
    result = kind(
        converged=sound and math.hypot(found.posterior.std, fields["_bias"]) <= label.precision,
        job_ids=(None,),
        num_shots=shots,
        record=record,
        posterior=found.posterior,
        _scale=kind._scale_type(**label.scale),
        **fields,
    )
    if not result.converged:
        cause = "the state has low overlap, the prior is far off, or noise has erased the signal"
        if len(program.times) == 1:
            cause = 'a circuit for "host" feedback holds only one experiment'
        warn(shortfall(result, label.precision, ["the shots are too few" if sound else cause]))
    return result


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
