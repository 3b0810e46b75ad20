"""Many measurements at one time, pooled into one or two normal observations.

With y = ±1 the outcome and θ = t · ω_inv, a fresh state gives E[y] = Re(g(t) · exp(−iθ)) ± b, where
b is asymmetric readout, whose sign follows ``flipped``. Least squares at each time gives g(t) along
two axes, with independent errors. Everything after that costs nothing for more shots.

A discarded measurement counts as y = 0, which keeps that form and has no shot noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from qiskit_rwpe._inference.confidence import TEST_LEVEL
from qiskit_rwpe._inference.fresh.overdispersion import Bands
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._walk.record import Floats, Record

_OFFSET_STD = 0.05
_SHOTS_TO_TRUST = 20  # With fewer at one time, a nearly certain outcome is far from normal.
_MOST_TRUST = 0.95  # So that no outcome counts as certain.
_ASSUMED_TO_PASS = 3  # Shots at each time besides the real ones, so that few cannot seem noiseless.
_LEAST_SHOTS = 1e-2  # An axis along which the shots add up to less is not measured.


@dataclass(frozen=True)
class Pooled:
    """Observations of Re(g(t) · exp(−i · axis)) + b · sign, sorted by time."""

    times: Floats
    axes: Floats
    values: Floats
    signs: Floats
    variances: Floats
    """Those of the shot noise."""
    passing: Floats
    """The share of the shots that were not discarded."""
    offset: float
    """What else is known of b, and below, how precisely."""
    offset_precision: float
    most_decay: float
    """The highest rate at which the contrast may fall."""

    @property
    def longest(self) -> float:
        """The longest time."""
        return float(self.times[-1])

    @cached_property
    def bands(self) -> Bands:
        """The rows, for the overdispersion of any residuals."""
        return Bands(self.times, self.variances)

    def power_beyond_noise(self) -> float:
        """Return the mean square of the signal, which a model without peaks leaves unexplained."""
        return float(np.mean(self.values**2 - self.variances).clip(0))

    def has_signal(self) -> bool:
        """Return whether outcomes depend on the angle at all, whatever the model."""
        variances = self.variances + self.signs**2 / self.offset_precision
        squares = (self.values - self.offset * self.signs) ** 2 / variances
        # Decay may confine the signal to the shortest times, so each prefix of bands is tried.
        ends = np.cumsum(self.bands.sizes)
        return bool(np.any(np.cumsum(squares)[ends - 1] > chdtri(ends, TEST_LEVEL / len(ends))))


class Pooler:
    """The sums of a record that pooling needs."""

    def __init__(self, record: Record) -> None:
        # The shots of a static circuit come in a run, which is summed first.
        changes = np.diff(record.times) != 0
        changes |= (np.diff(record.inversions) != 0) | np.diff(record.flipped)
        starts = np.r_[0, np.flatnonzero(changes) + 1]
        self._counts = np.diff(starts, append=len(record))
        self._sums = np.add.reduceat((1.0 - 2 * record.outcomes) * ~record.discarded, starts)
        self.times, self._index = np.unique(record.times[starts], return_inverse=True)
        self._shots_at_time = np.bincount(self._index, self._counts)[self._index]
        discarded = np.add.reduceat(record.discarded.astype(float), starts)
        self._passing = 1 - np.bincount(self._index, discarded)[self._index] / (
            self._shots_at_time + _ASSUMED_TO_PASS
        )
        self._signs = (1.0 - 2 * record.flipped[starts]) * self._passing
        angles = record.times[starts] * record.inversions[starts]
        self._cos = np.cos(angles)
        self._sin = np.sin(angles)
        self._offset_std = 1e-9 if record.noiseless else _OFFSET_STD
        self._most_decay = np.inf if SignalModel.of(record).may_decay else record.max_decay_rate

    def pooled(self, signal: NDArray[np.complex128] | None = None) -> Pooled:
        """Return the observations. ``signal``, g at each time, sharpens their variances from 1."""
        cos, sin, flips = self._cos, self._sin, self._signs
        precision = 1 / self._passing if signal is None else self._shot_precision(signal)
        shots = precision * self._counts
        outcomes = precision * self._sums

        def by_time(terms: Floats) -> Floats:
            return np.asarray(np.bincount(self._index, terms), dtype=float)[:, np.newaxis]

        # The normal matrix of (Re g, Im g) at each time has two axes, which become its rows.
        xx, xy, yy = (by_time(shots * a * b) for a, b in ((cos, cos), (cos, sin), (sin, sin)))
        axes = np.arctan2(2 * xy, xx - yy) / 2 + np.array([0, np.pi / 2])
        along_axes = (xx + yy) / 2 + np.hypot(xy, (xx - yy) / 2) * np.array([1, -1])
        is_measured = along_axes > _LEAST_SHOTS
        sizes = along_axes[is_measured]

        def regressed(terms: Floats) -> Floats:
            projected = by_time(terms * cos) * np.cos(axes) + by_time(terms * sin) * np.sin(axes)
            return np.asarray(projected[is_measured] / sizes)

        values = regressed(outcomes)
        signs = regressed(shots * flips)
        # What the rows leave of the flips measures the readout offset on its own.
        offset_precision = max(0.0, shots @ flips**2 - sizes @ signs**2) + self._offset_std**-2
        offset = (outcomes @ flips - sizes @ (signs * values)) / offset_precision
        times = np.broadcast_to(self.times[:, np.newaxis], is_measured.shape)[is_measured]
        passing = np.broadcast_to(by_time(self._passing) / by_time(np.ones(len(cos))), axes.shape)
        rows = times, axes[is_measured], values, signs, 1 / sizes, passing[is_measured]
        return Pooled(*rows, offset, offset_precision, self._most_decay)

    def _shot_precision(self, signal: NDArray[np.complex128]) -> Floats:
        """Return the inverse variance of one outcome in each run of shots, given the signal."""
        index, shots_at_time = self._index, self._shots_at_time
        trust = _MOST_TRUST * shots_at_time / (shots_at_time + _SHOTS_TO_TRUST)
        expected = signal.real[index] * self._cos + signal.imag[index] * self._sin
        return np.asarray(1 / (self._passing - trust * np.minimum(expected**2, self._passing)))
