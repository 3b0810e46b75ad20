"""Jobs on a fresh state, whose shots are pooled: how many shots, how deep, and in what form.

``times`` chooses the times. ``static`` or ``feedforward`` turns them into circuits.
"""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.feedforward import WALK_SHOTS, feedforward_job
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.static import (
    FEW_TIMES,
    STAGE_SHOTS,
    gain_of_a_time,
    most_extra_times,
    static_job,
)
from qiskit_rwpe._planning.times import FEWEST_SURVEY_TIMES, Sampling, most_times, schedule_of_times

_DRAWS = 6  # The circuits that share a stage's shots, where each is a random instance.
_FEWEST_SHOTS = 48  # With fewer, two close levels could pass for one by more than three precisions.
_MOST_SHOTS = 4 * STAGE_SHOTS
# A simulator takes as long for so many shots as for one more circuit, and one more gate.
_SHOTS_A_SIMULATED_CIRCUIT, _SHOTS_A_GATE = 384, 20
# About how many times a first job spends the shots of one quadrature of a stage.
_STATIC_SHARES, _WALK_SHARES = 24, 2
_MOST_COPIES = 16
_NOISY_JOBS = 3  # Under noise, the cap on shots has to last for about so many jobs.
# The Σ (t / depth)² of a first job. Its two deepest stages have two times each.
_STATIC_REACH, _WALK_REACH = 1.7, 3.0
_WALK_STRETCH = 4  # A first job of walks can take this many times its default shots.


def ladder_job(goal: Goal, fit: FitSummary, rng: np.random.Generator) -> Job:
    """Return the next job of static circuits or of feed-forward blocks."""
    sampling = _default_sampling(goal)
    if not fit.max_time:
        depth = _first_depth(goal, sampling)
    elif goal.prefers_shots and goal.mode == "host" and goal.shots is None and fit.levels:
        # Such precise rows will also show how little overdispersion there is.
        fit = fit._replace(overdispersion=0.0)
        depth, sampling = _quickest_to_simulate(goal, fit, sampling)
    else:
        depth = rule.next_depth(goal, fit)
        if goal.mode == "host" and fit.has_signal:
            sampling = _with_more_shots(goal, fit, depth, sampling)

    def build(depth: float) -> Job:
        if goal.mode == "host":
            planned = schedule_of_times(goal, fit, depth, sampling, rng)
            return static_job(goal, fit, planned, sampling.shots, rng)
        # A walk measures each stage several times, so its copies take the place of more times.
        planned = schedule_of_times(goal, fit, depth, sampling._replace(density=1), rng)
        return feedforward_job(goal, fit, planned, sampling, rng)

    return rule.within_limits(goal, build, depth)


def _default_sampling(goal: Goal) -> Sampling:
    """Return the shots of a circuit, and how many circuits share the shots of a stage."""
    if goal.shots is not None:
        return Sampling(goal.limits.allowed_shots(goal.shots), density=1)
    stage_shots = _stage_shots(goal)
    shots = goal.limits.allowed_shots(max(rule.STAGE_SNR**2, stage_shots / _circuits_a_stage(goal)))
    return Sampling(shots, density=max(1, round(stage_shots / shots)))


def _stage_shots(goal: Goal) -> float:
    """Return the shots of a stage in each quadrature, fewer if the cap on shots is tight."""
    first_budget = goal.shot_budget / (1 if goal.signal.noiseless else _NOISY_JOBS)
    if goal.mode == "host":
        return min(_frugal_shots(goal), first_budget / _STATIC_SHARES)
    return min(WALK_SHOTS / 2, first_budget / _WALK_SHARES)


def _frugal_shots(goal: Goal) -> float:
    """Return fewer than the default where depth gives the precision."""
    if not goal.signal.noiseless or goal.min_weight is not None:
        return STAGE_SHOTS
    if not goal.cost.grows:
        return STAGE_SHOTS / 2
    depth = max(rule.resolving_depth(goal, FitSummary()), rule.SHALLOWEST * goal.shortest)
    needed = rule.needed_for_precision(goal, FitSummary()) / (_STATIC_REACH * depth**2)
    return min(STAGE_SHOTS, max(_FEWEST_SHOTS, needed))


def _circuits_a_stage(goal: Goal) -> int:
    """Return more than one where each circuit is a draw of the gate errors."""
    if goal.signal.is_random and goal.expects_signal:
        return max(2, round(_DRAWS * math.sqrt(goal.share)))
    return 1


def _first_depth(goal: Goal, sampling: Sampling) -> float:
    reach = _STATIC_REACH
    if goal.mode != "host":
        reach = _WALK_REACH if goal.shots else _WALK_REACH * _WALK_STRETCH
    return rule.first_depth(goal, reach * max(sampling.shots * sampling.density, rule.STAGE_SNR**2))


def _quickest_to_simulate(
    goal: Goal, fit: FitSummary, sampling: Sampling
) -> tuple[float, Sampling]:
    """Return the depth at which gates, which grow with it, and shots, which fall, cost least."""
    shots = max(rule.needed_for_precision(goal, fit), 0) / (_STATIC_REACH * fit.max_time**2)
    deeper = (shots / (_SHOTS_A_GATE * goal.cost.built_gates(fit.max_time))) ** (1 / 3)
    depth = min(max(1.0, deeper) * fit.max_time, goal.max_power)
    at_depth = rule.needed_at_depth(goal, fit, fit.counts.sum() / 2) / FEW_TIMES
    shots = max(shots * (fit.max_time / depth) ** 2, at_depth, sampling.shots)
    return depth, Sampling(goal.limits.allowed_shots(shots), density=1)


def _with_more_shots(goal: Goal, fit: FitSummary, depth: float, sampling: Sampling) -> Sampling:
    """Return more shots a circuit if the job would otherwise take many circuits.

    Shots cost less than circuits, until overdispersion is all that is left of a circuit's error.
    The user's number of shots stays, and copies of each circuit take their place. Distinct times
    say more than copies do, so those only make up for the times that a job cannot hold.
    """
    deep, surveyed = FEW_TIMES, FEWEST_SURVEY_TIMES
    if goal.shots:
        deep, surveyed = most_extra_times(goal), most_times(goal)
    gain_of_a_shot = gain_of_a_time(fit._replace(overdispersion=0.0), depth, shots=1)
    wanted = rule.needed_for_precision(goal, fit) / gain_of_a_shot / deep if fit.levels else 0.0
    if goal.is_searching(fit):
        wanted = max(wanted, rule.needed_to_detect(goal, fit) / surveyed)
    useful = min(wanted, 1 / (fit.overdispersion + 1 / _MOST_SHOTS))
    if goal.cost.is_free and goal.shots is None:
        useful = max(useful, _SHOTS_A_SIMULATED_CIRCUIT)
    if useful <= sampling.shots or (goal.shots and goal.cost.is_billed):
        return sampling
    if goal.shots:
        affordable = goal.cost.max_gates / (1 + goal.cost.built_gates(depth)) / most_times(goal)
        copies = max(1, int(min(useful / sampling.shots, _MOST_COPIES, affordable)))
        return Sampling(sampling.shots * copies, density=1)
    return Sampling(goal.limits.allowed_shots(useful), density=1)
