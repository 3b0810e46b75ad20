"""From an experiment to its label, and from a label and the user's own outcomes to a result."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_rwpe._extrapolation.design import Target
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._extrapolation.joint import ExperimentSpec, JointFit
from qiskit_rwpe._inference.analysis import fit_record
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Program
from qiskit_rwpe._planning.walks import with_lost_walks
from qiskit_rwpe._problems.problem import Problem, start_of
from qiskit_rwpe._results.results import Result
from qiskit_rwpe._results.verdict import Criteria, judge
from qiskit_rwpe._storage.labels import Label
from qiskit_rwpe._walk.record import Record, num_shots, with_shots
from qiskit_rwpe._warning import warn


def label_of(
    problem: Problem, spec: ExperimentSpec, method: str, program: Program, target: Target
) -> Label:
    """Return the label of a program. The spec's signal says what its outcomes will be read as."""
    return Label(
        problem=problem.operand.identity,
        program=program,
        record=spec.goal.signal.empty_record(spec.goal.prior),
        precision=target.precision,
        min_weight=target.min_weight,
        feedback=spec.goal.mode,
        power_method=method,
        errors=spec.goal.errors,
        scale=spec.scale,
        step_length=spec.step_length,
        start=start_of(problem),
        variational_bound=problem.variational_bound,
    )


def judged(label: Label, parts: Sequence[Record]) -> Result:
    """Return the result of the user's own run, and warn if it falls short."""
    record = with_shots(label.record, parts)
    goal = Goal(
        precision=label.precision,
        prior=record.prior,
        signal=SignalModel.of(record),
        errors=label.errors,
        mode=label.feedback,
        shots=1,  # The program is one walk, however often it was run.
    )
    fit = with_lost_walks(goal, fit_record(record)._replace(num_rounds=1))
    spec = ExperimentSpec(goal, label.scale, label.step_length)
    verdict = judge(
        JointFit(Extrapolator(Target(label.precision, label.min_weight)), [spec], [fit]),
        Criteria(label.min_weight, label.variational_bound),
        power_method=label.power_method,
        job_ids=(None,),
        num_shots=num_shots(record),
        start=label.start,
    )
    if verdict.failure is not None:
        is_static = len(label.program.times) == 1
        warn(
            verdict.warning(
                *['A circuit for "host" feedback holds only one experiment.'] * is_static
            )
        )
    return verdict.result
