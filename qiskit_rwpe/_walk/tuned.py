"""The default schedule for a single walk."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from qiskit_rwpe._walk.designs import check_at, paper_schedule
from qiskit_rwpe._walk.schedule import Schedule


@lru_cache(maxsize=64)
def tuned_schedule(
    std: float, precision: float, *, whole_powers: bool = False, levels_past_prior: int = 0
) -> Schedule:
    """Return a walk from the width ``std`` to ``precision`` whose checks fade toward the end."""
    base = paper_schedule(
        std, precision=precision, whole_powers=whole_powers, levels_past_prior=levels_past_prior
    )
    remaining = np.arange(len(base.widths))[::-1]
    scales = np.interp(remaining, [2, 3, 12, 20], [0, 0.3, 0.7, 1.0])
    return Schedule(
        widths=base.widths,
        step_times=base.step_times,
        strides=base.strides,
        check_times=tuple(
            check_at(width, scale, whole_powers)
            for width, scale in zip(base.widths, scales, strict=True)
        ),
        unwinds=base.unwinds,
        start=base.start,
        whole_powers=whole_powers,
    )
