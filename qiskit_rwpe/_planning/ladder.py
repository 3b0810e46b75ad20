"""Many shots on a fresh state, pooled, going deeper job by job."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._planning.blocks import quadratures, schedule_between, sentinels, walk_blocks
from qiskit_rwpe._planning.goal import Findings, Goal
from qiskit_rwpe._planning.job import Block, Job

_SHOTS = 256
FEWEST_SHOTS_A_TIME = 24
# Several distinct times are what tells one eigenphase from a mixture.
_FIRST_SPAN, _LATER_SPAN = 8.0, 3.0
# Each static circuit can be billed, so the short times, which only pick the fringe, are sparser.
_HOST_RATIO, _SPARSE_RATIO = 1.45, 2.1
_CHEAP_GATES = 3000


def ladder_request(goal: Goal, found: Findings, rng: np.random.Generator) -> Job:
    """Return the next job of feed-forward blocks or of static circuits."""
    circuits = 2 if goal.mode == "feedforward" else 24
    share = goal.max_shots // (circuits * (3 if goal.may_be_noisy else 1))
    shots = goal.shots or max(FEWEST_SHOTS_A_TIME // 2, min(_SHOTS, share))
    copies = 2 * math.ceil(FEWEST_SHOTS_A_TIME / 2 / shots)
    if found.top:
        mean, top = found.mean, goal.next_top(found)
        reach = found.std * found.top / top
        if goal.shots is None and found.has_signal and not found.low_overlap:
            # Where the depth cannot give the rest, more shots have to.
            lacking = (reach / goal.precision) ** 2
            least = 1.0 if goal.mode == "host" else min(1.0, max(0.25, 6 * lacking))
            shots = int(shots * min(max(least, lacking), 4 if goal.may_be_noisy else 16))
        if top < 1.3 * found.top:
            top *= rng.uniform(0.85, 1)  # New times, whose misfit is independent of the old ones'.
        # Failed checks leave the posterior wide, and the next block then starts further back.
        low = min(1.2 * found.top, top / _LATER_SPAN, 0.3 / found.std)
        low = max(low, min(top / _FIRST_SPAN, 1.0 if goal.whole_powers else goal.unit / 2))
    else:
        mean = 0.0 if goal.prior is None else goal.prior[0]
        needed = _needed_top(goal, shots * copies)
        top = goal.first_top(max(needed, _affordable_top(goal)))
        if goal.shots is None and goal.mode == "feedforward":
            # Each of these shots runs every level, so spare depth is traded for fewer of them.
            shots = min(shots, max(_SHOTS // 4, int(shots * (needed / top) ** 2)))
        low = min(goal.unit / 2, top / _FIRST_SPAN)

    def build(top: float) -> Job:
        start = min(low, top / _LATER_SPAN)
        schedule = schedule_between(goal, start, top)
        extra = [] if found.top or goal.prior is None else sentinels(goal, start)
        if goal.mode == "feedforward":
            return Job(walk_blocks(schedule, mean, extra, copies, rng, keep_state=False), shots)
        times = [schedule.step_times[-1]]
        for time in reversed(schedule.step_times):
            sparse = goal.may_be_noisy and len(times) >= 5 and time != 1
            if time * (_SPARSE_RATIO if sparse else _HOST_RATIO) <= times[-1]:
                times.append(time)
        blocks = [
            Block(mean, (row._replace(flipped=bool(rng.integers(2))),))
            for time in extra + times[::-1]
            for _ in range(copies // 2)
            for row in quadratures(time, rng.uniform(0, 2 * math.pi))
        ]
        return Job(tuple(blocks), shots)

    return goal.within_limits(build, top)


def _needed_top(goal: Goal, shots_a_time: int) -> float:
    """Return the longest time that should give the precision, with a margin of about 2."""
    weight = 2.7 if goal.mode == "feedforward" else 0.8
    top = max(2.4 / goal.precision / math.sqrt(weight * shots_a_time), 4 * goal.unit)
    return max(top, _FIRST_SPAN) if goal.whole_powers else top


def _affordable_top(goal: Goal) -> float:
    """Return how deep to go beyond that, since only depth tells close eigenphases apart."""
    deepest = goal.resolving_time
    size = goal.count_gates(float(math.ceil(deepest)), 1) if goal.gates_grow else 0
    return deepest * _CHEAP_GATES / max(size, _CHEAP_GATES)
