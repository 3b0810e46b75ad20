"""The scatter beyond shot noise, which stands for light levels and all else that a model lacks.

A level at the gap Δ from a peak only shows from t ≈ 1/Δ on, so short times say little about the
scatter at long ones. Each band of times therefore has a variance of its own, which is mostly that
of the band before: a hidden Markov chain over a grid of variances.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from qiskit_rwpe._inference.confidence import SIGMAS, TEST_LEVEL
from qiskit_rwpe._walk.record import Floats

_VARIANCES = np.r_[0, np.geomspace(1e-6, 0.5, 22)]
_PRIOR = np.r_[0.5, np.full(22, 0.5 / 22)]
_BAND_RATIO = 3.0  # Of the longest time in a band to the shortest.
_CHANGE = 0.1  # The chance that a band's variance is drawn anew.


class Bands:
    """The rows of one record, in bands of times.

    Attributes:
        starts: The first row of each band.
        sizes: Its number of rows.
    """

    def __init__(self, times: Floats, shot_variances: Floats) -> None:
        numbers = np.floor(np.log(times[-1] / times) / math.log(_BAND_RATIO))
        self.starts = np.flatnonzero(np.diff(numbers, prepend=np.inf))
        self.sizes = np.diff(self.starts, append=len(times))
        self._precisions = 1 / (shot_variances[:, np.newaxis] + _VARIANCES)
        self._logs = np.log(self._precisions)
        self._normalisers = np.add.reduceat(self._logs, self.starts)

    def evidence(self, residuals: Floats) -> float:
        """Return the logarithm of the residuals' likelihood, averaged over the variances."""
        logs = (self._normalisers - self._squares(residuals)) / 2
        tops = logs.max(axis=1)
        beliefs = _forward(np.exp(logs - tops[:, np.newaxis]))
        return float(tops.sum() + math.log(beliefs[-1].sum()))

    def posterior(self, residuals: Floats, leverages: Floats) -> Floats:
        """Return the chance of each variance in each band.

        A row counts only as far as the fit has left it free, as in restricted maximum likelihood.
        """
        fitted = np.add.reduceat(leverages[:, np.newaxis] * self._logs, self.starts)
        logs = (self._normalisers - fitted - self._squares(residuals)) / 2
        likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-30
        # The chain is the same in both directions.
        joint = _forward(likelihoods) / (likelihoods * _PRIOR) * _forward(likelihoods[::-1])[::-1]
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def below(self, posterior: Floats, most: Floats) -> Floats:
        """Return the posterior if a variance over ``most`` is as rare as a test's error."""
        is_allowed = np.maximum.reduceat(most, self.starts)[:, np.newaxis] >= _VARIANCES
        joint = posterior * np.where(is_allowed, 1, TEST_LEVEL)
        return np.asarray(joint / joint.sum(axis=1, keepdims=True))

    def means(self, posterior: Floats) -> Floats:
        """Return the expected variance of each row."""
        return np.repeat(posterior @ _VARIANCES, self.sizes)

    def bounds(self, posterior: Floats) -> Floats:
        """Return variances at which a normal test keeps its level, though the true ones are unsure.

        With few rows they exceed the means, as Student's quantiles exceed the normal ones.
        """
        stds = np.add.reduceat(self._precisions, self.starts) ** -0.5
        scores = SIGMAS * stds[:, :, np.newaxis] / stds[:, np.newaxis, :]
        tails = np.log(np.sum(ndtr(-scores) * posterior[:, np.newaxis, :], axis=2) + 1e-300)
        bounds = [np.interp(-math.log(TEST_LEVEL), -band, _VARIANCES) for band in tails]
        return np.repeat(np.maximum(bounds, posterior @ _VARIANCES), self.sizes)

    def _squares(self, residuals: Floats) -> Floats:
        return np.add.reduceat(residuals[:, np.newaxis] ** 2 * self._precisions, self.starts)


def _forward(likelihoods: Floats) -> Floats:
    """Return the joint chance of each band's variance, and of the residuals up to that band."""
    beliefs, belief, redrawn = np.empty(likelihoods.shape), _PRIOR, _CHANGE * _PRIOR
    for band, likelihood in enumerate(likelihoods):
        joint = beliefs[band] = belief * likelihood
        belief = (1 - _CHANGE) * joint + joint.sum() * redrawn
    return beliefs
