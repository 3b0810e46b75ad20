"""The plan of a run, from the submissions of its forecast."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from qiskit_rwpe._choosing.context import ExecutionContext
from qiskit_rwpe._choosing.series import Series
from qiskit_rwpe._choosing.strategy import Strategy
from qiskit_rwpe._circuits.costs import cost_of
from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._models.cost import Cost, total
from qiskit_rwpe._planning.job import Program
from qiskit_rwpe._problems.problem import start_of
from qiskit_rwpe._results.reports import Plan
from qiskit_rwpe._running.forecast import RunForecast
from qiskit_rwpe._running.state import ProblemState
from qiskit_rwpe._warning import Naming

_MOST_GATES_BUILT = 30_000  # The size of a longer circuit is estimated from its pieces.
_MOST_REASONS = 3


def plan_of(
    context: ExecutionContext,
    states: Sequence[ProblemState],
    problems: Sequence[ProblemProgress],
    whole: RunForecast,
    naming: Naming,
) -> Plan:
    """Return the plan of a run."""
    programs, shots = defaultdict[tuple[int, int], list[Program]](list), Counter[int]()
    strategies, costs, time = {state.index: state.strategy for state in states}, [], 0.0
    for submission in whole.submissions:
        for part in submission.parts:
            strategy = strategies[part.problem]
            units = strategy.extrapolator.unit_times
            programs[part.problem, part.series] += part.programs
            shots[part.problem] += submission.shots * len(part.programs)
            for times in (program.expected_times for program in part.programs):
                costs.append((_shot_cost(strategy.series[part.series], times), submission.shots))
                time += submission.shots * sum(times) * units[part.series] / units[-1]
    # A series that is refused for its shots has no job within the caps.
    run = [
        (series, programs[index, k] or series.first_job.programs)
        for index, strategy in strategies.items()
        for k, series in enumerate(strategy.series)
    ]
    largest, in_all, provider = (
        [_largest(*pair) for pair in run],
        total(costs),
        context.capabilities,
    )
    is_timed = run and all(one.compiler.factory.ancilla_cost("measure").seconds for one, _ in run)
    overhead = provider.job_seconds * len(whole.submissions)
    overhead += provider.pause_seconds * shots.total()
    stds = [_expected_std(state.strategy, shots[state.index]) for state in states]
    seconds = sum(state.strategy.seconds for state in states)
    mains = [state.strategy.main for state in states]
    reason = " ".join(filter(None, (whole.refusal, *_reasons(states, stds, naming)))) or None
    return Plan(
        feedback=_listed(problem.feedback for problem in problems),
        power_method=_listed(problem.power_method for problem in problems),
        num_jobs=len(whole.submissions),
        num_circuits=sum(len(submission.job.programs) for submission in whole.submissions),
        num_shots=shots.total(),
        max_jobs=whole.max_jobs,
        max_shots=sum(state.strategy.main.goal.max_shots for state in states),
        largest_power=max((max(program.times) for _, own in run for program in own), default=0),
        num_qubits=max((len(one.compiler.factory.qubits) for one, _ in run), default=0),
        depth=round(max((cost.depth for cost in largest), default=0)),
        num_two_qubit_gates=round(max((cost.two_qubit_gates for cost in largest), default=0)),
        feasible=reason is None,
        reason=reason,
        expected_precision=float(max(stds, default=0.0)),
        total_two_qubit_gates=round(in_all.two_qubit_gates),
        total_rotations=round(in_all.rotations),
        num_rotations=round(max((cost.rotations for cost in largest), default=0)),
        total_time=time,
        resolution=max(
            (one.forecast.last.posterior.resolution * one.spec.scale.slope for one in mains),
            default=0.0,
        ),
        device_seconds=overhead + in_all.seconds if is_timed else None,
        simulation_seconds=seconds if provider.is_simulator and whole.can_run else None,
        start=_listed(
            filter(None, (start_of(state.problem, state.strategy.main.oracle) for state in states))
        )
        or None,
    )


def _shot_cost(series: Series, times: list[float]) -> Cost:
    return series.compiler.factory.shot_cost(times, keep_state=series.goal.signal.keep_state)


def _largest(series: Series, programs: Sequence[Program]) -> Cost:
    """Return the cost of the largest circuit."""
    program = max(programs, key=lambda program: sum(program.times))
    if series.goal.cost.gates(*program.times) > _MOST_GATES_BUILT:
        return _shot_cost(series, program.times)
    return cost_of(series.compiler.circuit(program).data)


def _expected_std(strategy: Strategy, num_shots: int) -> float:
    """Return the strategy's own forecast, widened if the cap on jobs leaves it fewer shots."""
    wanted = sum(job.total_shots for one in strategy.series for job in one.forecast.jobs)
    return strategy.expected_std(wider=math.sqrt(max(1, wanted / max(1, num_shots))))


def _reasons(states: Sequence[ProblemState], stds: Sequence[float], naming: Naming) -> list[str]:
    """Return why the run is not expected to converge, for the first few problems that are not."""
    reasons = []
    for state, std in zip(states, stds, strict=True):
        reason = state.strategy.shortfall
        if reason is None and std > state.strategy.precision * (1 + 1e-9):
            reason = (
                "max_jobs leaves too few circuits within the provider's limits. Raise max_jobs."
            )
        if reason is not None:
            reasons.append(naming.prefix(state.index) + reason)
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = [f"So it is for {len(reasons) - _MOST_REASONS:,} more problems."]
    return reasons


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
