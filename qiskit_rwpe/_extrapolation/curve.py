"""One level's energy at a length of zero, from its peaks, and a guess that may be too small.

The guess expands around the trial state. It holds for a level that is nearly all of that state,
and can be a hundred times too small for a light one. So the estimate is averaged over larger
shifts and more curvature, which are the likelier the lighter the level is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qiskit_rwpe._extrapolation.error_model import ErrorModel, crowding
from qiskit_rwpe._inference.confidence import REACH, TEST_LEVEL
from qiskit_rwpe._inference.numerics import log_sum_exp
from qiskit_rwpe._walk.record import Floats

_CURVATURES = 4.0 ** np.arange(5)
# Each step along the scales or the curvatures lowers the logarithm of the prior by the first over
# the second less the level's weight. benchmarks/calibration.py checks them.
_RARITY, _PAST_ALL = 1.25, 1.14
_MISLED = 2e-3  # The chance that the guess is no better for a heavy level than for the lightest.


def planned_curvature(weight: float) -> float:
    """Return the curvature to allow for, since shorter steps cost less than a further series."""
    return 1 / max(weight**2, 1 / float(_CURVATURES[-1]))


class Curve(NamedTuple):
    """The extrapolation of some peaks."""

    energy: float
    std: float
    residual: float
    """The part of that standard error which is the formula's."""
    model: ErrorModel
    """The guess, widened until it gives that error bar."""
    score: float
    """The log-density of the peaks' differences."""
    surprise: float
    """The χ² of the fitted shifts under the guess as it stands, without that of the shot noise."""


class CurveFitter:
    """Extrapolates peaks of series of these lengths."""

    def __init__(self, model: ErrorModel, scales: Floats, lengths: Sequence[float]) -> None:
        """``scales`` are the factors by which all shifts may be off."""
        self._model, self._num_scales = model, len(scales)
        self._scales = np.repeat(scales, len(_CURVATURES))
        curvatures = np.tile(_CURVATURES, len(scales))
        # A model that is too wide costs nothing more, if there was no guess to begin with.
        self._steps = np.log2(np.maximum(self._scales, 1)) + np.log2(curvatures) / 2
        curved = [model._replace(curvature=one).covariance(lengths) for one in _CURVATURES]
        self._covariances = np.tile(curved, (len(scales), 1, 1)) * self._scales[:, None, None] ** 2
        self._leading = np.outer(self._scales, model.powers(lengths)[:, 0])

    def __call__(self, series: list[int], energies: Floats, stds: Floats, weight: float) -> Curve:
        """Return the curve through one peak in each of ``series``, of a level of this weight."""
        moves, covariances = energies - energies[0], self._covariances[:, series][:, :, series]
        own = stds**2 + (crowding(weight) * self._leading[:, np.newaxis, series]) ** 2
        # Rounding must not make a nearly singular covariance indefinite.
        totals = covariances + np.eye(len(series)) * (own + 1e-14 * covariances)
        solved = np.linalg.solve(totals, np.stack([np.ones(len(moves)), moves], axis=1))
        variances = 1 / solved[:, :, 0].sum(axis=1)
        shares = solved[:, :, 0] * variances[:, np.newaxis]
        means = shares @ moves
        squares = solved[:, :, 1] @ moves - means**2 / variances
        sizes = np.linalg.slogdet(2 * np.pi * totals)[1] - np.log(2 * np.pi * variances)
        by_weight = -self._steps * _RARITY / (_PAST_ALL - min(1.0, weight))
        priors = np.logaddexp(by_weight, math.log(_MISLED) - self._steps * _RARITY / _PAST_ALL)
        logs = priors - log_sum_exp(priors) - (squares + sizes) / 2
        score = float(log_sum_exp(logs))
        chances = np.exp(logs - score)

        mean = float(chances @ means)
        # The error bar also has to reach as far as any widening that the data leave likely.
        scores = -ndtri(TEST_LEVEL / np.maximum(chances, 2 * TEST_LEVEL))
        reaches = np.abs(means - mean) * (scores > 0) + scores * np.sqrt(variances)
        std = max(math.sqrt(chances @ (variances + (means - mean) ** 2)), reaches.max() / REACH)
        statistical = chances @ (shares**2 @ stds**2)
        residual = math.sqrt(max(0.0, std**2 - statistical))
        model = self._widened(chances, variances, std)._replace(weight=weight)
        by_noise = stds * (solved[0, :, 1] - means[0] * solved[0, :, 0])
        surprise = float(squares[0] - by_noise @ by_noise)
        return Curve(energies[0] + mean, std, residual, model, score, surprise)

    def _widened(self, chances: Floats, variances: Floats, std: float) -> ErrorModel:
        """Return the model of the likeliest scale, with the curvature that gives ``std``."""
        likeliest = int(np.argmax(chances.reshape(self._num_scales, -1).sum(axis=1)))
        logs = np.log(variances.reshape(self._num_scales, -1)[likeliest])
        curvature = math.exp(np.interp(2 * math.log(std), logs, np.log(_CURVATURES)))
        scale = self._scales[likeliest * len(_CURVATURES)]
        return self._model.scaled(scale)._replace(curvature=curvature)
