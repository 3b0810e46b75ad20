"""Shots that are each a whole walk on one copy of the state."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.confidence import FEWEST_VOTES
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.blocks import prior_probes, schedule_between, walk_blocks
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job, Loop
from qiskit_rwpe._walk.designs import CIRCLE_STD, OCTAVE_END, dyadic_schedule
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.tuned import TUNED, tuned_schedule

WALK_INFORMATION = TUNED.last_time**-2
"""One walk's information about its eigenvalue, over the square of its longest time."""
_SHOTS_TO_FIND = 60  # Those that the faintest wanted eigenvalue should get.
FEWEST_TO_COUNT = 32
"""The walks with which a series counts its levels, where others have to be told from them."""
MANY_SHOTS = 16
"""From so many, a small circuit matters more than the efficiency of one walk."""
# A walk's width scatters around its aim. These give the least total time, with the jobs that follow
# where it ends too wide.
_ONE_WALK_MARGIN, _FEW_WALKS_MARGIN = 1.26, 1.4
_SHALLOWEST_REPEAT = 0.5  # Of the last depth. Far shallower walks would merge the groups of shots.
_DEEPER_SEARCH = 4
_LEVELS_PAST_PRIOR = 10
_WIDENING = 30  # Of a prior from which many walks got lost.
_MOST_LOST = 0.25  # The share of walks that may give up before the prior is blamed.
_MOST_COPIES = 12
_MOST_DEFAULTS = 2  # The most walks of a job, in units of the default.
_DRAWS = 8  # The blocks of a job, where each is a draw of the gate errors.

Prior = tuple[float, float] | None


def walks_job(goal: Goal, fit: FitSummary, rng: np.random.Generator) -> Job:
    """Return the next job of whole walks."""
    weight = goal.min_weight or 1.0
    shots, copies = _sampling(goal, fit)
    depth = _depth(goal, fit, shots * copies * weight)
    prior = _starting_belief(goal, fit)
    job_of = _loop_job if goal.mode == "circuit" else _flat_job

    def build(depth: float) -> Job:
        job = job_of(goal, prior, depth, shots, rng)
        return Job(job.programs * math.ceil(copies / len(job.programs)), job.shots)

    return rule.within_limits(goal, build, depth)


def is_frugal(goal: Goal) -> bool:
    """Return whether the user asked for few shots, which is meant to keep the total time short."""
    return (goal.shots or MANY_SHOTS) < MANY_SHOTS


def with_lost_walks(goal: Goal, fit: FitSummary) -> FitSummary:
    """Return the fit, marked if many loops of the last job gave up."""
    record = fit.record
    if goal.mode != "circuit" or record.prior is None or not len(record):
        return fit
    ends = np.flatnonzero(np.diff(record.shot_ids, append=-1))
    recent = ends[-max(1, len(ends) // fit.num_rounds) :]
    if np.mean(record.checks[recent] & (record.outcomes[recent] == 1)) <= _MOST_LOST:
        return fit
    start_of_last_walk = ends[-2] + 1 if len(ends) > 1 else 0
    return fit._replace(lost_from=float(record.widths[start_of_last_walk]))


def tuned_walk(goal: Goal, std: float, depth: float, levels_past_prior: int) -> Schedule:
    """Return the tuned walk from the width ``std`` to about the time ``depth``."""
    std = max(std, 2 / depth)
    return tuned_schedule(
        min(std, CIRCLE_STD) if goal.signal.whole_powers else std,
        TUNED.last_time / depth,
        whole_powers=goal.signal.whole_powers,
        levels_past_prior=levels_past_prior,
    )


def _sampling(goal: Goal, fit: FitSummary) -> tuple[int, int]:
    """Return the shots of a circuit, and the copies of it that make up the walks wanted."""
    to_find = math.ceil(_SHOTS_TO_FIND / (goal.min_weight or 1))
    default, walks = max(goal.walk_shots, to_find), goal.fewest_walks - fit.num_shots
    if goal.min_weight is None and goal.is_searching(fit):
        walks = max(walks, 2 * fit.num_shots * bool(fit.levels), FEWEST_VOTES * (goal.shots != 1))
    walks = min(walks, _MOST_DEFAULTS * default)
    if goal.shots is None:
        return min(max(default, walks), goal.shot_budget), 1
    if not goal.is_met(fit):
        # As many again as there are, since deeper walks take the place of those.
        walks = max(walks, min(fit.num_shots, default), to_find // 2 if goal.min_weight else 1)
    copies = max(1, math.ceil(walks / goal.shots))
    if copies > _MOST_COPIES and goal.shots < MANY_SHOTS and not goal.cost.is_billed:
        return walks, 1  # A simulator takes far longer for a circuit than for a shot.
    return goal.shots, min(copies, _MOST_COPIES)


def _depth(goal: Goal, fit: FitSummary, num_walks: float) -> float:
    """Return the longest time of walks of which so many should fall on a wanted level."""
    information_at_1 = WALK_INFORMATION * max(1, num_walks)
    # Without noise few walks need little margin, since there is no contrast to guess.
    is_tight = goal.mode == "circuit" and is_frugal(goal)
    if not fit.max_time or fit.lost_from:
        margin = _ONE_WALK_MARGIN if num_walks == 1 else _FEW_WALKS_MARGIN
        return rule.first_depth(goal, information_at_1, margin if is_tight else rule.MARGIN)
    if goal.min_weight and goal.is_searching(fit) and fit.num_shots * goal.min_weight >= MANY_SHOTS:
        # The shots were enough to count, so their levels lie too close for one walk to tell apart.
        return rule.allowed_depth(goal, fit, _DEEPER_SEARCH * fit.max_time)
    if not is_tight or not fit.levels or any(level.spread for level in goal.wanted(fit)):
        return rule.next_depth(goal, fit)
    widest = max(level.peak.std for level in goal.wanted(fit))
    needed = max(0.0, (_ONE_WALK_MARGIN / goal.precision) ** 2 - widest**-2)
    shallowest = max(_SHALLOWEST_REPEAT * fit.max_time, rule.first_depth(goal, math.inf))
    return rule.allowed_depth(goal, fit, max(math.sqrt(needed / information_at_1), shallowest))


def _starting_belief(goal: Goal, fit: FitSummary) -> Prior:
    """Return the mean and the width from which the walks start, or None for the whole circle."""
    if goal.prior is None or (goal.signal.whole_powers and (fit.max_time or goal.min_weight)):
        return None
    mean, std = goal.prior
    if fit.lost_from:
        return mean, _WIDENING * fit.lost_from
    if fit.max_time:
        return mean, max(std, abs(fit.posterior.mean - mean))
    return goal.prior


def _loop_job(goal: Goal, prior: Prior, depth: float, shots: int, rng: np.random.Generator) -> Job:
    """Return one loop. Its limit on failed checks is one that a walk on course rarely meets."""
    mean, std = prior or _anywhere(rng)
    if prior is None and (goal.shots or shots) >= MANY_SHOTS:
        schedule = dyadic_schedule(OCTAVE_END / depth, lean=True)
        max_passes = 8 + len(schedule.widths) // 6
    else:
        schedule = tuned_walk(goal, std, depth, _LEVELS_PAST_PRIOR)
        max_passes = 20 + len(schedule.widths) // (3 if shots > 1 else 1)
    return Job((Loop(mean, schedule, max_passes),), shots)


def _flat_job(goal: Goal, prior: Prior, depth: float, shots: int, rng: np.random.Generator) -> Job:
    """Return blocks with flat feedback, which share the shots."""
    mean, std = prior or _anywhere(rng)
    if prior is None and goal.signal.noiseless:
        schedule, probes = dyadic_schedule(OCTAVE_END / depth), []
    else:
        start = min(1 / std, depth / 3)
        schedule = schedule_between(goal, start, depth)
        probes = prior_probes(goal, start)
    blocks = walk_blocks(goal, schedule, mean, probes, _num_blocks(goal), rng)
    return Job(blocks, goal.limits.allowed_shots(shots if goal.shots else shots // len(blocks)))


def _num_blocks(goal: Goal) -> int:
    if goal.signal.is_random and goal.shots is None:
        return _DRAWS
    return 1 if goal.signal.noiseless else 2  # A pair with opposite flips cancels uneven readout.


def _anywhere(rng: np.random.Generator) -> tuple[float, float]:
    return rng.uniform(0, 2 * math.pi), CIRCLE_STD
