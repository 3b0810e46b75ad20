"""The plan of a run, from the submissions of its rehearsal."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._choosing.series import Series
from qiskit_rwpe._circuits.costs import cost_of
from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._models.cost import Cost, total
from qiskit_rwpe._planning.job import Program
from qiskit_rwpe._problems.problem import start_of
from qiskit_rwpe._results.reports import Plan
from qiskit_rwpe._running.rehearsal import Rehearsal
from qiskit_rwpe._running.state import ProblemState
from qiskit_rwpe._warning import Naming

_MOST_GATES_BUILT = 30_000  # The size of a longer circuit is estimated from its pieces.
_MOST_REASONS = 3


def plan_of(
    context: ExecutionContext,
    tasks: Sequence[ProblemState],
    problems: Sequence[ProblemProgress],
    whole: Rehearsal,
    naming: Naming,
) -> Plan:
    """Return the plan of a run."""
    by_series = {(t.index, k): one for t in tasks for k, one in enumerate(t.way.series)}
    units = {
        (t.index, k): one.question.oracle.unit_time / t.way.main.question.oracle.unit_time
        for t in tasks
        for k, one in enumerate(t.way.series)
    }
    programs, shots = defaultdict[tuple[int, int], list[Program]](list), Counter[int]()
    costs, time = [], 0.0
    for submission in whole.submissions:
        for part in submission.parts:
            series = by_series[part.problem, part.series]
            programs[part.problem, part.series] += part.programs
            shots[part.problem] += submission.shots * len(part.programs)
            for times in (program.expected_times for program in part.programs):
                costs.append((_shot_cost(series, times), submission.shots))
                time += submission.shots * sum(times) * units[part.problem, part.series]
    # A series that is refused for its shots has no job within the caps.
    run = [(one, programs[k] or one.forecast.first_job.programs) for k, one in by_series.items()]
    largest = [_largest(*pair) for pair in run]
    in_all, provider = total(costs), context.capabilities
    is_timed = run and all(one.compiler.factory.ancilla_cost("measure").seconds for one, _ in run)
    overhead = (
        provider.job_seconds * len(whole.submissions) + provider.pause_seconds * shots.total()
    )
    widths = [_expected_width(task, shots[task.index]) for task in tasks]
    slopes = [task.way.main.question.scale.slope for task in tasks]
    reason = " ".join(filter(None, (whole.refusal, *_reasons(tasks, widths, naming)))) or None
    return Plan(
        feedback=_listed(problem.feedback for problem in problems),
        power_method=_listed(problem.power_method for problem in problems),
        num_jobs=len(whole.submissions),
        num_circuits=sum(len(submission.job.programs) for submission in whole.submissions),
        num_shots=shots.total(),
        max_jobs=whole.max_jobs,
        max_shots=sum(task.way.main.goal.max_shots for task in tasks),
        largest_power=max((max(program.times) for _, own in run for program in own), default=0),
        num_qubits=max((len(one.compiler.factory.qubits) for one, _ in run), default=0),
        depth=round(max((cost.depth for cost in largest), default=0)),
        num_two_qubit_gates=round(max((cost.two_qubit_gates for cost in largest), default=0)),
        feasible=reason is None,
        reason=reason,
        expected_precision=float(max(np.multiply(widths, slopes), default=0.0)),
        total_two_qubit_gates=round(in_all.two_qubit_gates),
        total_rotations=round(in_all.rotations),
        total_time=time,
        resolution=max(
            (task.way.main.forecast.resolution * k for task, k in zip(tasks, slopes, strict=True)),
            default=0.0,
        ),
        device_seconds=overhead + in_all.seconds if is_timed else None,
        start=_listed(filter(None, (start_of(task.problem) for task in tasks))) or None,
    )


def _shot_cost(series: Series, times: list[float]) -> Cost:
    return series.compiler.factory.shot_cost(times, keep_state=series.goal.signal.keep_state)


def _largest(series: Series, programs: Sequence[Program]) -> Cost:
    """Return the cost of the largest circuit."""
    program = max(programs, key=lambda program: sum(program.times))
    if series.goal.cost.gates(*program.times) > _MOST_GATES_BUILT:
        return _shot_cost(series, program.times)
    return cost_of(series.compiler.circuit(program).data)


def _expected_width(task: ProblemState, num_shots: int) -> float:
    """Return the way's own forecast, widened if the cap on jobs leaves it fewer shots."""
    wanted = sum(job.total_shots for one in task.way.series for job in one.forecast.jobs)
    return task.way.expected_width(wider=math.sqrt(max(1, wanted / max(1, num_shots))))


def _reasons(tasks: Sequence[ProblemState], widths: Sequence[float], naming: Naming) -> list[str]:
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
