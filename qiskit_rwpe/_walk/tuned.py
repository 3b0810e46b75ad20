"""The default schedule for a single walk, with the constants found by search."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._walk.designs import checks_at, step_at, widths_past_prior
from qiskit_rwpe._walk.schedule import Schedule

KNOTS = (0, 1, 2, 3, 5, 7, 10, 14, 20)
"""Distances from the last level at which a tuning gives values; between them it is linear."""


class Tuning(NamedTuple):
    """A walk's shape as a function of the distance from its last level.

    Nearly all of the total time goes to the last dozen levels, so checks there are weak. Earlier
    ones cost next to nothing. All unwind far enough that a lost walk cannot climb on.
    """

    growth: tuple[float, ...]
    """The logarithm of the factor by which a step narrows the belief."""
    stride: tuple[float, ...]
    """The stride, as a multiple of the one that moment matching gives."""
    check_scale: tuple[float, ...]
    """The paper's τ. Below ``WEAKEST_CHECK`` there is no check."""
    unwind: tuple[float, ...]
    """The unwinding depth, rounded at each level."""
    last_time: float
    """The last step's time multiplied by the final width, set so that this width is the RMSE."""


WEAKEST_CHECK = 0.1
_ALWAYS_CHECKED = 0.8  # Below this width, no check on the circle rounds to a time of 0.

# Derived by benchmarks/search_schedule.py.
TUNED = Tuning(
    growth=(0.248, 0.342, 0.262, 0.221, 0.218, 0.36, 0.3, 0.229, 0.229),
    stride=(1.036, 0.947, 0.841, 0.916, 1.191, 1.152, 1.0, 1.0, 1.0),
    check_scale=(0.295, 0.3, 0.314, 0.3, 0.3, 0.303, 0.45, 0.5, 0.55),
    unwind=(4.369, 3.798, 4.294, 3.557, 3.913, 4.309, 4.0, 4.0, 4.0),
    last_time=0.702,
)


@lru_cache(maxsize=64)
def tuned_schedule(
    std: float,
    precision: float,
    *,
    whole_powers: bool = False,
    levels_past_prior: int = 0,
    tuning: Tuning = TUNED,
) -> Schedule:
    """Return a walk from the width ``std`` to ``precision``, laid out from its end backwards."""
    ladder = [min(precision, 0.3 * std)]  # A shorter walk would understate its error.
    ladder.append(ladder[0] / tuning.last_time)
    while ladder[-1] < std:
        width = ladder[-1]
        # Time cannot go below 1 on a circle, which slows the first steps there.
        slowing = max(1.0, width**2) if whole_powers else 1.0
        growth = np.interp(len(ladder) - 1, KNOTS, tuning.growth)
        ladder.append(width * float(np.exp(growth / slowing)))
    ladder[-1] = std
    widths = widths_past_prior(std, levels_past_prior, whole_powers) + ladder[::-1]

    remaining = np.arange(len(widths))[::-1]
    gains = np.interp(remaining[1:], KNOTS, tuning.stride)
    scales = np.interp(remaining, KNOTS, tuning.check_scale)
    scales[scales < WEAKEST_CHECK] = 0
    times, strides, _ = zip(*(step_at(width, whole_powers) for width in widths[:-1]), strict=True)
    checks = np.array(checks_at(widths, scales, whole_powers))
    unwinds = np.rint(np.interp(remaining, KNOTS, tuning.unwind))
    if whole_powers:
        # A short walk ends where weak checks round to nothing. And unless its first check can
        # undo every step, it can be stranded with the far side of the circle out of reach.
        checks[(checks == 0) & (scales > 0) & np.less(widths, _ALWAYS_CHECKED)] = 1
        first = np.argmax(checks > 0)
        unwinds[first] = first
    return Schedule(
        widths=tuple(widths),
        step_times=times,
        strides=tuple(gains * strides),
        check_times=tuple(checks),
        unwinds=tuple(unwinds),
        start=len(widths) - len(ladder),
        whole_powers=whole_powers,
    )
