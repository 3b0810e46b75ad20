"""A series: the experiments of one oracle in one feedback mode, compiled and forecast."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, replace
from functools import cached_property

from qiskit_rwpe._choosing import timing
from qiskit_rwpe._choosing.modes import Mode
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.models import cost_model, signal_model
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._extrapolation.joint import ExperimentSpec
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._models.cost import CostModel, total
from qiskit_rwpe._planning.forecast import Forecast, forecast_of
from qiskit_rwpe._planning.goal import MAX_JOBS, SIMULATED_SHOTS, Goal, usable_precision
from qiskit_rwpe._planning.job import MOST_SPLITS, Job, JobLimits
from qiskit_rwpe._planning.planner import Planner
from qiskit_rwpe._planning.walks import is_frugal
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._problems.problem import PRIOR_PRECISIONS, Problem, overlap_of
from qiskit_rwpe._problems.settings import Settings

_SINGLE_WALK_JOBS, _BILLED_SHOTS = 1000, 100_000
_WIDEST_PRIOR = 0.5  # Radians. On a circle, a wider one is as good as uniform.
_FEWEST_WALKS, _SLOW_WALKS = 64, 10.0  # Past so many seconds, whole walks are cut to so few.


@dataclass(frozen=True)
class Series:
    """All that it takes to plan its jobs, build their circuits and read their outcomes."""

    spec: ExperimentSpec
    compiler: Compiler
    planner: Planner
    forecast: Forecast
    seconds: float
    """About how long the forecast jobs take on a simulator, and 0 elsewhere."""

    @property
    def goal(self) -> Goal:
        """The one that it starts with."""
        return self.spec.goal

    @cached_property
    def first_job(self) -> Job:
        """As the planner wants it, whatever the caps."""
        jobs = self.forecast.jobs
        if jobs and 2 * jobs[0].total_shots <= self.goal.shot_budget:
            return jobs[0]  # A job that was cut would spend nearly all.
        return Planner(self.goal, self.planner.entropy).wanted_job(self.goal, FitSummary())

    @property
    def oracle(self) -> Oracle:
        """Its controlled U(t)."""
        return self.compiler.factory.oracle

    def two_qubit_gates(self, fit: FitSummary) -> float:
        """Return those of all the measurements in a fit."""
        factory = self.compiler.factory
        states = fit.num_shots if self.goal.signal.keep_state else len(fit.record)
        powers = zip(map(factory.power_cost, fit.times.tolist()), fit.counts, strict=True)
        return total([(factory.preparation.cost(), states), *powers]).two_qubit_gates


def spec_of(
    problem: Problem, oracle: Oracle, extrapolator: Extrapolator, index: int = 0
) -> ExperimentSpec:
    """Return what one of the extrapolator's series is asked, whatever the provider."""
    unit, prior = extrapolator.unit_times[index], problem.prior_of(oracle)
    precision = usable_precision(extrapolator.precision(index), oracle.signal)
    if prior is not None:
        # A Trotter step moves ω, which is extrapolated away but widens the prior.
        shift = extrapolator.model.shift(extrapolator.lengths[index]) * unit
        std = max(math.hypot(prior[1], shift), PRIOR_PRECISIONS * precision)
        prior = None if oracle.signal.whole_powers and std > _WIDEST_PRIOR else (prior[0], std)
    noiseless = extrapolator.target.noiseless
    overlap = overlap_of(problem, may_guess=bool(oracle.step), is_hopeful=noiseless)
    goal = Goal(
        precision=precision,
        min_weight=extrapolator.min_weight(index),
        prior=prior,
        signal=replace(oracle.signal, overlap=overlap),
        errors=oracle.errors,
        walk_shots=problem.walk_shots,
        fewest_walks=extrapolator.fewest_walks(index),
        share=extrapolator.shot_share(index),
    )
    scale = problem.scale_of(oracle, centre=oracle.centre + extrapolator.window.mean * unit)
    return ExperimentSpec(goal, scale, problem.step_length(oracle))


def series_of(
    settings: Settings, spec: ExperimentSpec, compiler: Compiler, mode: Mode, entropy: int
) -> Series:
    """Return the series of ``spec`` on the compiler's provider."""
    goal = _goal_within_limits(settings, spec.goal, compiler, mode)
    forecast = forecast_of(goal, entropy)
    # Under noise of an unknown size, nothing tells how deep later jobs will go.
    is_foreseeable = goal.signal.noiseless or goal.signal.decay_rate or not goal.cost.grows
    jobs = forecast.jobs if is_foreseeable else forecast.jobs[:1]
    seconds = timing.seconds(jobs, compiler, keep_state=mode.keep_state)
    if mode.keep_state and goal.signal.noiseless and goal.shots is None and seconds > _SLOW_WALKS:
        forecast = forecast_of(goal := replace(goal, walk_shots=_FEWEST_WALKS), entropy)
        seconds = timing.seconds(forecast.jobs, compiler, keep_state=True)
    # A forecast past this limit is refused. A later job meets it by going less deep instead,
    # since data are paid for by then.
    most = min(goal.cost.max_gates, MOST_SPLITS * goal.limits.max_gates)
    goal = replace(goal, cost=replace(goal.cost, max_gates=most))
    return Series(spec._replace(goal=goal), compiler, Planner(goal, entropy), forecast, seconds)


def _goal_within_limits(settings: Settings, goal: Goal, compiler: Compiler, mode: Mode) -> Goal:
    """Return the goal with the provider's noise and costs, and with the user's caps."""
    provider, cost = compiler.capabilities, cost_model(compiler)
    max_power, shots = settings.max_power or math.inf, settings.shots or provider.default_shots
    if max_power < goal.shortest:
        raise ValueError(f"max_power must be at least {goal.shortest:g}, not {max_power:g}.")
    goal = replace(goal, mode=mode.feedback, shots=shots)
    is_pooled = not (mode.keep_state or goal.is_single_walk)
    return replace(
        goal,
        signal=signal_model(goal.signal, compiler, keep_state=mode.keep_state, is_pooled=is_pooled),
        cost=cost,
        errors=goal.errors._replace(bias=goal.errors.bias + compiler.drift),
        max_jobs=settings.max_jobs or (_SINGLE_WALK_JOBS if goal.is_single_walk else MAX_JOBS),
        max_shots=settings.max_shots or (_BILLED_SHOTS if cost.is_billed else SIMULATED_SHOTS),
        max_power=min(max_power, goal.errors.max_time, _largest_power(goal, cost, provider.limits)),
        limits=provider.limits,
        splits_precision=not (cost.grows or provider.is_device or is_frugal(goal)),
    ).aimed(goal.precision, goal.min_weight)


def _largest_power(goal: Goal, cost: CostModel, limits: JobLimits) -> float:
    """Return the longest time of a circuit that the provider takes, or else the shortest of all."""
    if not cost.grows or (most := limits.max_circuit_size) == math.inf:
        return math.inf
    counts = range(1, int(most))
    fitting = bisect.bisect_right(counts, most, key=lambda count: cost.size(count * goal.shortest))
    return max(1, fitting) * goal.shortest
