"""The plan of a run, from the submissions of its rehearsal."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._circuits.sizes import Size, Tally, estimated_size, size_of
from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._planning.job import Job, Program
from qiskit_rwpe._run.goals import Venue
from qiskit_rwpe._run.problems import start_of
from qiskit_rwpe._run.rehearsal import Rehearsal
from qiskit_rwpe._run.reports import Plan
from qiskit_rwpe._run.series import Series
from qiskit_rwpe._run.task import Task
from qiskit_rwpe._warning import Naming

_MOST_GATES_BUILT = 30_000  # The size of a longer circuit is estimated from its pieces.
_MOST_REASONS = 3


class _Cost(NamedTuple):
    """What one series should take."""

    num_shots: int
    largest_power: float
    num_qubits: int
    size: Size
    """That of its largest circuit."""
    two_qubit_gates: float
    rotations: float
    time: float
    seconds: float | None


def plan_of(
    venue: Venue,
    tasks: Sequence[Task],
    problems: Sequence[ProblemProgress],
    whole: Rehearsal,
    naming: Naming,
) -> Plan:
    """Return the plan of a run."""
    jobs: dict[tuple[int, int], list[Job]] = defaultdict(list)
    for submission in whole.submissions:
        for part in submission.parts:
            jobs[part.problem, part.series].append(Job(part.programs, submission.shots))
    costs, widths = [], []
    for task in tasks:
        own = [_cost(task, one, jobs[task.index, k]) for k, one in enumerate(task.way.series)]
        costs += own
        widths.append(_expected_width(task, sum(cost.num_shots for cost in own)))
    slopes = [task.way.main.question.scale.slope for task in tasks]
    reason = " ".join(filter(None, (whole.refusal, *_reasons(tasks, widths, naming)))) or None
    return Plan(
        feedback=_listed(problem.feedback for problem in problems),
        power_method=_listed(problem.power_method for problem in problems),
        num_jobs=len(whole.submissions),
        num_circuits=sum(len(submission.job.programs) for submission in whole.submissions),
        num_shots=sum(cost.num_shots for cost in costs),
        max_jobs=whole.max_jobs,
        max_shots=sum(task.way.main.goal.max_shots for task in tasks),
        largest_power=max((cost.largest_power for cost in costs), default=0),
        num_qubits=max((cost.num_qubits for cost in costs), default=0),
        depth=max((cost.size.depth for cost in costs), default=0),
        num_two_qubit_gates=max((cost.size.num_two_qubit_gates for cost in costs), default=0),
        feasible=reason is None,
        reason=reason,
        expected_precision=float(max(np.multiply(widths, slopes), default=0.0)),
        total_two_qubit_gates=round(sum(cost.two_qubit_gates for cost in costs)),
        total_rotations=round(sum(cost.rotations for cost in costs)),
        total_time=sum((cost.time for cost in costs), 0.0),
        resolution=max(
            (task.way.main.forecast.resolution * k for task, k in zip(tasks, slopes, strict=True)),
            default=0.0,
        ),
        device_seconds=_device_seconds(venue, len(whole.submissions), costs),
        start=_listed(filter(None, (start_of(task.problem) for task in tasks))) or None,
    )


def _cost(task: Task, series: Series, jobs: list[Job]) -> _Cost:
    # A series that is refused for its shots has no job within the caps.
    programs = [program for job in jobs or [series.forecast.first_job] for program in job.programs]
    tally = Tally(series.compiler.factory)
    totals = np.zeros(3)
    for job in jobs:
        for program in job.programs:
            of_shot = tally.of_shot(program.expected_times, _num_preparations(series, program))
            totals += job.shots * np.array([*of_shot, sum(program.expected_times)])
    gates, rotations, time = totals.tolist()
    return _Cost(
        num_shots=sum(job.total_shots for job in jobs),
        largest_power=max(max(program.times) for program in programs),
        num_qubits=len(series.compiler.factory.qubits),
        size=_size(series, max(programs, key=lambda program: sum(program.times))),
        two_qubit_gates=gates,
        rotations=rotations,
        time=time * series.question.oracle.unit_time / task.way.main.question.oracle.unit_time,
        seconds=_seconds(series, jobs),
    )


def _seconds(series: Series, jobs: list[Job]) -> float | None:
    """Return how long the circuits of all shots take, if the device states its durations."""
    wear = series.compiler.wear
    if wear is None or not wear.is_timed:
        return None
    return sum(
        job.shots * wear.seconds(program.expected_times, _num_preparations(series, program))
        for job in jobs
        for program in job.programs
    )


def _device_seconds(venue: Venue, num_jobs: int, costs: Sequence[_Cost]) -> float | None:
    seconds, provider = [cost.seconds for cost in costs], venue.capabilities
    if not seconds or None in seconds:
        return None
    pauses = provider.pause_seconds * sum(cost.num_shots for cost in costs)
    return provider.job_seconds * num_jobs + pauses + sum(filter(None, seconds))


def _num_preparations(series: Series, program: Program) -> int:
    return 1 if series.goal.keep_state else len(program.times)


def _size(series: Series, program: Program) -> Size:
    if sum(series.goal.count_gates(time, 1) for time in program.times) > _MOST_GATES_BUILT:
        factory = series.compiler.factory
        return estimated_size(factory, program.times, _num_preparations(series, program))
    return size_of(series.compiler.circuit(program).data)


def _expected_width(task: Task, num_shots: int) -> float:
    """Return the way's own forecast, widened if the cap on jobs leaves it fewer shots."""
    wanted = sum(job.total_shots for one in task.way.series for job in one.forecast.jobs)
    return task.way.expected_width(wider=math.sqrt(max(1, wanted / max(1, num_shots))))


def _reasons(tasks: Sequence[Task], widths: Sequence[float], naming: Naming) -> list[str]:
    """Return why the run is not expected to converge, for the first few problems that are not."""
    reasons = []
    for task, width in zip(tasks, widths, strict=True):
        reason = task.way.shortfall
        if reason is None and width > task.way.precision * (1 + 1e-9):
            reason = (
                "max_jobs leaves too few circuits within the provider's limits. Raise max_jobs."
            )
        if reason is not None:
            reasons.append(naming.prefix(task.index) + reason)
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = [f"So it is for {len(reasons) - _MOST_REASONS:,} more problems."]
    return reasons


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
