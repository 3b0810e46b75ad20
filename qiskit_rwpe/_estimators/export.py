"""Circuits that the user runs, and results from their outcomes."""

from __future__ import annotations

import json
import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult, PubResult
from qiskit.result import Result as BackendResult

from qiskit_rwpe._circuits.request import (
    bits_from,
    program_from_json,
    program_to_json,
    with_outcomes,
)
from qiskit_rwpe._estimators.results import Result
from qiskit_rwpe._estimators.run import Run, shortfall
from qiskit_rwpe._inference.analysis import diagnose
from qiskit_rwpe._planning.goal import Findings
from qiskit_rwpe._planning.walks import lost_from
from qiskit_rwpe._walk.record import record_from_json, record_to_json
from qiskit_rwpe._warning import warn

_KEY = "qiskit_rwpe"


def labelled_circuit(run: Run) -> QuantumCircuit:
    """Return the run's first circuit, with all that is needed to read it in its metadata."""
    program, circuit = run.first_circuit()
    mode = run.planner.goal.mode
    # The user may run a flat circuit anywhere, so its noise has to be learnt.
    record = record_to_json(run.progress.record) | {"noiseless": mode == "circuit"}
    fields = {"feedback": mode, "power_method": run.problem.oracle.method}
    label = {
        "version": 1,
        "kind": run.problem.scale.label,
        "problem": run.problem.oracle.identity,
        "program": program_to_json(program),
        "record": record,
        "precision": run.precision,
        "fields": fields | {"_bias": run.workshop.bias},
        "scale": vars(run.problem.scale),
    }
    circuit.name = "rwpe"
    circuit.metadata = {**circuit.metadata, _KEY: json.dumps(label)}
    return circuit


def result_from_outcomes(kind: type[Result], circuit: QuantumCircuit, outcomes: Any) -> Result:
    """Return the result of outcomes of a circuit from :func:`labelled_circuit`."""
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, not {type(circuit).__name__}.")
    label = json.loads(circuit.metadata.get(_KEY, "{}"))
    if label.get("kind") != kind._scale_type.label or label["version"] != 1:
        raise ValueError(
            "circuit must come from this class's construct_circuit, with its metadata. OpenQASM "
            "drops metadata, so pass the original circuit."
        )
    program = program_from_json(label["program"])
    batches = _batches(outcomes, circuit.metadata[_KEY])
    bits = [bits_from(batch, program.registers) for batch in batches]
    shots = sum(map(len, bits))
    if not shots:
        raise ValueError("outcomes holds no shots.")
    record = with_outcomes(record_from_json(label["record"]), [program] * len(bits), bits)
    found, fields = diagnose(record), label["fields"]
    lost = lost_from(record, shots) if fields["feedback"] == "circuit" else 0.0
    sound = Findings.of(record, found, 1)._replace(lost_from=lost).is_sound
    result = kind(
        converged=sound and math.hypot(found.posterior.std, fields["_bias"]) <= label["precision"],
        job_ids=(None,),
        num_shots=shots,
        record=record,
        posterior=found.posterior,
        _scale=kind._scale_type(**label["scale"]),
        **fields,
    )
    if not result.converged:
        cause = "the state has low overlap, the prior is far off, or noise has erased the signal"
        if len(program.times) == 1:
            cause = 'a circuit for "host" feedback holds only one experiment'
        warn(shortfall(result, label["precision"], ["the shots are too few" if sound else cause]))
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
    batches = [batch for batch, metadata in found if metadata.get(_KEY, assumed) == label]
    if not batches:
        raise ValueError(
            "outcomes come from another circuit, or do not say which of their circuits is this "
            "one. Pass this circuit's own part, such as result[index]."
        )
    return batches
