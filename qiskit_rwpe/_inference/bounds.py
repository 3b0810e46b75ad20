"""The paper's closed-form results."""

from __future__ import annotations

import math

from qiskit_rwpe import _checks
from qiskit_rwpe._walk.designs import SHRINK
from qiskit_rwpe._walk.schedule import Schedule


def van_trees_bound(schedule: Schedule) -> float:
    """Return the least mean squared error of any estimate from a schedule's steps alone.

    It is ``1 / (Σt² + 1/σ₀²)``, without the prior's term for whole powers. Checks and unwound
    steps add information, so a walk that has them can do better.

    Example:
        >>> from qiskit_rwpe import RandomWalk
        >>> f"{van_trees_bound(RandomWalk(num_steps=100).schedule):.0e}"
        '7e-21'
    """
    if not isinstance(schedule, Schedule):
        raise TypeError(f"schedule must be a Schedule, such as walk.schedule, not {schedule!r}.")
    prior = 0.0 if schedule.whole_powers else 1 / schedule.widths[schedule.start]
    return math.hypot(prior, *schedule.step_times[schedule.start :]) ** -2


def false_alarm_rate(check_scale: float) -> float:
    """Return the probability that a check fails although the Gaussian belief is right.

    Example:
        >>> round(false_alarm_rate(1.0), 3)
        0.197
    """
    return -math.expm1(-(_checks.positive("check_scale", check_scale) ** 2) / 2) / 2


def basic_walk_reach(std: float = 1.0) -> float:
    """Return how far the walk without unwinding can move from a prior whose σ is ``std``.

    Example:
        >>> round(basic_walk_reach(), 4)
        2.9596
    """
    return _checks.positive("std", std) / math.sqrt(math.e) / (1 - SHRINK)
