"""Records whose shots go to very different depths, as those of several jobs do."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._walk.record import Record, select

_UNEVEN = 2.5
_MANY_SHOTS = 16


def is_uneven(record: Record) -> bool:
    """Return whether some shots go so much deeper than most that a climb may miss their peak."""
    squares = np.bincount(np.unique(record.shot_ids, return_inverse=True)[1], record.times**2)
    shallow, deep = np.quantile(squares, [0.25, 0.98])
    return bool(deep > _UNEVEN**2 * shallow)


def without_superseded(record: Record) -> Record:
    """Return the record less its shallow shots, if enough far deeper ones are whole walks too.

    The shallow ones then add next to no information, and merge the groups that the others resolve.
    """
    if not is_uneven(record):
        return record
    index = np.unique(record.shot_ids, return_inverse=True)[1]
    starts_shallow = np.bincount(index, record.times <= 2 * record.times.min()) > 0
    longest = np.zeros(len(starts_shallow))
    np.maximum.at(longest, index, record.times)
    # Under noise the deepest few may lie past the coherence time, and be no better.
    is_deep = longest > np.quantile(longest, 0.98 if record.noiseless else 0.6) / 3
    if starts_shallow[is_deep].all() and is_deep.sum() >= _MANY_SHOTS:
        return select(record, is_deep[index])
    return record
