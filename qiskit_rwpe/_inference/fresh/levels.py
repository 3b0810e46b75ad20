"""From a cluster of a fit's peaks to a level, with an error bar that holds."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.confidence import REACH, SIGMAS
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh.broadening import Broadening
from qiskit_rwpe._inference.fresh.leakage import leak_variance
from qiskit_rwpe._inference.fresh.least_squares import Fit, inverse, normal_matrix
from qiskit_rwpe._inference.fresh.neighbours import Neighbours
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._inference.posterior import Peak
from qiskit_rwpe._inference.summary import Level
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._walk.record import Floats, Record

REVIVAL = 5.0
"""A pair of eigenvalues has come back into step by this time over their spread."""
# Over the degrees of freedom, the extra variance that takes a normal quantile to Student's.
_STUDENT = (SIGMAS**2 + 1) / 2
_MOST_LEVERAGE = 0.8  # A row that decides an unknown alone has no residual to go by.
_LOCAL = 1 / 3  # The part of the unmodelled amplitude that may be one unresolved neighbour.


class LevelExtractor:
    """Measures the clusters of one fit."""

    def __init__(
        self,
        data: Pooled,
        fit: Fit,
        cautious: Floats,
        misplaced: Floats,
        record: Record,
        resolution: float,
    ) -> None:
        """``cautious`` is each row's variance in a test, and aliases may add ``misplaced``."""
        self._cautious, self._misplaced = cautious + misplaced, misplaced
        self._broadening = Broadening(data, fit, resolution)
        self._data, self._fit, self._domain = data, fit, Domain.of(record)
        self._noiseless, self._is_postselected = record.noiseless, record.discarded.any()
        self._resolution, model = resolution, fit.model
        # On a device, a signal that does not revive is slow frequency noise, which keeps the mean.
        may_yet_revive = model.spread * data.longest < REVIVAL
        self._hidden_spread = (
            model.spread if may_yet_revive or not SignalModel.of(record).may_decay else 0.0
        )
        self._weights, self._weight_covariance = self._weights_from_long_times()

    def level(self, members: list[int], alias_gap: float) -> Level:
        """Return the level of these peaks, whose place is the weighted mean of theirs."""
        model, fit = self._fit.model, self._fit
        weights = model.weights[members]  # One that is 0 has no place, and must not count at all.
        amplitude = float(weights.sum()) or 1e-12
        away = self._domain.away(model.omegas[members], model.omegas[members[0]])
        shift = float(weights @ away) / amplitude
        spread = math.sqrt(weights @ (away - shift) ** 2 / amplitude + self._hidden_spread**2)
        gradient = np.zeros(len(fit.covariance))
        gradient[members] = weights / amplitude
        gradient[np.add(members, model.num_peaks)] = (away - shift) / amplitude
        leak_rate = (model.rate or 0) * self._share_that_can_leak(amplitude)
        pull = leak_variance(self._data, fit, members, gradient, self._resolution, leak_rate)
        variance, cautious_std = self._errors_of(gradient)
        beside = Neighbours(self._data, fit, self._domain, self._resolution, gradient)
        reach = max(beside.reach(cautious_std), self._broadening.reach(gradient, cautious_std))
        std = math.sqrt(max(variance + beside.variance(), (reach / REACH) ** 2) + pull)

        weight_std = math.sqrt(max(0, self._weight_covariance[np.ix_(members, members)].sum()))
        peak = Peak(
            value=float(model.omegas[members[0]]) + shift,
            std=math.hypot(std, spread, alias_gap / 2),
            weight=min(1.0, max(weight_std, self._weights[members].sum())),
            weight_std=math.hypot(weight_std, _LOCAL * fit.overdispersion[-1] ** 0.5),
        )
        spread = max(spread, self._broadening.likeliest(members))
        return Level(peak, amplitude, math.sqrt(variance + pull), spread, bool(alias_gap))

    def _share_that_can_leak(self, weight: float) -> float:
        """Return 1, or the other peaks' share if shots that left the state were discarded."""
        total = max(weight, self._fit.model.weights.sum())
        return 1 - weight / total if self._is_postselected else 1.0

    def _errors_of(self, gradient: Floats) -> tuple[float, float]:
        """Return the variance of a cluster's place, and its standard error in a test."""
        fit = self._fit
        variance = max(0.0, float(gradient @ fit.covariance @ gradient))
        # The square of how far each row moves it.
        pulls = (fit.slopes @ (fit.covariance @ gradient) * fit.precisions) ** 2 + 1e-300
        if not self._noiseless:
            # Gate errors scatter the phase more than the amplitude, so use the sandwich estimator.
            scatter = fit.residuals**2 / (1 - fit.leverages.clip(0, _MOST_LEVERAGE))
            shares = pulls / fit.precisions
            degrees_of_freedom = 1 / np.sum((shares / shares.sum()) ** 2)
            variance += max(0.0, pulls @ scatter - variance) * (1 + _STUDENT / degrees_of_freedom)
        return float(variance + pulls @ self._misplaced), math.sqrt(pulls @ self._cautious)

    def _weights_from_long_times(self) -> tuple[Floats, Floats]:
        """Return the model's weights and their covariance, with short times counted less.

        At short times a peak also holds its light neighbours, which too few long times would not
        show.
        """
        data, fit = self._data, self._fit
        information = fit.precisions * fit.model.envelope(data.times) ** 2
        is_short = data.times * self._resolution < 1
        share = min(1.0, information[~is_short].sum() / (2 * information[is_short].sum() + 1e-300))
        trust = fit.precisions * np.where(is_short, share, 1)
        on_unknowns = inverse(normal_matrix(data, fit.slopes, trust)) @ fit.slopes.T * trust
        influence = on_unknowns[fit.model.weight_slots]
        weights = fit.model.weights + influence @ fit.residuals
        return weights, influence / fit.precisions @ influence.T
