"""Shots that are each a whole walk on one copy of the state."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.blocks import prior_probes, schedule_between, walk_blocks
from qiskit_rwpe._planning.findings import Findings
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job, Loop
from qiskit_rwpe._walk.designs import CIRCLE_STD, OCTAVE_END, dyadic_schedule
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.tuned import TUNED, tuned_schedule

WALK_INFORMATION = TUNED.last_time**-2
"""One walk's information about its eigenvalue, over the square of its longest time."""
_SHOTS_TO_FIND = 60  # Those that the faintest wanted eigenvalue should get.
_MANY_SHOTS = 16
_LEVELS_PAST_PRIOR = 10
_WIDENING = 30


def walks_job(goal: Goal, found: Findings, rng: np.random.Generator) -> Job:
    """Return the next job of whole walks."""
    weight = goal.min_weight or 1.0
    shots = goal.shots or min(
        max(goal.walk_shots, math.ceil(_SHOTS_TO_FIND / weight)), goal.max_shots
    )
    if found.max_time and not found.lost_from:
        depth = rule.next_depth(goal, found)
    else:
        depth = rule.first_depth(goal, WALK_INFORMATION * max(1, shots * weight))
    prior = goal.prior
    if prior is not None and goal.whole_powers and (found.max_time or goal.min_weight):
        prior = None
    elif prior is not None and found.lost_from:
        prior = (prior[0], _WIDENING * found.lost_from)
    elif prior is not None and found.max_time:
        prior = (prior[0], max(prior[1], abs(found.mean - prior[0])))

    def build(depth: float) -> Job:
        mean, std = prior or (rng.uniform(0, 2 * math.pi), CIRCLE_STD)
        dyadic = prior is None and (shots >= _MANY_SHOTS or goal.mode != "circuit")
        if goal.mode == "circuit" and dyadic:
            schedule = dyadic_schedule(OCTAVE_END / depth, lean=True)
            return Job((Loop(mean, schedule, 8 + len(schedule.widths) // 6),), shots)
        if goal.mode == "circuit":
            schedule = tuned_walk(goal, std, depth, _LEVELS_PAST_PRIOR)
            passes = 20 + len(schedule.widths) // (3 if shots > 1 else 1)
            return Job((Loop(mean, schedule, passes),), shots)
        start = min(1 / std, depth / 3)
        schedule = (
            dyadic_schedule(OCTAVE_END / depth) if dyadic else schedule_between(goal, start, depth)
        )
        extra = [] if dyadic else prior_probes(goal, start)
        copies = 8 if goal.needs_draws and not goal.shots else 2 if goal.may_be_noisy else 1
        blocks = walk_blocks(goal, schedule, mean, extra, copies, rng)
        return Job(blocks, goal.limits.allowed_shots(goal.shots or shots // len(blocks)))

    return rule.within_limits(goal, build, depth)


def lost_from(record: Record, shots: int) -> float:
    """Return the width at which the last ``shots`` walks started if many gave up, and else 0."""
    ends = np.flatnonzero(np.diff(record.shot_ids, append=-1))
    gave_up = record.checks[ends[-shots:]] & (record.outcomes[ends[-shots:]] == 1)
    if record.prior is None or not len(ends) or gave_up.mean() <= 0.25:
        return 0.0
    return float(record.widths[ends[-2] + 1 if len(ends) > 1 else 0])


def tuned_walk(goal: Goal, std: float, depth: float, levels_past_prior: int) -> Schedule:
    """Return the tuned walk from the width ``std`` to about the time ``depth``."""
    std = max(std, 2 / depth)
    return tuned_schedule(
        min(std, CIRCLE_STD) if goal.whole_powers else std,
        TUNED.last_time / depth,
        whole_powers=goal.whole_powers,
        levels_past_prior=levels_past_prior,
    )
