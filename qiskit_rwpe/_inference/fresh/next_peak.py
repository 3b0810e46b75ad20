"""The search for one more peak in what a model leaves over.

Times up to a depth that a Fourier transform can afford are searched in full, and the longer ones
from coarse to fine.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh.least_squares import Model
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._inference.numerics import angles_at
from qiskit_rwpe._inference.posterior import MARGIN
from qiskit_rwpe._inference.search import coarse_to_fine
from qiskit_rwpe._walk.record import Floats, Ints

_CELL_ANGLE = 0.7  # A time is weighed once its angle changes by less across a cell.
_LONGEST_TRANSFORM = 2**14
_OVERSAMPLING = 4  # Real times are rounded to this fraction of the step that the range needs.
_BEAM, _SPLIT = 96, 4
_BESIDE = 6  # So many cells on each side of a peak stay in the beam, for longer times to judge.
_CANDIDATES = 6
_NEWTON_STEPS = 3
_DEAD = 0.01  # Times whose envelope is below this say nothing.


class Candidates(NamedTuple):
    """The highest local maxima of the likelihood of one more peak, best first."""

    omegas: Floats
    weights: Floats
    gains: Floats
    """In log-likelihood, with the prior."""
    missing_weight: float
    """The most that a peak anywhere could weigh."""


class _Rows(NamedTuple):
    """The rows that still have contrast, as a new peak of weight 1 would meet them."""

    times: Floats
    axes: Floats
    pulls: Floats
    """The slope of the log-likelihood in the new peak's weight, at the top of its fringe."""
    stiffness: Floats
    """The curvature there."""
    information: Floats
    """About a weight, in the first 0, 1, 2, … rows."""


class _Cells(NamedTuple):
    """Places of equal width for the new peak, weighed with the times that they resolve."""

    omegas: Floats
    spacing: float
    gains: Floats
    bounds: Floats
    """The most that a peak in each could weigh."""
    gaps: Floats
    """The distance to the model's nearest peak."""
    distinct: Floats
    """The share of the information that tells it from that peak."""
    dropped: float = 0.0
    """The largest bound of any cell that the search has left behind."""


def scan(
    data: Pooled, residuals: Floats, precisions: Floats, model: Model, domain: Domain
) -> Candidates:
    """Return the places where one more peak of ``model`` best explains ``residuals``."""
    rows = _live_rows(data, residuals, precisions, model)

    def keep(cells: _Cells) -> Ints:
        is_kept = cells.gaps < _BESIDE * cells.spacing
        is_kept[np.argpartition(-cells.gains, min(_BEAM, len(is_kept) - 1))[:_BEAM]] = True
        return np.flatnonzero(is_kept)

    def weigh(omegas: Floats, spacing: float, before: _Cells, kept: Ints) -> _Cells:
        used = slice(_resolved(rows.times, spacing))
        angles = angles_at(omegas[:, np.newaxis], rows.times[used], (rows.axes / rows.times)[used])
        cells = _weighed(rows, model, domain, omegas, np.cos(angles) @ rows.pulls[used], spacing)
        return cells._replace(dropped=np.delete(before.bounds, kept).max(initial=before.dropped))

    first = _weighed(rows, model, domain, *_transform(rows, domain))
    cells = coarse_to_fine(first, _CELL_ANGLE / rows.times[-1], keep, weigh, _SPLIT)
    omegas, weights, gains = _climbed(rows, cells, _local_maxima(cells))
    gains += domain.log_prior(omegas)
    order = np.argsort(-gains)
    missing_weight = float(cells.bounds.max(initial=cells.dropped))
    return Candidates(omegas[order], weights[order], gains[order], missing_weight)


def _live_rows(data: Pooled, residuals: Floats, precisions: Floats, model: Model) -> _Rows:
    envelope = model.envelope(data.times)
    live = slice(max(1, int(np.count_nonzero(envelope > _DEAD))))
    stiffness = (precisions * envelope**2)[live]
    return _Rows(
        times=data.times[live],
        axes=data.axes[live],
        pulls=(precisions * envelope * residuals)[live],
        stiffness=stiffness,
        information=np.r_[1e-9, np.cumsum(stiffness) / 2],
    )


def _weighed(
    rows: _Rows, model: Model, domain: Domain, omegas: Floats, sums: Floats, spacing: float
) -> _Cells:
    """Return the cells at ``omegas``, given Σ pull · cos(ωt − axis) in each."""
    used = _resolved(rows.times, spacing)
    in_all = rows.information[used]
    if not model.num_peaks:
        gains = np.maximum(sums, 0) ** 2 / (2 * in_all) + domain.log_prior(omegas)
        ones = np.ones(len(omegas))
        return _Cells(omegas, spacing, gains, _bounds(sums, in_all), np.inf * ones, ones)
    gaps, nearest_weights = _nearest(omegas, model, domain)
    # Until it has drifted from a peak of the model, another only adds to that one's weight.
    drifted = np.searchsorted(rows.times, np.minimum(1 / gaps, rows.times[max(0, used - 1)] / 2))
    once_apart = np.maximum(in_all - rows.information[drifted], 1e-9)
    gains = np.maximum(sums, 0) ** 2 / (2 * once_apart) + domain.log_prior(omegas)
    # Of two that passed for one, the lighter is the one that is missing.
    if_merged = np.maximum(nearest_weights / 2, _bounds(sums, in_all))
    bounds = np.minimum(_bounds(sums, once_apart), if_merged)
    bounds[gaps < resolution_of(rows.times, rows.stiffness)] = 0
    return _Cells(omegas, spacing, gains, bounds, gaps, once_apart / in_all)


def _local_maxima(cells: _Cells) -> Ints:
    """Return the best few cells that gain more than their neighbours."""
    is_apart = np.abs(np.diff(cells.omegas)) > 1.5 * cells.spacing
    rises = np.diff(cells.gains) > 0
    tops = np.flatnonzero(np.r_[True, rises | is_apart] & np.r_[~rises | is_apart, True])
    return tops[np.argsort(-cells.gains[tops])[:_CANDIDATES]]


def _climbed(rows: _Rows, cells: _Cells, tops: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the places, weights and gains of peaks that start in ``tops``, by Newton's steps."""
    following, distinct = cells.omegas[tops], cells.distinct[tops]
    for _ in range(_NEWTON_STEPS):
        omegas = following
        angles = np.outer(omegas, rows.times) - rows.axes
        fringes = np.cos(angles)
        slopes = -np.sin(angles) * rows.times
        sums = fringes @ rows.pulls
        curvatures = distinct * (fringes**2 @ rows.stiffness) + 1e-9
        weights = np.clip(sums / curvatures, 1e-9, 1)
        steps = slopes @ rows.pulls / weights - distinct * ((slopes * fringes) @ rows.stiffness)
        steps /= slopes**2 @ rows.stiffness + 1e-300
        following = omegas + np.clip(steps, -cells.spacing, cells.spacing)
    return omegas, weights, weights * (sums - weights * curvatures / 2)


def resolution_of(times: Floats, information: Floats) -> float:
    """Return the gap at which two peaks are in opposition by the times that say most."""
    return math.pi / math.sqrt(np.average(times**2, weights=information * times**2 + 1e-300))


def _nearest(omegas: Floats, model: Model, domain: Domain) -> tuple[Floats, Floats]:
    """Return the distance from each ω to the nearest peak of the model, and that peak's weight."""
    places = domain.centre + domain.away(model.omegas, domain.centre)
    order = np.argsort(places)
    places, weights = places[order], model.weights[order]
    if domain.is_circle:
        places = np.r_[places[-1] - 2 * np.pi, places, places[0] + 2 * np.pi]
        weights = np.r_[weights[-1], weights, weights[0]]
    index = np.searchsorted((places[1:] + places[:-1]) / 2, omegas)
    return np.abs(omegas - places[index]) + 1e-300, weights[index]


def _transform(rows: _Rows, domain: Domain) -> tuple[Floats, Floats, float]:
    """Return cells over the whole range, Σ pull · cos(ωt − axis) in each, and their spacing."""
    times = rows.times
    step = 1.0 if domain.is_circle else np.pi / domain.reach / _OVERSAMPLING
    needed = 2 * np.pi * times[-1] / step / _CELL_ANGLE
    size = min(_LONGEST_TRANSFORM, 2 ** max(6, math.ceil(math.log2(needed))))
    spacing = 2 * np.pi / (size * step)
    used = slice(_resolved(times, spacing))
    series = np.zeros(size, dtype=complex)
    terms = rows.pulls[used] * np.exp(1j * (domain.centre * times[used] - rows.axes[used]))
    np.add.at(series, np.rint(times[used] / step).astype(int), terms)
    sums = scipy.fft.fftshift(scipy.fft.ifft(series, norm="forward").real)
    away = spacing * (np.arange(size) - size // 2)
    inside = np.abs(away) <= domain.reach
    return domain.centre + away[inside], sums[inside], spacing


def _resolved(times: Floats, spacing: float) -> int:
    return int(np.searchsorted(times, _CELL_ANGLE / spacing, side="right"))


def _bounds(sums: Floats, information: Floats) -> Floats:
    return np.asarray(sums / information + MARGIN / np.sqrt(information))
