"""Model selection: peaks are added one at a time, while the log-evidence exceeds a penalty."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh.clusters import chance
from qiskit_rwpe._inference.fresh.least_squares import Fit, Model, fitted
from qiskit_rwpe._inference.fresh.next_peak import Candidates, scan
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._inference.numerics import decay_rates

MAX_PEAKS = 40
# Gains in log-evidence, on top of what searching the whole range gains by chance.
_PEAK_PENALTY = 4.0
_DAMPING_PENALTY = 6.0
_EXCESS_WEIGHT = 0.1  # By about so much, shot noise can lift the sum of the weights over 1.
# The peaks that are tried past the best fit. Among equal peaks none is significant until nearly all
# are in, so more are tried while most of the signal is unexplained.
_MISSES, _MISSES_AMONG_EQUALS = 3, 8
_ROWS_A_PEAK = 6  # With fewer, some set of peaks fits whatever the rows hold.
_LITTLE_OVERDISPERSION = 0.5  # Of the shot noise.
_CLOSE_GAIN, _MOST_CLOSE = 0.6, 3  # So many candidates with this share of the best gain are fitted.
_STILL_THERE = 0.8  # Of a candidate's weight, once better ones have been fitted.
_VISIBLE_DECAY = 0.5  # Rate × time, from which a decay may be the beat of a pair.


class Pursuit:
    """The search for the model of most evidence."""

    def __init__(self, data: Pooled, domain: Domain) -> None:
        self._data, self._domain, self._may_decay = data, domain, data.most_decay > 0
        self._penalty = chance(domain, data.longest) + _PEAK_PENALTY

    def best(self, max_peaks: int) -> Fit:
        """Return the best fit of at least one peak, and at most ``max_peaks``."""
        data = self._data
        most = min(max_peaks, max(1, len(data.times) // _ROWS_A_PEAK))
        nothing = Model(np.empty(0), np.empty(0), 0.0 if self._may_decay else None)
        best = fit = self._grown(fitted(data, nothing, np.zeros(len(data.times))), most)
        if self._leaves_only_noise(best):
            return best
        misses = 0
        while fit.model.num_peaks < most and misses < self._patience(best):
            fit = self._grown(fit, most)
            if self._score(fit) > self._score(best):
                best, misses = fit, 0
            elif np.mean(best.overdispersion / data.variances) < _LITTLE_OVERDISPERSION:
                break  # There are no more heavy peaks for this one to be the first of.
            else:
                misses += 1
        return self._damped(self._pruned(best))

    def _leaves_only_noise(self, fit: Fit) -> bool:
        """Return whether χ² exceeds its mean by less than any further peak would have to gain."""
        chi_squared = float(np.sum(fit.residuals**2 / self._data.variances))
        is_alone = fit.model.num_peaks == 1 and fit.model.damping is None and not fit.model.rate
        return is_alone and chi_squared - len(fit.residuals) < _DAMPING_PENALTY

    def _patience(self, best: Fit) -> int:
        """Return how many more peaks to try without a gain."""
        explains_little = best.overdispersion.mean() > self._data.power_beyond_noise() / 2
        return _MISSES_AMONG_EQUALS if explains_little else _MISSES

    def _score(self, fit: Fit) -> float:
        """Return the fit's log-evidence, less a penalty for each of its parts."""
        # A peak right beside another was not picked from the whole range, so its penalty is less.
        gaps = np.diff(np.sort(self._domain.away(fit.model.omegas, self._domain.centre)))
        num_beside = np.count_nonzero(gaps * self._data.longest < np.pi)
        num_dampings = num_beside + (0 if fit.model.damping is None else 1)
        num_apart = fit.model.num_peaks - num_beside
        # Weights that add up to over 1 mark a decay that stands in for the beat of a pair.
        excess = max(0.0, fit.model.weights.sum() - 1) / _EXCESS_WEIGHT
        return float(
            fit.evidence
            - self._penalty * num_apart
            - _DAMPING_PENALTY * num_dampings
            - excess**2 / 2
        )

    def _grown(self, fit: Fit, most: int) -> Fit:
        """Return the best fit with one more peak, and with any others that the same scan shows."""
        model, found = self._best_scan(fit)
        # The fringe next to the best may turn out better once the other peaks have moved.
        enough = min(found.gains[0], max(self._penalty, _CLOSE_GAIN * found.gains[0]))
        close = np.flatnonzero(found.gains >= enough)[:_MOST_CLOSE]
        starts = [model.with_peak(found.omegas[k], found.weights[k]) for k in close]
        if (pair := self._as_a_pair(fit.model)) is not None:
            starts.append(pair)
        grown = max(
            (fitted(self._data, start, fit.overdispersion) for start in starts), key=self._score
        )
        for k in range(1, len(found.omegas)):
            if found.gains[k] > self._penalty and grown.model.num_peaks < most:
                grown = self._with_runner_up(grown, found.omegas[k], found.weights[k])
        return self._damped(grown) if grown.model.num_peaks == 1 else grown

    def _best_scan(self, fit: Fit) -> tuple[Model, Candidates]:
        """Return the decay under which the residuals show a peak best, and the candidates there."""
        rates = {fit.model.rate, 0.0} if self._may_decay else {None}
        if self._may_decay and not fit.model.num_peaks:
            rates |= set(np.minimum(decay_rates(self._data.times), self._data.most_decay))
        models = [fit.model._replace(rate=rate, damping=None) for rate in rates]
        scans = [scan(self._data, fit.residuals, fit.precisions, m, self._domain) for m in models]
        best = int(np.argmax([found.gains[0] for found in scans]))
        return models[best], scans[best]

    def _with_runner_up(self, fit: Fit, omega: float, weight: float) -> Fit:
        """Return the fit with a lesser candidate too, if it was no sidelobe of a better one."""
        data = self._data
        shape = fit.model.envelope(data.times) * np.cos(omega * data.times - data.axes)
        left = float((fit.precisions * fit.residuals) @ shape / (fit.precisions @ shape**2))
        if left <= _STILL_THERE * weight:
            return fit
        return max(
            fit, fitted(data, fit.model.with_peak(omega, left), fit.overdispersion), key=self._score
        )

    def _as_a_pair(self, model: Model) -> Model | None:
        """Return the model in which the decay is the beat of the heaviest peak's two halves."""
        gap = max(model.spread, model.rate or 0)
        if gap * self._data.longest <= _VISIBLE_DECAY:
            return None
        heaviest = int(np.argmax(model.weights))
        omega, half = model.omegas[heaviest], model.weights[heaviest] / 2
        pair = model.without(heaviest).with_peak(omega - gap, half).with_peak(omega + gap, half)
        return pair._replace(rate=None if model.rate is None else 0.0, damping=None)

    def _pruned(self, fit: Fit) -> Fit:
        """Drop peaks that later ones have made needless."""
        while fit.model.num_peaks > 1:
            scores = fit.model.weights / fit.stds[fit.model.weight_slots]
            # Dropping a peak costs about half its squared score, and saves one penalty.
            if scores.min() ** 2 > 4 * self._penalty:
                break
            trial = fitted(
                self._data, fit.model.without(int(np.argmin(scores))), fit.overdispersion
            )
            if self._score(trial) < self._score(fit):
                break
            fit = trial
        return fit

    def _damped(self, fit: Fit) -> Fit:
        """Add Gaussian damping if the gain in log-evidence exceeds the penalty."""
        if fit.model.damping is not None:
            return fit
        trial = fitted(self._data, fit.model._replace(damping=0.0), fit.overdispersion)
        return max(fit, trial, key=self._score)
