"""A schedule of times as static circuits, each of which holds one experiment."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.blocks import quadratures
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Job, Row
from qiskit_rwpe._planning.times import TimeSchedule, most_times
from qiskit_rwpe._walk.record import Floats

STAGE_SHOTS = 192
"""The default shots of a stage in each quadrature, however many circuits share them."""
FEW_TIMES = 8
"""About how many times a job should add for precision alone."""
_MOST_EXTRA_SHOTS = 32 * STAGE_SHOTS  # In each quadrature, for precision alone, in one job.
_TYPICAL_SHARE = 0.8  # Of the depth, for the times that are added for precision.
_AIMED_A_PAIR = 1.2  # The aimed experiments that say as much as a pair of quadratures.
_CANDIDATES_AN_AIM = 3
_GROWTH, _FEW_LEVELS = 1.3, 3


def static_job(
    goal: Goal, fit: FitSummary, asked: TimeSchedule, shots: int, rng: np.random.Generator
) -> Job:
    """Return two quadratures at each time, and more experiments if precision lacks them."""
    times = sorted(asked.times)
    most = most_times(goal)
    if goal.cost.is_free and 0 < len(fit.levels) <= _FEW_LEVELS and not goal.min_weight:
        # A job costs nothing here, and each fit tells the next one better what it needs.
        most = min(most, math.ceil(_GROWTH * len(fit.times)))
    if len(times) > most and fit.max_time:
        spread = np.linspace(len(times) - 1, 0, most).astype(int)
        times = [times[index] for index in spread[::-1]]
    rows = [row for time in times for row in quadratures(time, rng)]
    rows += _for_precision(goal, fit, asked._replace(times=times), shots, rng)
    blocks = [
        Block(
            0.0,
            (row._replace(flipped=bool(rng.integers(2))),),
            postselected=goal.signal.postselected,
        )
        for row in rows
    ]
    copies = shots // goal.shots_a_circuit(shots)
    return Job(tuple(blocks) * copies, shots // copies)


def gain_of_a_time(fit: FitSummary, depth: float, shots: int) -> float:
    """Return the t² · information of a pair of quadratures that is added for precision."""
    return float(rule.gain(fit, depth, shots)) * (_TYPICAL_SHARE * depth) ** 2


def most_extra_times(goal: Goal) -> int:
    """Return the most times that a job adds for precision alone."""
    return 3 * FEW_TIMES if goal.cost.grows and not goal.is_lean else most_times(goal)


def _for_precision(
    goal: Goal, fit: FitSummary, asked: TimeSchedule, shots: int, rng: np.random.Generator
) -> list[Row]:
    """Return experiments near the depth, for the precision that the ladder leaves lacking."""
    can_aim = bool(fit.levels) and fit.posterior.std * asked.depth < 1
    # With min_weight another job is expected anyway, and that one can aim at the fringes.
    if asked.still_needed <= 0 or (goal.min_weight is not None and not can_aim):
        return []
    needed = math.ceil(asked.still_needed / gain_of_a_time(fit, asked.depth, shots))
    count = min(needed, math.ceil(_MOST_EXTRA_SHOTS / shots), most_extra_times(goal))
    if not fit.max_time:
        count = min(count, len(asked.times) // 4)  # Spend little before a signal is detected.
    if can_aim and goal.signal.noiseless:
        return _aimed(goal, fit, asked.depth, math.ceil(_AIMED_A_PAIR * count), rng)
    times = asked.depth * rng.uniform(0.5, 1, count)
    return [row for time in times for row in quadratures(goal.allowed_time(time), rng)]


def _aimed(
    goal: Goal, fit: FitSummary, depth: float, count: int, rng: np.random.Generator
) -> list[Row]:
    """Return experiments at the times and angles where the wanted fringes are all steepest."""
    wanted = goal.wanted(fit)
    omegas = np.array([level.peak.value for level in wanted])
    stds = np.array([level.peak.std for level in wanted])
    urgency = (stds * [level.amplitude for level in wanted]) ** 2
    drawn = depth * rng.uniform(0.75, 1, _CANDIDATES_AN_AIM * count)
    times = np.array([goal.allowed_time(time) for time in drawn])
    # A fringe is steep where sin²(ωt − θ) is large. The mean of that over the peaks is
    # (1 − Re(lean · exp(−2iθ))) / 2, so a good time has a large lean, and θ opposes it.
    doubled = np.exp(2j * np.outer(times, omegas) - 2 * np.outer(times, stds) ** 2)
    lean: Floats = doubled @ (urgency / urgency.sum())
    best = np.argsort(-(1 + np.abs(lean)) * times)[:count]
    angles = (np.angle(lean[best]) + np.pi) / 2 + np.pi * rng.integers(2, size=count)
    return [
        Row(float(time), float(angle / time))
        for time, angle in zip(times[best], angles, strict=True)
    ]
