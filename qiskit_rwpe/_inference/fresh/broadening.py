"""How far a peak may be off if it, or another, is a group of levels that the fit took for one.

Such a group dephases at long times. That pulls on its neighbours, and its own place is then less
certain than its weight at short times suggests. Each peak is given each of a range of spreads, and
all else is fitted again, to first order. The interval is that of the profile likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.confidence import HANDICAP, SIGMAS
from qiskit_rwpe._inference.fresh.least_squares import OFFSET, RATE, Fit
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._walk.record import Floats

_SPREADS = np.r_[0, np.geomspace(1 / 16, 16, 17)]  # In resolutions.
# A sharp peak has had the best of all the places within the spread, and gained by that.
_HANDICAPS = HANDICAP * (_SPREADS > 0) - 2 * np.log1p(2 * _SPREADS)


class Broadening:
    """The fits in which one peak has a spread. Arrays have an axis for each of the two."""

    def __init__(self, data: Pooled, fit: Fit, resolution: float) -> None:
        self._spreads = _SPREADS * resolution
        dephasing = np.exp(-(np.outer(self._spreads, data.times) ** 2) / 2)
        broad = fit.slopes[:, fit.model.weight_slots].T[:, np.newaxis] * dephasing
        refit = refitted(fit, broad)
        misfits = refit.misfits + _HANDICAPS
        self._room = SIGMAS**2 - misfits + misfits.min(axis=1, keepdims=True)
        self._moves, self._losses = refit.moves, _losses(fit, data.times, broad, refit)

    def likeliest(self, members: list[int]) -> float:
        """Return the widest spread that the data call for in any of these peaks, or 0."""
        return float(self._spreads[self._room[members].argmax(axis=1)].max())

    def reach(self, gradient: Floats, std: float) -> float:
        """Return how far off a cluster's place may be, whose error is ``std`` without spreads."""
        shares = gradient[: len(self._room), np.newaxis]  # Each peak's in the cluster's weight.
        weakened = std / (1 - shares * self._losses).clip(1e-9, 1)
        stds = np.minimum(weakened, np.hypot(std, self._spreads))
        reaches = np.abs(self._moves @ gradient) + np.sqrt(self._room.clip(0)) * stds
        return float(reaches[self._room > 0].max())


class Refit(NamedTuple):
    """The best fits in which another fringe takes the place of one peak's."""

    weights: Floats
    """Of that fringe."""
    misfits: Floats
    """The rise in χ²."""
    moves: Floats
    """Those of the unknowns besides the weights, along a last axis."""


def refitted(fit: Fit, fringes: Floats) -> Refit:
    """Return the fits, to first order. ``fringes`` has axes for peaks, alternatives and rows."""
    slots, precisions = fit.model.weight_slots, fit.precisions
    old, variances = fit.model.weights[:, np.newaxis], fit.stds[slots, np.newaxis] ** 2
    # Each fringe is the peak's own times `sharp`, plus other slopes, plus what is `new`.
    parts, new = fit.absorbed(fringes)
    sharp = np.einsum("psp->ps", parts[..., slots])
    squares, products = new**2 @ precisions, new @ (precisions * fit.residuals)

    # χ² is a parabola in the fringe's weight. It is flat if no time is short enough to show that.
    norms = sharp**2 + squares * variances + 1e-100
    weights = ((sharp * old + products * variances) / norms).clip(0, np.maximum(1, old))
    lacking = (old - weights * sharp) / variances
    misfits = lacking**2 * variances + weights * (weights * squares - 2 * products)

    moves = -weights[..., np.newaxis] * parts
    moves -= lacking[..., np.newaxis] * fit.covariance[slots, np.newaxis]
    moves[..., slots] = 0
    return Refit(weights, misfits, moves)


def _losses(fit: Fit, times: Floats, broad: Floats, refit: Refit) -> Floats:
    """Return the share of its weight that a peak loses at the times that decide its place."""
    left = refit.weights[..., np.newaxis] * broad
    # What the fit had put down to a decay is not lost twice.
    left += refit.moves[..., RATE:OFFSET] @ fit.slopes[:, RATE:OFFSET].T
    sharp = fit.slopes[:, fit.model.weight_slots].T
    levers = sharp * (fit.precisions * times**2)
    whole = fit.model.weights * np.sum(levers * sharp, axis=1) + 1e-300
    return np.asarray(1 - np.einsum("psr,pr->ps", left, levers) / whole[:, np.newaxis])
