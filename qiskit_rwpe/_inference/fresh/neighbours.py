"""How far a level that is too light to list may pull a peak beside it.

Overdispersion takes such a level for noise that differs from one time to the next. Within a few
resolutions of the peak it does not: over the deepest times its beat looks much like a shift, and
more shots there leave that shift as it is. So a level is tried at each such gap, with all else
fitted again to first order.
"""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.confidence import HANDICAP, SIGMAS
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh import transform
from qiskit_rwpe._inference.fresh.least_squares import Fit
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._walk.record import Floats

_GAPS = np.outer([-1, 1], np.arange(1, 6, 0.25)).ravel()  # In resolutions.


class Neighbours:
    """The fits with one more level beside a peak. Arrays have an entry for each gap."""

    def __init__(
        self, data: Pooled, fit: Fit, domain: Domain, resolution: float, gradient: Floats
    ) -> None:
        """``gradient`` is that of the peak's place."""
        model = fit.model
        omegas = model.omegas[np.argmax(gradient[model.omega_slots])] + resolution * _GAPS
        # One that is not resolved from any peak is part of that peak's spread.
        is_apart = transform.gaps_to(model.omegas, omegas, domain) > resolution * (1 - 1e-6)
        fringes = transform.fringes(omegas[is_apart], data.times, data.axes)
        fringes *= model.envelope(data.times)
        yields, new = fit.absorbed(fringes)  # For a weight of 1.
        self._information = np.maximum(new * fringes @ fit.precisions, 1e-9)
        self._best = new @ (fit.precisions * fit.residuals) / self._information
        self._moves = np.abs(yields @ gradient)
        # All weights together are at most 1.
        added = np.maximum(1 - yields[:, model.weight_slots].sum(axis=1), 1e-9)
        self._most = np.minimum(max(0.0, 1 - fit.least_weight) / added, model.weights.max())
        self._likeliest = self._best.clip(0, self._most)

    def variance(self) -> float:
        """Return the mean square of the pull, if a neighbour is as likely as none."""
        gains = self._gains(self._likeliest) / 2
        top = gains.max(initial=0)
        odds = np.exp(gains - top) / len(_GAPS)
        return float(odds @ (self._moves * self._likeliest) ** 2 / (odds.sum() + math.exp(-top)))

    def reach(self, std: float) -> float:
        """Return how far off the place may be, whose error is ``std`` without neighbours."""
        allowed = SIGMAS**2 - max(HANDICAP, self._gains(self._likeliest).max(initial=0))
        # The weight at which the ellipse of the profile likelihood reaches furthest.
        radii = np.sqrt((allowed + self._gains(self._best)).clip(0) / self._information)
        shares = self._moves / np.hypot(self._moves, std * np.sqrt(self._information) + 1e-300)
        weights = (self._best + shares * radii).clip(0, self._most)
        room = allowed + self._gains(weights)
        reaches = self._moves * weights + std * np.sqrt(room.clip(0))
        return float(reaches[room > -1e-6].max(initial=0))

    def _gains(self, weights: Floats) -> Floats:
        """Return how far a neighbour of each weight lowers χ²."""
        return np.asarray(weights * (2 * self._best - weights) * self._information)
