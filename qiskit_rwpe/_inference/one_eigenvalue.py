"""The exact posterior of one eigenvalue, for single walks and for shots known to share it.

It averages over a table of contrasts, where the pooled model fits one by least squares. A walk has
too few measurements at each time for that normal approximation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.confidence import ERROR_RATE, REACH, SIGMAS
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.numerics import angles_at, decay_rates, log_sum_exp
from qiskit_rwpe._inference.posterior import Peak
from qiskit_rwpe._inference.search import coarse_to_fine
from qiskit_rwpe._inference.summary import FitSummary, Level, no_peak, summary_of
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._walk.record import Floats, Ints, Record

FULL_CONTRAST = 0.9999
"""Stands for 1, so that a cell whose centre lies on a zero of the likelihood is not lost."""

_CONTRASTS = {FULL_CONTRAST: 0.6, 0.94: 0.2, 0.82: 0.1, 0.62: 0.06, 0.35: 0.03, 0.0: 0.01}
_FLAT = 1e-4  # Information × span², below which the log-likelihood varies by about 0.01.
_WORK = 2**13
# A product costs less than a logarithm. Single precision holds that of 2ⁿ of the least chances.
_FOLDS = int(np.log2(np.log(np.finfo(np.float32).tiny) / np.log(1 - FULL_CONTRAST)))
_FIRST_CELLS = 64
_NEGLIGIBLE = 1e-8  # Mass that is always dropped.
_MOST_UNPOOLED, _MOST_UNPOOLED_DEEP = 5000, 48
_FAINTEST = 0.3
_LONGEST_FIRST_ENTRY = 4096  # A grid over the whole range could not resolve more measurements.


def too_few_to_pool(record: Record) -> bool:
    """Return whether so few measurements carry the information that none can be pooled.

    A normal approximation would waste some of it, and shot noise hides any overdispersion.
    """
    squares = (record.times / record.times.max()) ** 2
    return len(record) <= _MOST_UNPOOLED and squares.sum() ** 2 <= _MOST_UNPOOLED_DEEP * np.sum(
        squares**2
    )


def fit_one_eigenvalue(record: Record) -> FitSummary:
    """Return what ``record`` says if one eigenvalue, at some contrast, is behind all of it."""
    noiseless, domain = record.noiseless and record.state_kept, Domain.of(record)
    contrasts = Contrasts.known(FULL_CONTRAST) if noiseless else Contrasts.unknown(record)
    likelihood = ExactLikelihood(record, contrasts, by_time=not too_few_to_pool(record))
    grid = _searched(domain, likelihood)
    mode = float(grid.omegas[np.argmax(grid.weights)])
    contrast, contrast_std, rate = likelihood.contrast_at(mode)
    if contrast <= _FAINTEST:
        return no_peak(record, has_signal=False)
    away = domain.away(grid.omegas, mode)
    shift = float(grid.weights @ away)
    # A grid that stopped short sets a floor.
    std = float(np.sqrt(max(float(grid.weights @ (away - shift) ** 2), grid.spacing**2 / 12)))
    # One walk's tails are heavier than normal. No other test is made of it, so they get the rate.
    off = np.abs(away - shift)
    reach = np.quantile(off, 1 - ERROR_RATE, weights=grid.weights, method="inverted_cdf")
    std = max(std, float(reach) / REACH)
    order = np.argsort(away)
    order = order[grid.weights[order] > 1e-12]
    # Where noise cannot, only other levels can make a fringe fade sooner than drawn terms do.
    faded = max(0.0, rate - record.max_decay_rate) * record.times.max()
    faded *= not SignalModel.of(record).may_decay
    # So few long times cannot refuse the lighter half of a close pair.
    missing_weight = max(0.5, 1 - contrast * np.exp(-faded) + SIGMAS * contrast_std)
    return summary_of(
        record,
        [Level(Peak(mode + shift, std, contrast, contrast_std), contrast, std)],
        resolution=max(8 * std, 2 * np.pi / record.times.max()),
        missing_weight=missing_weight,
        decay_rate=rate,
        shape=(away[order] - shift, grid.weights[order]),
    )._replace(is_heaviest=missing_weight <= contrast)


class _Grid(NamedTuple):
    omegas: Floats
    spacing: float
    weights: Floats


def _searched(domain: Domain, likelihood: ExactLikelihood) -> _Grid:
    """Return cells of half a standard deviation that hold all but a negligible mass.

    If the data so far leave too many cells open, as they do past the coherence time or across a
    gap in the times, the longer times are left out. That gives a wider answer, not a wrong one.
    """

    def weigh(omegas: Floats, spacing: float, *_: object) -> _Grid:
        count = int(np.searchsorted(likelihood.information, spacing**-2, side="right"))
        logs = domain.log_prior(omegas) + (likelihood(omegas, count) if count else 0)
        return _Grid(omegas, spacing, np.exp(logs - log_sum_exp(logs)))

    def keep(grid: _Grid) -> Ints | None:
        order = np.argsort(grid.weights)
        tail = np.cumsum(grid.weights[order])
        dropped = max(
            int(np.searchsorted(tail, _NEGLIGIBLE)), len(order) - likelihood.max_cells // 2
        )
        return None if dropped and tail[dropped - 1] > ERROR_RATE else np.sort(order[dropped:])

    first = weigh(domain.cells(_FIRST_CELLS), 2 * domain.reach / _FIRST_CELLS)
    return coarse_to_fine(first, 0.5 / np.sqrt(likelihood.information[-1]), keep, weigh)


class Contrasts(NamedTuple):
    """Hypotheses for the contrast, ``initial · exp(−rate · t)``, with their prior weights."""

    initial: Floats
    rates: Floats
    weights: Floats

    @classmethod
    def known(cls, initial: float, rate: float = 0.0) -> Contrasts:
        """Return a single hypothesis."""
        return cls(np.array([initial]), np.array([rate]), np.ones(1))

    @classmethod
    def unknown(cls, record: Record) -> Contrasts:
        """Return a table that spans no loss to total loss."""
        # Without noise, contrast can still fall with t as close eigenphases drift apart.
        decays = 0.02 if record.noiseless else 0.2
        rates = decay_rates(record.times)
        chances = np.r_[1 - decays, np.full(len(rates) - 1, decays / (len(rates) - 1))]
        initial, rate = np.meshgrid(list(_CONTRASTS), rates + record.max_decay_rate / 2)
        return cls(
            initial.ravel(), rate.ravel(), np.outer(chances, list(_CONTRASTS.values())).ravel()
        )


class ExactLikelihood:
    """The product of each measurement's probability, averaged over the table of contrasts."""

    def __init__(self, record: Record, contrasts: Contrasts, *, by_time: bool = False) -> None:
        """With ``by_time``, an entry is all the measurements at one time, and otherwise one."""
        order = np.argsort(record.times, kind="stable")
        self._times = record.times[order]
        self._inversions = record.inversions[order]
        self._signs = (1 - 2 * record.outcomes[order]).astype(np.float32)
        self._contrasts = contrasts
        self.max_cells = 2048 if len(contrasts.rates) == 1 else 768
        self._ends = np.arange(len(record))
        if by_time:
            ends = np.flatnonzero(np.diff(self._times, append=np.inf))
            self._ends = np.union1d(ends, min(_LONGEST_FIRST_ENTRY, ends[0]))
        self.information: Floats = np.cumsum(self._times**2)[self._ends]

    def __call__(self, omegas: Floats, count: int) -> Floats:
        """Return the log-likelihood at each ω of the first ``count`` entries."""
        return log_sum_exp(self._joint(omegas, count))

    def contrast_at(self, omega: float) -> tuple[float, float, float]:
        """Return the initial contrast, its σ, and the likeliest decay rate, given ω."""
        joint = self._joint(np.array([omega]), len(self._ends))[0]
        weights = np.exp(joint - log_sum_exp(joint))
        rate = self._contrasts.rates[np.argmax(weights)]
        mean = float(weights @ self._contrasts.initial)
        # The table is coarse, so the variance is no less than counting allows.
        variance = weights @ (self._contrasts.initial - mean) ** 2 + len(self._times) ** -2.0
        return mean, float(np.sqrt(variance)), float(rate)

    def _joint(self, omegas: Floats, count: int) -> Floats:
        # The shortest times cannot tell close values of ω apart, so one evaluation serves them all.
        flat = min(count, int(np.searchsorted(self.information * np.ptp(omegas) ** 2, _FLAT)))
        middle, stop = (self._ends[end - 1] + 1 if end else 0 for end in (flat, count))
        shared = np.log(self._contrasts.weights) + self._logs(omegas[:1], 0, middle)
        return np.asarray(shared + self._logs(omegas, middle, stop))

    def _logs(self, omegas: Floats, start: int, stop: int) -> Floats:
        initial, rates, _ = self._contrasts
        total = np.zeros((len(rates), len(omegas)))
        size = 2**_FOLDS * max(1, _WORK // total.size)
        for first in range(start, stop, size):
            rows = slice(first, min(first + size, stop))
            times, inversions = self._times[rows, np.newaxis], self._inversions[rows, np.newaxis]
            fringe = np.cos(angles_at(omegas, times, inversions))
            contrast = self._signs[rows, np.newaxis] * initial * np.exp(-times * rates)
            chances = contrast.astype(np.float32)[..., np.newaxis] * fringe[:, np.newaxis]
            chances += 1
            for _ in range(_FOLDS):
                half = len(chances) // 2
                chances[:half] *= chances[len(chances) - half :]
                chances = chances[: len(chances) - half]
            total += np.log(chances).sum(axis=0)
        return total.T
