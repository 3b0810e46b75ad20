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

_SPREADS = np.r_[0, np.geomspace(1 / 16, 4, 13)]  # In resolutions.
_RARITY = SIGMAS**2 / 2  # In χ². A spread and the error given that spread share the test's level.


class Broadening:
    """The fits in which one peak has a spread. Arrays have an axis for each of the two."""

    def __init__(self, data: Pooled, fit: Fit, resolution: float) -> None:
        # A wider group would be gone by the shortest time, and so leave no peak.
        self._spreads = np.minimum(_SPREADS * resolution, 1 / (2 * data.times[0]))
        signals = (fit.slopes[:, fit.model.weight_slots] * fit.model.weights).T
        lost = signals[:, np.newaxis] * -np.expm1(-(np.outer(self._spreads, data.times) ** 2) / 2)
        self._moves = lost @ (fit.slopes @ fit.covariance * fit.precisions[:, np.newaxis])
        seen = lost - self._moves @ fit.slopes.T
        misfits = (seen * (seen + 2 * fit.residuals)) @ fit.precisions + _RARITY * (_SPREADS > 0)
        self._room = SIGMAS**2 - misfits + misfits.min(axis=1, keepdims=True)
        # What the peak loses at the times that decide its place, if it decays less in return.
        lost -= self._moves[..., RATE:OFFSET] @ fit.slopes[:, RATE:OFFSET].T
        levers = signals * (fit.precisions * data.times**2)
        whole = np.sum(levers * signals, axis=1, keepdims=True) + 1e-300
        self._losses = np.einsum("psr,pr->ps", lost, levers) / whole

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
