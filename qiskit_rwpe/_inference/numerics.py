"""Small numerical tools that every model uses."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._walk.record import Floats


def decay_rates(times: Floats) -> Floats:
    """Return 0 and rates about a factor 4 apart, from barely visible to fast."""
    slowest = 0.25 / times.max()
    fastest = 1 / times.min()
    count = min(12, 1 + round(np.log(fastest / slowest) / np.log(4)))
    return np.append(0.0, np.geomspace(slowest, fastest, count))


def angles_at(omegas: float | Floats, times: Floats, inversions: Floats) -> NDArray[np.float32]:
    """Return t · (ω − ω_inv). Whole turns go in double precision, and the rest in single."""
    turns = omegas - inversions
    turns *= times / (2 * np.pi)
    turns -= np.rint(turns)
    return turns.astype(np.float32) * np.float32(2 * np.pi)


def log_sum_exp(logs: Floats) -> Floats:
    """Return the log of the sum of exponentials along the last axis.

    SciPy's version spends most of its time on checks at the sizes met here.
    """
    top = logs.max(axis=-1)
    return np.asarray(top + np.log(np.exp(logs - top[..., np.newaxis]).sum(axis=-1)))
