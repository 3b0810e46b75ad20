"""Shots that are each a whole walk on one copy of the state."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._planning.blocks import schedule_between, sentinels, walk_blocks
from qiskit_rwpe._planning.goal import Findings, Goal
from qiskit_rwpe._planning.job import Job, Loop
from qiskit_rwpe._walk.designs import CIRCLE_STD, OCTAVE_END, dyadic_schedule
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.tuned import TUNED, tuned_schedule

_MANY_SHOTS = 16
_FEWEST_SHOTS = 64
# Above this many gate applications on about six qubits, simulating every shot is slow.
_SLOW_WORK = 5e6
_LEVELS_PAST_PRIOR = 10
_WIDENING = 30


def walks_request(goal: Goal, found: Findings, rng: np.random.Generator) -> Job:
    """Return the next job of whole walks."""
    shots = goal.shots or min(goal.walk_shots, goal.max_shots)
    request = _request(goal, found, shots, rng)
    if goal.shots is None and shots > _FEWEST_SHOTS:
        affordable = max(_FEWEST_SHOTS, int(_SLOW_WORK / max(1, goal.gates_in(request))))
        if affordable < request.shots:
            return _request(goal, found, affordable, rng)
    return request


def lost_from(record: Record, shots: int) -> float:
    """Return the width at which the last ``shots`` walks started if many gave up, and else 0."""
    ends = np.flatnonzero(np.diff(record.shot_ids, append=-1))
    gave_up = record.checks[ends[-shots:]] & (record.outcomes[ends[-shots:]] == 1)
    if record.prior is None or not len(ends) or gave_up.mean() <= 0.25:
        return 0.0
    return float(record.widths[ends[-2] + 1 if len(ends) > 1 else 0])


def single_schedule(goal: Goal, top: float, levels_past_prior: int) -> Schedule:
    """Return the tuned walk from the prior to about the time ``top``."""
    std = CIRCLE_STD if goal.prior is None else goal.prior[1]
    return _tuned(goal, std, top, levels_past_prior)


def _tuned(goal: Goal, std: float, top: float, levels_past_prior: int) -> Schedule:
    return tuned_schedule(
        max(std, 2 / top) if not goal.whole_powers else min(max(std, 2 / top), CIRCLE_STD),
        TUNED.last_time / top,
        whole_powers=goal.whole_powers,
        levels_past_prior=levels_past_prior,
    )


def _request(goal: Goal, found: Findings, shots: int, rng: np.random.Generator) -> Job:
    # One shot must tell eigenphases 10 × precision apart, and a light group must still converge.
    width = goal.precision * min(2.5 * (shots / 128) ** 0.25, math.sqrt(shots) / 2.5, 3.5)
    wanted = max(0.5 / width, 4 * goal.unit)
    if shots < _MANY_SHOTS:
        wanted *= 0.8 * TUNED.last_time / 0.5
    top = goal.next_top(found) if found.top and not found.lost_from else goal.first_top(wanted)
    prior = goal.prior
    if prior is not None and goal.whole_powers and found.top:
        prior = None
    elif prior is not None and found.lost_from:
        prior = (prior[0], _WIDENING * found.lost_from)
    elif prior is not None and found.top:
        prior = (prior[0], max(prior[1], abs(found.mean - prior[0])))

    def build(top: float) -> Job:
        mean, std = prior or (rng.uniform(0, 2 * math.pi), CIRCLE_STD)
        dyadic = prior is None and (shots >= _MANY_SHOTS or goal.mode != "circuit")
        if goal.mode == "circuit" and dyadic:
            schedule = dyadic_schedule(OCTAVE_END / top, lean=True)
            return Job((Loop(mean, schedule, 8 + len(schedule.widths) // 6),), shots)
        if goal.mode == "circuit":
            schedule = _tuned(goal, std, top, _LEVELS_PAST_PRIOR)
            passes = 20 + len(schedule.widths) // (3 if shots > 1 else 1)
            return Job((Loop(mean, schedule, passes),), shots)
        low = min(1 / std, top / 3)
        schedule = dyadic_schedule(OCTAVE_END / top) if dyadic else schedule_between(goal, low, top)
        extra = [] if dyadic else sentinels(goal, low)
        copies = 2 if goal.may_be_noisy else 1
        blocks = walk_blocks(schedule, mean, extra, copies, rng, keep_state=True)
        return Job(blocks, goal.shots or max(1, shots // copies))

    return goal.within_limits(build, top)
