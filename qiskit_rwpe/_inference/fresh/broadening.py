"""How far a peak may be off if it, or another, is a group of levels that the fit took for one.

Such a group dephases at long times. That pulls on its neighbours, and its own place is then less
certain than its weight at short times suggests. Each peak is given each of a range of spreads, and
all else is fitted again, to first order. The interval is that of the profile likelihood.
"""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._inference.confidence import SIGMAS
from qiskit_rwpe._inference.fresh.least_squares import OFFSET, RATE, Fit
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._walk.record import Floats

_SPREADS = np.r_[0, np.geomspace(1 / 16, 16, 17)]  # In resolutions.
# In χ². A spread and the error given that spread share the test's level. A sharp peak has had the
# best of all the places within the spread, and gained by that.
_HANDICAPS = SIGMAS**2 / 2 * (_SPREADS > 0) - 2 * np.log1p(2 * _SPREADS)


class Broadening:
    """The fits in which one peak has a spread. Arrays have an axis for each of the two."""

    def __init__(self, data: Pooled, fit: Fit, resolution: float) -> None:
        self._spreads = _SPREADS * resolution
        slots, precisions = fit.model.weight_slots, fit.precisions
        weights, fringes = fit.model.weights[:, np.newaxis], fit.slopes[:, slots].T
        broad = fringes[:, np.newaxis] * np.exp(-(np.outer(self._spreads, data.times) ** 2) / 2)
        # The broad fringe is the sharp one times `sharp`, plus other slopes, plus what is `new`.
        parts = broad @ (fit.slopes @ fit.covariance * precisions[:, np.newaxis])
        sharp, new = np.einsum("psp->ps", parts[..., slots]), broad - parts @ fit.slopes.T
        variances = fit.stds[slots, np.newaxis] ** 2
        squares, products = new**2 @ precisions, new @ (precisions * fit.residuals)
        norms = sharp**2 + squares * variances + 1e-100  # It is 0 if no time is short enough.
        fitted = ((sharp * weights + products * variances) / norms).clip(0, np.maximum(1, weights))
        lacking = (weights - fitted * sharp) / variances
        misfits = lacking**2 * variances + fitted * (fitted * squares - 2 * products)
        misfits += _HANDICAPS
        self._room = SIGMAS**2 - misfits + misfits.min(axis=1, keepdims=True)
        self._moves = -fitted[..., np.newaxis] * parts
        self._moves -= lacking[..., np.newaxis] * fit.covariance[slots, np.newaxis]
        self._moves[..., slots] = 0
        # The weight that the peak loses at the times that decide its place, less any in decay.
        left = fitted[..., np.newaxis] * broad
        left += self._moves[..., RATE:OFFSET] @ fit.slopes[:, RATE:OFFSET].T
        levers = fringes * (precisions * data.times**2)
        whole = weights * np.sum(levers * fringes, axis=1, keepdims=True) + 1e-300
        self._losses = 1 - np.einsum("psr,pr->ps", left, levers) / whole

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
