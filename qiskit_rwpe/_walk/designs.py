"""Schedules with a closed form: the paper's, and one that makes small circuits."""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rwpe._walk.schedule import Schedule

SHRINK = math.sqrt(1 - 1 / math.e)
"""The factor by which one of the paper's steps narrows the belief."""

CIRCLE_STD = 1.8
"""The width that stands for a uniform prior on the circle. From 1 the far side is out of reach."""

PAPER_CHECK_SCALE = 1.0
PAPER_NUM_UNWIND = 2
MAX_LEVELS = 1000
LEVELS_PAST_PRIOR = 200


def step_at(width: float, whole_powers: bool) -> tuple[float, float, float]:
    """Return a step's time and stride, and the width after it, by matching two moments."""
    time = float(max(1, round(1 / width))) if whole_powers else 1 / width
    x = time * width
    gain = x * math.exp(-x * x / 2)
    return time, width * gain, width * math.sqrt(1 - gain * gain)


def checks_at(widths: list[float], scales: ArrayLike, whole_powers: bool) -> tuple[float, ...]:
    """Return the time of the check at each width, which is 0 where it has to be skipped."""
    times = np.divide(scales, widths)
    if whole_powers:
        # Checks on a belief this wide would keep failing while it crosses to the far side.
        times = np.where(np.greater(widths, 1), 0, np.rint(times))
    return tuple(times)


def widths_past_prior(std: float, count: int, whole_powers: bool) -> list[float]:
    """Return up to ``count`` widths above ``std``, widest first; a circle has room for few."""
    widths = [std / SHRINK**back for back in range(count, 0, -1)]
    return [width for width in widths if not whole_powers or width <= CIRCLE_STD]


@lru_cache(maxsize=64)
def paper_schedule(
    std: float,
    *,
    precision: float = 0.0,
    num_steps: int = MAX_LEVELS,
    num_unwind: int = PAPER_NUM_UNWIND,
    check_scale: float = PAPER_CHECK_SCALE,
    whole_powers: bool = False,
    levels_past_prior: int = 0,
) -> Schedule:
    """Return the paper's walk, which ends at the width ``precision`` or after ``num_steps``."""
    widths = widths_past_prior(std, levels_past_prior if num_unwind else 0, whole_powers)
    start = len(widths)
    widths.append(std)
    for _ in range(num_steps):
        widths.append(step_at(widths[-1], whole_powers)[2])
        if widths[-1] <= precision:
            break
    times, strides, _ = zip(*(step_at(width, whole_powers) for width in widths[:-1]), strict=True)
    scale = check_scale if num_unwind else 0.0
    return Schedule(
        widths=tuple(widths),
        step_times=times,
        strides=strides,
        check_times=checks_at(widths, scale, whole_powers),
        unwinds=(num_unwind,) * len(widths),
        start=start,
        whole_powers=whole_powers,
    )


def geometric_schedule(
    std: float, precision: float, max_time: float, whole_powers: bool, levels_past_prior: int
) -> Schedule:
    """Return the paper's walk with one ratio of widths, so that it needs no table.

    With real times that is the paper's own. Whole powers round only the times, and not the strides.
    """
    widths = widths_past_prior(std, levels_past_prior, whole_powers)
    start = len(widths)
    widths += [std, std * SHRINK]
    rounding = 0.5 if whole_powers else 0.0
    while widths[-1] > precision and 1 / (widths[-1] * SHRINK) + rounding <= max_time:
        widths.append(widths[-1] * SHRINK)
    times = [float(max(1, int(1 / w + 0.5))) if whole_powers else 1 / w for w in widths]
    return Schedule(
        widths=tuple(widths),
        step_times=tuple(times[:-1]),
        strides=tuple(width / math.sqrt(math.e) for width in widths[:-1]),
        check_times=tuple(
            0.0 if whole_powers and w > 1 else t for t, w in zip(times, widths, strict=True)
        ),
        unwinds=(PAPER_NUM_UNWIND,) * len(widths),
        start=start,
        whole_powers=whole_powers,
    )


# For each step of an octave: width × time before it, and stride × time.
_OCTAVE = ((1.1, math.pi / 4), (0.85, math.pi / 8), (0.68, math.pi / 8))
_LEAN_OCTAVE = ((1.1, math.pi / 4), (0.78, math.pi / 4))
_FULL_OCTAVES = 2
OCTAVE_END = 0.55


def dyadic_schedule(precision: float, *, lean: bool = False) -> Schedule:
    """Return a walk on the circle whose times and strides are powers of two.

    A step's feedback angle is a whole turn, and so nothing, three doublings later. The circuit
    then needs a number of conditionals linear in the bits, not quadratic. It is meant for many
    shots, whose pooling makes up for a single walk that is less efficient than the tuned one.
    A ``lean`` walk has half the conditionals, and relies on unwinding to stay on course.
    """
    return _dyadic(max(1, math.ceil(math.log2(OCTAVE_END / precision)) + 1), lean)


@cache
def _dyadic(octaves: int, lean: bool) -> Schedule:
    # More long strides at time 1 bring the far side of the circle within reach.
    first_widths = (CIRCLE_STD, 1.4, 1.25) if lean else (CIRCLE_STD, 1.4)
    rows = [(width, 1.0, math.pi / 4, 0.0) for width in first_widths]
    starts, unwinds = [0, 0], dict[int, int]()
    for octave in range(octaves + 1):
        unwinds[len(rows)] = len(rows) - starts[-2]
        starts.append(len(rows) if octave else 0)
        time = 2.0**octave
        steps = _LEAN_OCTAVE if lean and octave < octaves - _FULL_OCTAVES else _OCTAVE
        for index, (width, stride) in enumerate(steps if octave < octaves else ()):
            check = 0.0 if index else time // (4 if lean else 2)
            rows.append((width / time, time, stride / time, check))
    widths, times, strides, checks = zip(*rows, strict=True)
    return Schedule(
        widths=(*widths, OCTAVE_END / times[-1]),
        step_times=times,
        strides=strides,
        check_times=(*checks, times[-1]),
        unwinds=tuple(unwinds.get(row, 0) for row in range(len(rows) + 1)),
        whole_powers=True,
    )
