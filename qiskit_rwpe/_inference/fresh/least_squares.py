"""Least squares for a given number of peaks.

g(t) = exp(−rate · t − damping · t²) · Σ weightₖ · exp(i · omegaₖ · t) + unmodelled signal

The steps are written out, since a run takes hundreds of small fits, and SciPy's ``least_squares``
takes over twice as long for them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._inference.confidence import SIGMAS
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._inference.numerics import angles_at
from qiskit_rwpe._walk.record import Floats

RATE, DAMPING, OFFSET = -3, -2, -1
"""The places of these unknowns in a vector of all of them, which starts with the peaks'."""

_ITERATIONS, _ROUNDS = 12, 2
_SETTLED = 0.02  # A step that would lower χ² by less is not taken.
_STEP_SHARES = (1, 0.3, 0.06)  # Of a Gauss–Newton step, tried until one lowers χ².
_STEADY = 0.3  # The fit is repeated if a row's variance changes by a larger logarithm.
_HEAVIEST = 1.5  # Noise can take a weight past 1, but not this far.


class Model(NamedTuple):
    """The unknowns. A decay that is None is held at 0."""

    omegas: Floats
    weights: Floats
    rate: float | None
    """Contrast falls as exp(−rate · t) under noise."""
    damping: float | None = None
    """It falls as exp(−damping · t²) while close eigenvalues dephase, or under slow noise."""
    offset: float = 0.0
    """What uneven readout adds to a mean outcome."""

    @property
    def num_peaks(self) -> int:
        """The number of peaks."""
        return len(self.omegas)

    @property
    def omega_slots(self) -> slice:
        """The places of the omegas among the unknowns."""
        return slice(0, self.num_peaks)

    @property
    def weight_slots(self) -> slice:
        """The places of the weights among the unknowns."""
        return slice(self.num_peaks, 2 * self.num_peaks)

    @property
    def spread(self) -> float:
        """The standard deviation of eigenvalues whose dephasing would give the damping."""
        return float(np.sqrt(2 * (self.damping or 0)))

    def envelope(self, times: Floats) -> Floats:
        """Return the share of the contrast that is left at each time."""
        return np.exp(-((self.rate or 0) + (self.damping or 0) * times) * times)

    def signal(self, times: Floats) -> NDArray[np.complex128]:
        """Return g at each time."""
        return np.asarray(
            self.envelope(times) * (np.exp(1j * np.outer(times, self.omegas)) @ self.weights)
        )

    def with_peak(self, omega: float, weight: float) -> Model:
        """Return the model with one more peak."""
        return self._replace(
            omegas=np.append(self.omegas, omega), weights=np.append(self.weights, weight)
        )

    def without(self, peaks: int | list[int]) -> Model:
        """Return the model without the peaks at these indices."""
        return self._replace(
            omegas=np.delete(self.omegas, peaks), weights=np.delete(self.weights, peaks)
        )


class Fit(NamedTuple):
    """A model at its best."""

    model: Model
    residuals: Floats
    overdispersion: Floats
    """Each row's variance beyond its shot noise."""
    precisions: Floats
    """The inverse of each row's variance, from shot noise and overdispersion."""
    chances: Floats
    """The posterior of the overdispersion in each band."""
    leverages: Floats
    """How far each row decides its own fitted value."""
    evidence: float
    slopes: Floats
    """The derivative of each row by each unknown."""
    covariance: Floats

    @property
    def stds(self) -> Floats:
        """The standard error of each unknown."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def least_weight(self) -> float:
        """The least that all peaks together may weigh."""
        slots = self.model.weight_slots
        std = math.sqrt(max(0, self.covariance[slots, slots].sum()))
        return float(self.model.weights.sum() - SIGMAS * std)

    def absorbed(self, shapes: Floats) -> tuple[Floats, Floats]:
        """Return how far each shape in the data moves the unknowns, and what stays as residual.

        That is to first order. Each shape lies along the last axis.
        """
        moves = shapes * self.precisions @ self.slopes @ self.covariance
        return moves, shapes - moves @ self.slopes.T


class _Linearised(NamedTuple):
    """A model with its residuals, and their derivatives there."""

    model: Model
    residuals: Floats
    slopes: Floats


def fitted(data: Pooled, model: Model, overdispersion: Floats) -> Fit:
    """Return the best model near ``model``, and its overdispersion, by Gauss–Newton steps."""
    # The overdispersion and the fit depend on each other, but only weakly.
    for _ in range(_ROUNDS if model.num_peaks else 1):
        assumed = 1 / (data.variances + overdispersion)
        model, residuals, slopes = _descend(data, model, assumed)
        covariance = inverse(normal_matrix(data, slopes, assumed))
        leverages = np.sum(slopes @ covariance * slopes, axis=1) * assumed
        chances = data.bands.posterior(residuals, leverages.clip(0, 1))
        overdispersion = data.bands.means(chances)
        precisions = 1 / (data.variances + overdispersion)
        if np.abs(np.log(assumed / precisions)).max() < _STEADY:
            break
    covariance = inverse(normal_matrix(data, slopes, precisions))
    evidence = data.bands.evidence(residuals) - _offset_cost(data, model) / 2
    return Fit(
        model,
        residuals,
        overdispersion,
        precisions,
        chances,
        leverages,
        evidence,
        slopes,
        covariance,
    )


def reweighted(data: Pooled, fit: Fit, chances: Floats) -> Fit:
    """Return the fit with the errors that another posterior of the overdispersion gives."""
    overdispersion = data.bands.means(chances)
    precisions = 1 / (data.variances + overdispersion)
    covariance = inverse(normal_matrix(data, fit.slopes, precisions))
    return fit._replace(
        overdispersion=overdispersion, precisions=precisions, chances=chances, covariance=covariance
    )


def normal_matrix(data: Pooled, slopes: Floats, precisions: Floats) -> Floats:
    """Return the information about the unknowns."""
    matrix = (slopes.T * precisions) @ slopes
    matrix[OFFSET, OFFSET] += data.offset_precision
    return np.asarray(matrix)


def inverse(matrix: Floats) -> Floats:
    """Invert a matrix whose unknowns differ in scale, or may not be determined at all."""
    scales = 1 / np.sqrt(np.maximum(np.diag(matrix), 1e-200))
    scaled = matrix * scales * scales[:, np.newaxis]
    np.fill_diagonal(scaled, 1 + 1e-9)
    return np.asarray(np.linalg.inv(scaled) * scales * scales[:, np.newaxis])


def _offset_cost(data: Pooled, model: Model) -> float:
    """Return the χ² of the readout offset against what else is known of it."""
    return data.offset_precision * (model.offset - data.offset) ** 2


def _descend(data: Pooled, model: Model, precisions: Floats) -> _Linearised:
    def cost(point: _Linearised) -> float:
        return float(precisions @ point.residuals**2 + _offset_cost(data, point.model))

    point = _linearised(data, model)
    for _ in range(_ITERATIONS):
        if (step := _step(data, point, precisions)) is None:
            break
        trials = (
            _linearised(data, _moved(data, point.model, share * step)) for share in _STEP_SHARES
        )
        to_beat = cost(point)
        if (better := next((trial for trial in trials if cost(trial) < to_beat), None)) is None:
            break
        point = better
    return point


def _step(data: Pooled, point: _Linearised, precisions: Floats) -> Floats | None:
    """Return the Gauss–Newton step, or None if it is not worth taking."""
    model = point.model
    gradient = (precisions * point.residuals) @ point.slopes
    gradient[OFFSET] += data.offset_precision * (data.offset - model.offset)
    # A weight or a decay that stands at 0 and is pushed below it stays there.
    at_zero = np.zeros(len(gradient), dtype=bool)
    at_zero[model.weight_slots] = model.weights <= 0
    at_zero[RATE], at_zero[DAMPING] = not model.rate, not model.damping
    moving = ~at_zero | (gradient > 0)
    moving[RATE] &= model.rate != data.most_decay or gradient[RATE] < 0
    matrix = normal_matrix(data, point.slopes, precisions)
    step = np.zeros(len(gradient))
    step[moving] = inverse(matrix[np.ix_(moving, moving)]) @ gradient[moving]
    return None if step @ gradient < _SETTLED else step


def _linearised(data: Pooled, model: Model) -> _Linearised:
    times = data.times
    angles = angles_at(model.omegas, times[:, np.newaxis], (data.axes / times)[:, np.newaxis])
    envelope = model.envelope(times)[:, np.newaxis]
    fringes = np.cos(angles) * envelope
    expected = fringes @ model.weights
    slopes = np.empty((len(times), 2 * model.num_peaks + 3))
    slopes[:, model.omega_slots] = np.sin(angles) * (
        -envelope * times[:, np.newaxis] * model.weights
    )
    slopes[:, model.weight_slots] = fringes
    slopes[:, RATE] = 0 if model.rate is None else -times * expected
    slopes[:, DAMPING] = 0 if model.damping is None else -(times**2) * expected
    slopes[:, OFFSET] = data.signs
    return _Linearised(model, data.values - expected - model.offset * data.signs, slopes)


def _moved(data: Pooled, model: Model, step: Floats) -> Model:
    return Model(
        omegas=model.omegas + step[model.omega_slots],
        weights=np.clip(model.weights + step[model.weight_slots], 0, _HEAVIEST),
        rate=None
        if model.rate is None
        else min(max(0.0, model.rate + step[RATE]), data.most_decay),
        damping=None if model.damping is None else max(0.0, model.damping + step[DAMPING]),
        offset=model.offset + step[OFFSET],
    )
