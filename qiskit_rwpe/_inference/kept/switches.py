"""Telling a level from shots whose state noise moved between two other levels on the way.

Such a shot fits one level at its short times and another at its long ones. Several of them can
agree on an eigenphase near the first, which is no level at all.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_rwpe._inference.numerics import log_sum_exp
from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._walk.record import Record

_MOST_CONTRAST = 0.95  # So that no outcome counts as impossible.
# The log-likelihood by which a level has to beat the switches. Its shots were picked to fit it.
_GAIN, _GAIN_A_SHOT = 10.0, 1.0


def is_a_switch(group: Record, omega: float, levels: Sequence[float], like: Posterior) -> bool:
    """Return whether a group's shots fit a switch between ``levels`` about as well as ``omega``.

    A shot may also switch to no signal. ``like`` gives the contrast and its decay.
    """
    times = group.times[:, np.newaxis]
    contrast = min(like.contrast, _MOST_CONTRAST) * np.exp(-like.decay_rate * times)
    fringes = np.cos(times * (np.array([omega, *levels]) - group.inversions[:, np.newaxis]))
    logs = np.log1p((1 - 2 * group.outcomes[:, np.newaxis]) * contrast * fringes)
    order = np.argsort(group.shot_ids, kind="stable")
    shots = np.split(logs[order], np.flatnonzero(np.diff(group.shot_ids[order])) + 1)
    gain = 0.0
    for shot in shots:
        before = np.cumsum(shot[:, 1:], axis=0)
        after = np.c_[before[-1] - before, np.zeros(len(shot))]
        switches = before.max(axis=1) + after.max(axis=1)
        gain += shot[:, 0].sum() - float(log_sum_exp(switches[np.newaxis])[0]) + np.log(len(shot))
    return bool(gain < _GAIN + _GAIN_A_SHOT * len(shots))
