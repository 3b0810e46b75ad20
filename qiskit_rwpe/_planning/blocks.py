"""Flat blocks cut from a walk's schedule."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import MAX_BROADCASTS, Block, Row
from qiskit_rwpe._walk.designs import CIRCLE_STD, paper_schedule
from qiskit_rwpe._walk.schedule import Schedule

_PROBE_RATIO = 3.7  # No whole number, so that two probes do not share their blind spots.
_REAL_PROBES = 4
_SHORTEST_JITTERED = 0.8  # Of a step's time.
_ROUNDS_TO_ONE = 1.5  # A walk whose first time is below this starts from the whole circle.


def schedule_between(goal: Goal, min_time: float, max_time: float) -> Schedule:
    """Return the paper's walk from about ``min_time`` to ``max_time``."""
    std = CIRCLE_STD if goal.signal.whole_powers and min_time < _ROUNDS_TO_ONE else 1 / min_time
    return paper_schedule(std, precision=1 / max_time, whole_powers=goal.signal.whole_powers)


def prior_probes(goal: Goal, min_time: float) -> list[float]:
    """Return a few cheap times below ``min_time``, which expose a prior that is far off."""
    if not goal.signal.whole_powers:
        return [min_time / _PROBE_RATIO**k for k in range(_REAL_PROBES, 0, -1)]
    if min_time < _ROUNDS_TO_ONE:
        return []
    count = int(math.log(min_time, _PROBE_RATIO)) + 1
    return sorted({float(max(1, round(min_time / _PROBE_RATIO**k))) for k in range(1, count + 1)})


def quadratures(time: float, rng: np.random.Generator) -> list[Row]:
    """Return two experiments a quarter of a fringe apart, which move nothing."""
    angle = rng.uniform(0, 2 * math.pi)
    return [Row(time, (angle + turn) / time) for turn in (0, math.pi / 2)]


def walk_blocks(
    goal: Goal,
    schedule: Schedule,
    mean: float,
    extra_times: list[float],
    copies: int,
    rng: np.random.Generator,
) -> tuple[Block, ...]:
    """Return the walk's steps and checks in order, in pairs of blocks with opposite flips."""
    blocks: list[Block] = []
    for copy in range(copies):
        if copy % 2 == 0:
            rows = [row for time in extra_times for row in quadratures(time, rng)]
            rows += _walk_rows(goal, schedule, rng)
            flips = rng.random(len(rows)) < 0.5
        flips = ~flips
        rows = [row._replace(flipped=bool(flip)) for row, flip in zip(rows, flips, strict=True)]
        # Moving the start keeps every block from beginning with the same experiments.
        start = mean + rng.uniform(-0.5, 0.5) * schedule.widths[schedule.start]
        blocks.append(Block(start, tuple(rows), goal.signal.keep_state, goal.signal.postselected))
        if (len(blocks) + 1) * blocks[0].num_broadcasts > MAX_BROADCASTS:
            break
    return tuple(blocks)


def _walk_rows(goal: Goal, schedule: Schedule, rng: np.random.Generator) -> list[Row]:
    """Return the steps and checks of a walk none of whose checks fail."""
    rows = []
    for index, state in enumerate(schedule.states):
        level, is_step = divmod(index, 2)
        if index <= 2 * schedule.start or not 0 < state.time <= schedule.step_times[-1]:
            continue
        time = state.time
        if not goal.signal.noiseless or not goal.signal.keep_state:
            # Each new time averages the overdispersion down. And at powers of two, a kept state
            # that flips within a shot would fit a binary fraction.
            time *= rng.uniform(_SHORTEST_JITTERED, 1)
        if goal.signal.whole_powers:
            time = float(math.ceil(time))
        offset = state.offset * state.time / time  # The angle stays a quarter of a fringe.
        rows.append(Row(time, offset, state.stride, not is_step, schedule.widths[level]))
    return rows
