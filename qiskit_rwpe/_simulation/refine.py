"""The posterior of each simulated walk, on a grid around where the walk ended."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._simulation.chunk import Trace
from qiskit_rwpe._walk.record import Floats

_POINTS = 128
# The spacing is at most this many of the walk's widths, and this many of the peak's, 1 / √Σt².
# Strong checks and unwound steps can make the peak several times the narrower of the two.
_WALK_WIDTHS = 0.8
_PEAK_WIDTHS = 1.2
# A measurement whose angle changes by less than this across the grid does not shape the posterior.
_FLAT = 0.1
_BLOCK = 256


def posteriors(
    trace: Trace,
    times: Floats,
    contrasts: Floats,
    means: Floats,
    widths: Floats,
    prior: tuple[float, float] | None,
) -> tuple[Floats, Floats]:
    """Return points, as offsets from ``means``, and their probabilities, with one row a walk.

    ``prior=None`` is uniform on the circle.
    """
    information = np.bincount(trace.walks, weights=((contrasts * times) ** 2)[trace.states])
    spacing = 1 / np.maximum(1 / (_WALK_WIDTHS * widths), np.sqrt(information) / _PEAK_WIDTHS)
    if prior is None:
        spacing = np.minimum(spacing, 2 * np.pi / _POINTS)
    grid = np.arange(_POINTS, dtype=np.float32) - (_POINTS - 1) / 2
    shaping = times[trace.states] * spacing[trace.walks] * _POINTS > 2 * _FLAT
    walks, states = trace.walks[shaping], trace.states[shaping]
    inversions, outcomes = trace.inversions[shaping], trace.outcomes[shaping]
    angles = np.mod(times[states] * (means[walks] - inversions) + np.pi * outcomes, 2 * np.pi)
    factors = np.stack([angles, times[states] * spacing[walks], contrasts[states]])
    # A last column of zero contrast pads the shorter walks of a block.
    factors = np.pad(factors, ((0, 0), (0, 1))).astype(np.float32)
    lengths = np.bincount(walks, minlength=len(means))
    firsts = np.cumsum(lengths) - lengths

    weights = np.empty((len(means), _POINTS))
    for block in np.array_split(np.argsort(lengths), -(-len(means) // _BLOCK)):
        density = np.ones((len(block), _POINTS), dtype=np.float32)
        for index in range(lengths[block].max()):
            rows = np.where(index < lengths[block], firsts[block] + index, -1)
            angle, slope, contrast = factors[:, rows, np.newaxis]
            density *= 1 + contrast * np.cos(angle + slope * grid)
            if index % 8 == 7:
                density /= density.max(axis=1, keepdims=True)
        weights[block] = density
    offsets = spacing[:, np.newaxis] * grid
    if prior is not None:
        away = (means[:, np.newaxis] - prior[0] + offsets) / prior[1]
        weights *= np.exp((np.min(away**2, axis=1, keepdims=True) - away**2) / 2)
    return offsets, weights / weights.sum(axis=1, keepdims=True)


def moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of each row."""
    centres = np.vecdot(weights, points)
    return centres, np.sqrt(np.vecdot(weights, (points - centres[:, np.newaxis]) ** 2))
