"""Flat blocks cut from a walk's schedule."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Row
from qiskit_rwpe._walk.designs import CIRCLE_STD, paper_schedule
from qiskit_rwpe._walk.schedule import Schedule

MAX_BROADCASTS = 2000
"""IBM's controllers hold about 2,400 one-bit broadcasts a job."""

_SENTINEL_RATIO = 3.7
_REAL_SENTINELS = 4


def schedule_between(goal: Goal, low: float, top: float) -> Schedule:
    """Return the paper's walk from about the time ``low`` to the time ``top``."""
    std = CIRCLE_STD if goal.whole_powers and low < 1.5 else 1 / low
    return paper_schedule(std, precision=1 / top, whole_powers=goal.whole_powers)


def sentinels(goal: Goal, low: float) -> list[float]:
    """Return a few cheap times below ``low``, which expose a prior that is far off."""
    count = int(math.log(low, _SENTINEL_RATIO)) + 1 if goal.whole_powers else _REAL_SENTINELS
    times = [low / _SENTINEL_RATIO**k for k in range(count, 0, -1)]
    if goal.whole_powers:
        return sorted({float(max(1, round(time))) for time in times}) if low >= 1.5 else []
    return times


def quadratures(time: float, angle: float) -> list[Row]:
    """Return two experiments a quarter of a fringe apart, which move nothing."""
    return [Row(time, (angle + turn) / time) for turn in (0, math.pi / 2)]


def walk_blocks(
    schedule: Schedule,
    mean: float,
    extra_times: list[float],
    copies: int,
    rng: np.random.Generator,
    *,
    keep_state: bool,
) -> tuple[Block, ...]:
    """Return the walk's steps and checks in order, in pairs of blocks with opposite flips."""
    blocks: list[Block] = []
    for copy in range(copies):
        rows = [row for t in extra_times for row in quadratures(t, rng.uniform(0, 2 * math.pi))]
        for index, (time, offset, stride, _, _) in enumerate(schedule.states):
            if index > 2 * schedule.start and 0 < time <= schedule.step_times[-1]:
                rows.append(Row(time, offset, stride, not index & 1, schedule.widths[index >> 1]))
        if copy % 2 == 0:
            flips = rng.random(len(rows)) < 0.5
        flips = ~flips
        rows = [row._replace(flipped=bool(flip)) for row, flip in zip(rows, flips, strict=True)]
        # Moving the start keeps every block from asking the same first questions.
        start = mean + rng.uniform(-0.5, 0.5) * schedule.widths[schedule.start]
        blocks.append(Block(start, tuple(rows), keep_state))
        if (len(blocks) + 1) * blocks[0].num_broadcasts > MAX_BROADCASTS:
            break
    return tuple(blocks)
