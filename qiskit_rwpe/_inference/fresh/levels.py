"""From the peaks of a fit to levels: which of them the data establish, and how wide each is."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh.leakage import leak_variance
from qiskit_rwpe._inference.fresh.least_squares import RATE, Fit, inverse, normal_matrix
from qiskit_rwpe._inference.fresh.next_peak import resolution_of, scan
from qiskit_rwpe._inference.fresh.peak_count import chance
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._inference.posterior import MARGIN, Peak
from qiskit_rwpe._inference.summary import Level
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._walk.record import Floats, Record

CROWDING = 1.5
"""The times that each other peak uses up in an octave, since its phase has to be learnt there."""
REVIVAL = 5.0
"""A pair of eigenvalues has come back into step by this time over their spread."""

# The numbers below were set with benchmarks/spectra.py.
# Log-evidence, beyond chance, that establishes a peak. One that leaves no signal over needs less.
_ESTABLISHED, _ESTABLISHED_ALONE = 13.0, 5.0
_LEFT_OVER = 0.35  # Of a peak's amplitude. With smaller residuals, it leaves no signal over.
_WEIGHT_SIGMAS = 5  # A weight has to stand so many standard errors above 0.
_ROWS_A_PEAK = 8  # With fewer, several peaks can fit by luck.
_NEARLY_ALL, _DOMINANT = 0.9, 0.7  # Weights that the other eigenvalues together cannot fake.
# Another place for a peak counts unless it is, and could be expected to be, this much worse.
_ALIAS, _EXPECTED_ALIAS = 12.0, 9.0
_LEAST_AMBIGUITY = 0.25  # Of the distance to an alias, so that 4 σ reach it.
_STUDENT = 10.0  # Over the rows, the extra variance that covers Student's t out to 5 σ.
_MOST_LEVERAGE = 0.8  # A row that decides an unknown alone has no residual to go by.
_FAINT = 3.5  # The signal-to-noise ratio below which a peak is not sure of its fringe.
_LOCAL = 1 / 3  # The part of the unmodelled amplitude that may be one unresolved neighbour.


class Cluster(NamedTuple):
    """Peaks of the model that lie too close together for their places to be trusted, as one."""

    members: list[int]
    level: Level
    is_established: bool


class LevelExtractor:
    """Judges the peaks of one fit.

    Attributes:
        resolution: The gap below which two peaks count as one.
        rate: The decay rate, or 0 if it is within its own noise.
        deep_overdispersion: The overdispersion at the longest times.
    """

    def __init__(self, data: Pooled, fit: Fit, record: Record) -> None:
        self._data, self._fit, self._domain = data, fit, Domain.of(record)
        self._noiseless, self._is_postselected = record.noiseless, record.discarded.any()
        model = self._model = fit.model
        self._information = fit.precisions * model.envelope(data.times) ** 2
        self.resolution = resolution_of(data.times, self._information)
        self.rate = model.rate if model.rate and model.rate > 2 * fit.stds[RATE] else 0.0
        self.deep_overdispersion = float(fit.overdispersion[-1])
        # On a device, a signal that does not revive is slow frequency noise, which keeps the mean.
        may_yet_revive = model.spread * data.longest < REVIVAL
        self._hidden_spread = (
            model.spread if may_yet_revive or not SignalModel.of(record).may_decay else 0.0
        )

    def clusters(self) -> list[Cluster]:
        """Return every peak of the model in exactly one cluster."""
        omegas, groups = self._model.omegas, list[list[int]]()
        for index, omega in enumerate(omegas):
            gaps = [np.abs(self._domain.away(omegas[group], omega)).min() for group in groups]
            near = [group for group, gap in zip(groups, gaps, strict=True) if gap < self.resolution]
            joined = [index, *(member for group in near for member in group)]
            groups = [group for group in groups if group not in near] + [joined]
        return [self._cluster(members) for members in groups]

    def reported(self, clusters: list[Cluster], missing_weight: float) -> list[Level]:
        """Return the clusters' levels, with the weights and errors that a user should see."""
        weights, covariance = self._weights_from_long_times()
        levels = []
        for members, level, _ in clusters:
            weight_std = _std_of_sum(covariance, members)
            weight = float(np.clip(weights[members].sum(), weight_std, 1))
            slip = (
                self._cycle_slip(weight, weight_std, missing_weight) if len(clusters) > 1 else 0.0
            )
            peak = Peak(
                value=level.peak.value,
                std=math.hypot(level.peak.std, slip),
                weight=weight,
                weight_std=math.hypot(weight_std, _LOCAL * self.deep_overdispersion**0.5),
            )
            levels.append(level._replace(peak=peak))
        return levels

    def _cluster(self, members: list[int]) -> Cluster:
        model, fit = self._model, self._fit
        weights = model.weights[members] + 1e-12
        weight_slots = model.num_peaks + np.array(members)
        weight = float(weights.sum())
        weight_std = _std_of_sum(fit.covariance, list(weight_slots))
        # Its place is the weighted mean of its members'.
        away = self._domain.away(model.omegas[members], model.omegas[members[0]])
        shift = float(np.average(away, weights=weights))
        omega = float(model.omegas[members[0]]) + shift
        spread = math.sqrt(np.average((away - shift) ** 2, weights=weights))
        spread = math.hypot(spread, self._hidden_spread)
        gradient = np.zeros(len(fit.covariance))
        gradient[members], gradient[weight_slots] = weights / weight, (away - shift) / weight
        leak_rate = (model.rate or 0) * self._share_that_can_leak(weight)
        pull = leak_variance(self._data, fit, members, gradient, self.resolution, leak_rate)
        statistical_std = math.sqrt(self._std_of(gradient) ** 2 + pull)

        own_signal = fit.residuals + fit.slopes[:, weight_slots] @ model.weights[members]
        is_established = self._is_established(own_signal, weight, weight_std, len(members))
        ambiguity = (
            self._ambiguity(own_signal, omega, MARGIN * statistical_std + spread)
            if is_established
            else 0.0
        )
        std = math.hypot(statistical_std, spread, ambiguity)
        peak = Peak(omega, std, min(weight, 1.0), weight_std)
        return Cluster(
            members, Level(peak, weight, statistical_std, spread, ambiguity > 0), is_established
        )

    def _share_that_can_leak(self, weight: float) -> float:
        """Return 1, or the other peaks' share if shots that left the state were discarded."""
        return 1 - weight / max(weight, self._model.weights.sum()) if self._is_postselected else 1.0

    def _is_established(
        self, own_signal: Floats, weight: float, weight_std: float, num_members: int
    ) -> bool:
        """Return whether a cluster is real. ``own_signal`` is what the other peaks leave over."""
        data, fit, num_peaks = self._data, self._fit, self._model.num_peaks
        if weight - 3 * weight_std > _DOMINANT:
            return True
        has_few_rows = num_peaks > 1 and len(data.times) < _ROWS_A_PEAK * (num_peaks + 1)
        if has_few_rows and self._model.weights.sum() <= _NEARLY_ALL:
            return False
        gain = (
            data.overdispersion(fit.residuals).evidence - data.overdispersion(own_signal).evidence
        )
        is_alone = (
            num_members == num_peaks and 2 * fit.overdispersion.mean() < (_LEFT_OVER * weight) ** 2
        )
        needed = chance(self._domain, data.longest)
        needed += _ESTABLISHED_ALONE if is_alone else _ESTABLISHED
        return gain > needed and weight > _WEIGHT_SIGMAS * weight_std

    def _std_of(self, gradient: Floats) -> float:
        """Return the standard deviation of the combination ``gradient`` of the unknowns."""
        fit = self._fit
        variance = max(0.0, float(gradient @ fit.covariance @ gradient))
        # The square of how far each row moves the combination.
        pulls = (fit.slopes @ (fit.covariance @ gradient) * fit.precisions) ** 2 + 1e-300
        if not self._noiseless:
            # Gate errors scatter the phase more than the amplitude, so use the sandwich estimator.
            leverages = np.sum(fit.slopes @ fit.covariance * fit.slopes, axis=1) * fit.precisions
            scatter = fit.residuals**2 / (1 - leverages.clip(0, _MOST_LEVERAGE))
            variance = max(variance, float(pulls @ scatter))
        # What exceeds the shot noise was judged from few rows, and has Student's tails.
        beyond_shot_noise = max(0.0, variance - float(pulls @ self._data.variances))
        shares = pulls / fit.precisions
        effective_rows = 1 / np.sum((shares / shares.sum()) ** 2)
        return math.sqrt(variance + beyond_shot_noise * _STUDENT / effective_rows)

    def _ambiguity(self, own_signal: Floats, omega: float, own_std: float) -> float:
        """Return the standard error that aliases add to the peak at ``omega``.

        An alias counts if the data hardly reject it, and also if the times could hardly be expected
        to: several peaks on the wrong fringes can fit a few long times by chance.
        """
        data, fit = self._data, self._fit
        around = np.searchsorted(data.times, np.outer(data.times, [1 / 1.5, 1.5]))
        times_nearby = np.diff(around)[:, 0] / 2  # Each time has two rows.
        crowding = 1 + CROWDING * (self._model.num_peaks - 1) / np.maximum(times_nearby, 1)
        cautious = (
            1
            / (data.variances + np.maximum(fit.overdispersion, np.median(fit.overdispersion)))
            / crowding
        )

        def ambiguity_in(signal: Floats, precisions: Floats, margin: float) -> float:
            aliases = scan(data, signal, precisions, self._model.without(slice(None)), self._domain)
            gaps = np.abs(self._domain.away(aliases.omegas, omega))
            worse_by = aliases.gains[0] - aliases.gains
            ambiguities = gaps * np.maximum(np.exp(-worse_by / 2), _LEAST_AMBIGUITY)
            return float(ambiguities[(worse_by < margin) & (gaps > own_std)].max(initial=0))

        return max(
            ambiguity_in(own_signal, fit.precisions, _ALIAS),
            ambiguity_in(own_signal - fit.residuals, cautious, _EXPECTED_ALIAS),
        )

    def _weights_from_long_times(self) -> tuple[Floats, Floats]:
        """Return the model's weights and their covariance, with short times counted less.

        At short times a peak also holds its light neighbours, which too few long times would not
        show.
        """
        data, fit = self._data, self._fit
        is_short = data.times * self.resolution < 1
        of_short = self._information[is_short].sum()
        of_long = self._information[~is_short].sum()
        share = min(1.0, of_long / (2 * of_short + 1e-300))
        trust = fit.precisions * np.where(is_short, share, 1)
        on_unknowns = inverse(normal_matrix(data, fit.slopes, trust)) @ fit.slopes.T * trust
        influence = on_unknowns[self._model.weight_slots]
        weights = self._model.weights + influence @ fit.residuals
        return weights, influence / fit.precisions @ influence.T

    def _cycle_slip(self, weight: float, weight_std: float, missing_weight: float) -> float:
        """Return the error for a cycle that a peak among others may have slipped at long times.

        It may have if they hardly show it, or if it weighs less than what the model may still lack.
        """
        faintness = 1.0 if weight < missing_weight else min(1.0, _FAINT * weight_std / weight)
        return self.resolution / 2 * faintness**4


def _std_of_sum(covariance: Floats, slots: list[int]) -> float:
    return math.sqrt(max(0, covariance[np.ix_(slots, slots)].sum()))
