"""The step lengths, and the precision of each series, that reach a precision at the least cost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._extrapolation.error_model import ErrorModel, best_weights
from qiskit_rwpe._walk.record import Floats

RATIOS = np.array([3.42, 2.38, 1.0])
"""Of the first three lengths. No small multiple of the first two is near whole, so that an alias of
one series is none of the others. The middle one lies where s⁴ shows most for its cost."""
SHORTER = 1.69
"""The ratio by which a further step is shorter than the last."""
MOST_RESIDUAL = 0.8
"""Of the precision. If extrapolation may leave more, the steps are shortened."""
_PLANNED_RESIDUAL = 0.55  # The first steps leave less, so that a guess may be somewhat off.
_COARSEST_CHECK = 4.0  # In precisions. A series that has no weight in the estimate still checks it.
_ITERATIONS = 12
_LONGEST_ANGLE = math.pi  # Length × the typical gap. At 2π the levels that it separates mix.
_LENGTHS_AN_OCTAVE, _MOST_OCTAVES = 8, 60
# The angle by which the longest step may turn an eigenvector, so that its level is still known
# by its weight; and the share of the faintest wanted amplitude that the shortest may take away.
_MOST_MIXING, _MOST_LOST = 0.35, 0.25


class Target(NamedTuple):
    """What the series are to reach together."""

    precision: float
    min_weight: float | None
    noiseless: bool = True
    """Under noise the steps in a circuit are limited, so that precision has to come from shots."""
    draw_cost: float = 0.0
    """The gates of any draws over those of steps of length 1, both at a precision of 1."""


class Allocation(NamedTuple):
    """The precision of each series."""

    precisions: Floats
    costs: Floats
    """Each one's steps, or under noise its shots, up to a common factor."""
    residual: float
    """What extrapolation may leave of the formula's error, in precisions."""


def first_lengths(model: ErrorModel, target: Target, shortest_at_most: float) -> Floats:
    """Return the cheapest lengths, longest first, under the model."""
    longest = min(_LONGEST_ANGLE / model.typical_gap, shortest_at_most * RATIOS[0])
    best, least_cost = longest * RATIOS / RATIOS[0], math.inf
    for place in range(_MOST_OCTAVES * _LENGTHS_AN_OCTAVE):
        lengths = longest * 2 ** (-place / _LENGTHS_AN_OCTAVE) * RATIOS / RATIOS[0]
        if _cost(lengths[-1], target.precision, target) > least_cost:
            break  # One series alone would cost more.
        allocation = allocated(model, lengths, target)
        # A step that is rougher than its series is precise would check nothing.
        is_smooth = model.roughness(lengths)[0] <= _COARSEST_CHECK * target.precision
        is_allowed = (
            is_smooth
            and allocation.residual <= _PLANNED_RESIDUAL
            and _keeps_weights(model, lengths, target)
        )
        if is_allowed and allocation.costs.sum() < least_cost:
            best, least_cost = lengths, allocation.costs.sum()
    return np.asarray(best)


def lone_length(model: ErrorModel, target: Target, at_most: float) -> float:
    """Return the longest step whose whole shift fits the error bar, for a circuit that has one."""
    length = at_most
    while model.shift(length) > target.precision / 2 or not _keeps_weights(model, [length], target):
        length /= 2 ** (1 / _LENGTHS_AN_OCTAVE)
    return length


def allocated(model: ErrorModel, lengths: Floats, target: Target) -> Allocation:
    """Return the cheapest precisions at which series of these lengths reach the target together.

    The weights of the extrapolation and the precisions depend on each other, so they take turns.
    """
    covariance = model.covariance(lengths)
    exponent = _exponent(target)
    precisions = np.full(len(lengths), target.precision / 2)
    for _ in range(_ITERATIONS):
        weights, before = best_weights(covariance, precisions), precisions
        residual = math.sqrt(max(0.0, float(weights @ covariance @ weights)))
        room = target.precision**2 - min(residual, MOST_RESIDUAL * target.precision) ** 2
        # These proportions minimise the cost for a given variance of the weighted sum.
        prices = lengths**-exponent + 2 / exponent * target.draw_cost * precisions ** (exponent - 2)
        shape = (prices / (weights**2 + 1e-12)) ** (1 / (exponent + 2))
        precisions = shape * math.sqrt(room / (weights**2 @ shape**2))
        precisions = np.minimum(precisions, _COARSEST_CHECK * target.precision)
        precisions[-1] = min(precisions[-1], target.precision)  # Its levels are the ones reported.
        if (precisions == before).all():
            break
    costs = np.array([_cost(*pair, target) for pair in zip(lengths, precisions, strict=True)])
    return Allocation(precisions, costs, residual / target.precision)


def _keeps_weights(model: ErrorModel, lengths: Floats | Sequence[float], target: Target) -> bool:
    angles = model.mixing_angle(lengths)
    return bool(
        angles[0] <= _MOST_MIXING and angles[-1] <= _MOST_LOST * math.sqrt(target.min_weight or 1)
    )


def _cost(length: float, precision: float, target: Target) -> float:
    return float((length * precision) ** -_exponent(target) + target.draw_cost / precision**2)


def _exponent(target: Target) -> int:
    return 1 if target.noiseless else 2
