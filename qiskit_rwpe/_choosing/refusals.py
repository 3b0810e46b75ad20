"""The limits past which a series may not start, each with its way out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit_rwpe._choosing.context import ExecutionContext
from qiskit_rwpe._choosing.series import Series
from qiskit_rwpe._planning.job import MOST_SPLITS

_USEFUL_POWERS = 100  # Capping the power is advised only if this many still fit a job.


def refusal(context: ExecutionContext, every: Sequence[Series]) -> str | None:
    """Return why the series of one problem may not start, or None if they may."""
    return (
        _shots_out_of_range(context, every[-1])
        or _too_many_shots(context, every)
        or next(filter(None, (_too_many_gates(context, series) for series in every[::-1])), None)
        or next(filter(None, (_too_large(context, series) for series in every)), None)
        or _a_paid_job_a_measurement(context, every[-1])
    )


def _shots_out_of_range(context: ExecutionContext, series: Series) -> str | None:
    shots, limits = context.settings.shots, series.goal.limits
    if shots is None or limits.min_shots <= shots <= limits.max_shots:
        return None
    return (
        f"shots={shots} is outside the range of {limits.min_shots:,} to {limits.max_shots:,} that "
        f"is set by {_source_of_limits(context)}. Leave out shots."
    )


def _too_many_shots(context: ExecutionContext, every: Sequence[Series]) -> str | None:
    goal, firsts = every[-1].goal, [series.first_job for series in every]
    num_circuits, shots = sum(len(job.programs) for job in firsts), firsts[-1].shots
    fewest_allowed = goal.limits.allowed_shots(1)
    fewest = shots if context.settings.shots else fewest_allowed
    if all(series.forecast.jobs for series in every) and fewest * num_circuits <= goal.max_shots:
        return None
    way_out = ", or lower shots."
    if fewest_allowed > 1 and shots <= fewest_allowed:
        way_out = f": each circuit gets {shots:,} from {_source_of_limits(context)}."
    return (
        f"The first job needs {sum(job.total_shots for job in firsts):,} shots over {num_circuits} "
        f"circuits, but max_shots is {goal.max_shots:,}. Raise max_shots{way_out}"
    )


def _too_many_gates(context: ExecutionContext, series: Series) -> str | None:
    goal, most = series.goal, series.goal.limits.max_gates
    largest = max(series.forecast.jobs, key=lambda job: goal.cost.built_gates(*job.times))
    longest = max(goal.cost.built_gates(*program.times) for program in largest.programs)
    gates = goal.cost.built_gates(*largest.times)
    if longest <= most and gates <= MOST_SPLITS * most:
        return None
    advice = ["Ask for a coarser precision or fewer bits"]
    if context.settings.min_weight:
        advice.append("raise min_weight")
    if _USEFUL_POWERS * goal.cost.built_gates(goal.shortest) < most:
        advice.append("set max_power")
    advice += context.ways_to_fewer_gates()
    return (
        f"This target would take about {gates:,.0f} gates in one job, "
        f"with powers up to {max(largest.times):,.0f}, and the limit is {most:,} in a circuit "
        f"and {MOST_SPLITS * most:,} in all. {', or '.join(advice)}."
    )


def _too_large(context: ExecutionContext, series: Series) -> str | None:
    goal = series.goal
    if (most := goal.limits.max_circuit_size) == math.inf:
        return None
    if (size := goal.cost.size(goal.shortest)) <= most:
        return None
    return (
        f"Even the shortest circuit has about {size:,.0f} gates, and "
        f"{context.capabilities.name} takes at most {most:,.0f}. Ask for a coarser precision, or "
        "give a smaller problem."
    )


def _a_paid_job_a_measurement(context: ExecutionContext, series: Series) -> str | None:
    settings, provider = context.settings, context.capabilities
    # On a sampler of an unknown kind, asking for "host" by name is taken as consent.
    is_paid = series.goal.cost.is_billed and (provider.is_device or settings.feedback == "auto")
    if not (series.goal.is_single_walk and is_paid and settings.max_jobs is None):
        return None
    return (
        f"shots=1 with host feedback sends a job for each measurement: at least "
        f"{len(series.forecast.jobs)} to {provider.name}. Leave out shots, or set max_jobs."
    )


def _source_of_limits(context: ExecutionContext) -> str:
    return context.capabilities.limits_cause or context.capabilities.name
