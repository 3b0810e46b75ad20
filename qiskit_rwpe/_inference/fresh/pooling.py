"""Many measurements at one time, pooled into one or two normal observations.

With y = ±1 the outcome and θ = t · ω_inv, a fresh state gives E[y] = Re(g(t) · exp(−iθ)) ± b, where
b is asymmetric readout, whose sign follows ``flipped``. Least squares at each time gives g(t) along
two axes, with independent errors. Everything after that costs nothing for more shots.

A discarded measurement counts as y = 0, which keeps that form and has no shot noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._inference.numerics import log_sum_exp
from qiskit_rwpe._walk.record import Floats, Ints, Record

_OFFSET_STD = 0.05
_SHOTS_TO_TRUST = 20  # With fewer at one time, a nearly certain outcome is far from normal.
_OVERDISPERSIONS = np.r_[0, np.geomspace(1e-6, 0.4, 22)]
_OVERDISPERSION_PRIOR = np.log(np.r_[0.5, np.full(22, 0.5 / 22)])
_ROWS_A_BAND, _MOST_BANDS = 14, 6
# The χ² of n rows of pure noise stays below n plus the first, plus the second times √n.
_CHANCE_EXCESS, _CHANCE_GROWTH = 20, 6
_MOST_TRUST = 0.95  # So that no outcome counts as certain.
_ASSUMED_TO_PASS = 3  # Shots at each time besides the real ones, so that few cannot seem noiseless.
_LEAST_SHOTS = 1e-2  # An axis along which the shots add up to less is not measured.


class Overdispersion(NamedTuple):
    """What residuals hold beyond shot noise."""

    variances: Floats
    """That of each row."""
    evidence: float
    """The logarithm of the residuals' likelihood, averaged over the sizes that it could have."""


class Pooled(NamedTuple):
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

    @property
    def longest(self) -> float:
        """The longest time."""
        return float(self.times[-1])

    def power_beyond_noise(self) -> float:
        """Return the mean square of the signal, which a model without peaks leaves unexplained."""
        return float(np.mean(self.values**2 - self.variances).clip(0))

    def has_signal(self) -> bool:
        """Return whether outcomes depend on the angle at all, whatever the model."""
        variances = self.variances + self.signs**2 / self.offset_precision
        excess = (self.values - self.offset * self.signs) ** 2 / variances - 1
        # Decay may confine the signal to the shortest times, so each prefix is tried.
        by_chance = _CHANCE_EXCESS + _CHANCE_GROWTH * np.sqrt(1 + np.arange(len(excess)))
        return bool(np.any(np.cumsum(excess) > by_chance))

    def overdispersion(self, residuals: Floats) -> Overdispersion:
        """Return the overdispersion that the residuals show.

        It stands for light eigenvalues and for whatever else the model lacks. It is either
        the same at all times or has a size of its own in each band of times, with even odds.
        """
        total = self.variances[:, np.newaxis] + _OVERDISPERSIONS
        logs = -0.5 * (np.log(total) + residuals[:, np.newaxis] ** 2 / total)
        count = int(np.clip(len(total) // _ROWS_A_BAND, 1, _MOST_BANDS))
        starts: Ints = np.arange(count) * len(total) // count
        bands = np.add.reduceat(logs, starts)
        joint = np.vstack([bands.sum(axis=0), bands]) + _OVERDISPERSION_PRIOR
        evidences = log_sum_exp(joint)
        means = np.exp(joint - evidences[:, np.newaxis]) @ _OVERDISPERSIONS
        if_even, if_banded = evidences[0], evidences[1:].sum()
        evidence = np.logaddexp(if_even, if_banded)
        chance_even = np.exp(if_even - evidence)
        sizes = chance_even * means[0] + (1 - chance_even) * means[1:]
        return Overdispersion(np.repeat(sizes, np.diff(starts, append=len(total))), float(evidence))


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
        return Pooled(*rows, offset, offset_precision)

    def _shot_precision(self, signal: NDArray[np.complex128]) -> Floats:
        """Return the inverse variance of one outcome in each run of shots, given the signal."""
        index, shots_at_time = self._index, self._shots_at_time
        trust = _MOST_TRUST * shots_at_time / (shots_at_time + _SHOTS_TO_TRUST)
        expected = signal.real[index] * self._cos + signal.imag[index] * self._sin
        return np.asarray(1 / (self._passing - trust * np.minimum(expected**2, self._passing)))
