"""The words for a series that is expected to miss its target, or that has missed it."""

from __future__ import annotations

from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._choosing.series import Series
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.goal import NOTICEABLE_DECAY

_MOST_OF_THE_WIDTH = 0.9
_HIDDEN = "the Trotter error changes the weights by enough to hide a level of min_weight"
_CUT_SHORT = "the state's spectrum is too dense for the simulator shortcut to resolve"


def no_signal(context: ExecutionContext, series: Series) -> str | None:
    """Return the warning that the device's errors should erase the fringe, if they should."""
    goal = series.goal
    if goal.expects_signal:
        return None
    return (
        f"No signal is expected: the error rates of {context.capabilities.name} leave a contrast of "
        f"{goal.signal.envelope(goal.shortest):.1g} after the state's preparation and one power "
        f"of U, whose {goal.cost.of_power(goal.shortest).two_qubit_gates:,.0f} two-qubit gates are "
        "too many."
    )


def optimised(context: ExecutionContext) -> str | None:
    """Return the warning that the provider's compiler may undo our guards, if it may."""
    provider = context.capabilities
    if not provider.optimiser_advice or context.settings.twirl is False:
        return None
    return (
        f"The compiler of {provider.name} may merge or cancel gates, which undoes twirls and "
        "echoes. Coherent errors can then shift the answer by far more than its error bar. "
        f"{provider.optimiser_advice}"
    )


def too_wide(series: Series, width: float, precision: float) -> str | None:
    """Return why the expected width misses the precision, as ω of ``series``, if it does."""
    goal, errors = series.goal, series.errors
    if goal.may_hide_levels:
        return f"It cannot converge, because {_HIDDEN}."
    if width <= precision * (1 + 1e-9):
        return None
    if errors.shift > _MOST_OF_THE_WIDTH * precision:
        cause = "the circuit's own error is too large"
    elif (rate := goal.signal.decay_rate) * series.forecast.max_time > NOTICEABLE_DECAY:
        cause = f"contrast decays, with a coherence time of about t = {1 / rate:.3g}"
    else:
        cause = "the caps on power, gates, jobs and shots allow no more"
    slope = series.question.scale.slope
    return (
        f"The expected width is {width * slope:.2g} and the target precision is "
        f"{precision * slope:.2g}, because {cause}."
    )


def too_faint(series: Series) -> str | None:
    """Return why a level of ``min_weight`` should stay out of sight, if it should."""
    if series.forecast.finds_all:
        return None
    limits = "the caps" if series.goal.signal.noiseless else "noise and the caps"
    return (
        f"A level of min_weight is too faint to tell within {limits} on jobs and shots. Raise "
        "min_weight, or leave it out to ask for the heaviest level alone."
    )


def long_simulation(context: ExecutionContext, seconds: float, modes: set[str]) -> str:
    """Return the warning that a simulation takes long, with what would be quicker."""
    quicker = []
    if modes != {"host"}:
        quicker.append('use feedback="host", whose circuits are simulated once and not once a shot')
    if context.settings.power_method not in ("auto", "exact"):
        quicker.append("leave out power_method, which allows the simulator shortcut")
    if context.settings.min_weight:
        quicker.append("raise min_weight")
    quicker.append("ask for a coarser precision or fewer bits")
    return (
        f"This simulation is predicted to take about {seconds / 60:,.1f} minutes. To make it "
        f"quicker, {', or '.join(quicker)}."
    )


def causes(series: Series, found: FitSummary, spent_jobs: int | None) -> list[str]:
    """Return why a series that has ended did not converge.

    ``spent_jobs`` is the cap on jobs if the run has reached it.
    """
    goal, errors = series.goal, series.errors
    if goal.may_hide_levels:
        return [_HIDDEN]
    if goal.is_met(found):
        if errors.bias > errors.truncation:
            return ["the circuit's own error (Trotter steps, or your transpiler) is too large"]
        return [_CUT_SHORT]
    obstacle = goal.obstacle(found)
    reasons = [obstacle] if obstacle else []
    is_capped_by_shortcut = series.question.oracle.max_time == goal.max_power
    if is_capped_by_shortcut and 2 * found.max_time > goal.max_power:
        others = [reason for reason in reasons if "max_power" not in reason]
        reasons = [f"{_CUT_SHORT} past t = {goal.max_power:g}", *others]
    return reasons + spent_budget(series, found, spent_jobs)


def spent_budget(series: Series, found: FitSummary, spent_jobs: int | None) -> list[str]:
    """Return the cap that ended a series, unless it gave up of its own accord."""
    if found.num_rounds >= series.planner.max_jobs:
        spent_jobs = series.planner.max_jobs
    if spent_jobs is not None:
        return [f"the budget of max_jobs={spent_jobs} is spent"]
    if series.goal.is_hopeless(found) or series.goal.is_met(found):
        return []
    return [f"the budget of max_shots={series.goal.max_shots} is spent"]
