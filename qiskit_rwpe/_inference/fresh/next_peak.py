"""The search for one more peak in what a model leaves over.

Times up to a depth that a Fourier transform can afford are searched in full, and the longer ones
from coarse to fine.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh import transform
from qiskit_rwpe._inference.fresh.least_squares import Model
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._inference.numerics import angles_at
from qiskit_rwpe._inference.search import coarse_to_fine
from qiskit_rwpe._walk.record import Floats, Ints

_BEAM = 96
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
    gaps: Floats
    """The distance to the model's nearest peak."""
    distinct: Floats
    """The share of the information that tells it from that peak."""


def scan(
    data: Pooled, residuals: Floats, precisions: Floats, model: Model, domain: Domain
) -> Candidates:
    """Return the places where one more peak of ``model`` best explains ``residuals``."""
    rows = _live_rows(data, residuals, precisions, model)

    def keep(cells: _Cells) -> Ints:
        is_kept = cells.gaps < _BESIDE * cells.spacing
        is_kept[np.argpartition(-cells.gains, min(_BEAM, len(is_kept) - 1))[:_BEAM]] = True
        return np.flatnonzero(is_kept)

    def weigh(omegas: Floats, spacing: float, *_: object) -> _Cells:
        used = slice(transform.resolved(rows.times, spacing))
        sums = transform.fringes(omegas, rows.times[used], rows.axes[used]) @ rows.pulls[used]
        return _weighed(rows, model, domain, omegas, sums, spacing)

    grid = transform.Transform(rows.times, rows.axes, domain)
    sums = grid.sums(rows.pulls[:, np.newaxis])[:, 0]
    first = _weighed(rows, model, domain, grid.omegas, sums, grid.spacing)
    finest = transform.CELL_ANGLE / rows.times[-1]
    cells = coarse_to_fine(first, finest, keep, weigh, transform.SPLIT)
    omegas, weights, gains = _climbed(rows, cells, _local_maxima(cells))
    gains += domain.log_prior(omegas)
    order = np.argsort(-gains)
    return Candidates(omegas[order], weights[order], gains[order])


def _live_rows(data: Pooled, residuals: Floats, precisions: Floats, model: Model) -> _Rows:
    envelope = model.envelope(data.times)
    live = slice(max(1, int(np.count_nonzero(envelope > _DEAD))))
    stiffness = (precisions * envelope**2)[live]
    return _Rows(
        times=data.times[live],
        axes=data.axes[live],
        pulls=(precisions * envelope * residuals)[live],
        stiffness=stiffness,
        information=np.concatenate([[1e-9], np.cumsum(stiffness) / 2]),
    )


def _weighed(
    rows: _Rows, model: Model, domain: Domain, omegas: Floats, sums: Floats, spacing: float
) -> _Cells:
    """Return the cells at ``omegas``, given Σ pull · cos(ωt − axis) in each."""
    used = transform.resolved(rows.times, spacing)
    gaps, in_all = transform.gaps_to(model.omegas, omegas, domain), rows.information[used]
    # Until it has drifted from a peak of the model, another only adds to that one's weight.
    once_apart, near = np.full(len(omegas), in_all), np.flatnonzero(gaps * rows.times[0] < 1)
    drifted = np.minimum(1 / gaps[near], rows.times[max(0, used - 1)] / 2)
    once_apart[near] -= rows.information[np.searchsorted(rows.times, drifted)]
    once_apart = np.maximum(once_apart, 1e-9)
    gains = np.maximum(sums, 0) ** 2 / (2 * once_apart) + domain.log_prior(omegas)
    return _Cells(omegas, spacing, gains, gaps, once_apart / in_all)


def _local_maxima(cells: _Cells) -> Ints:
    """Return the best few cells that gain more than their neighbours."""
    is_apart = np.abs(np.diff(cells.omegas)) > 1.5 * cells.spacing
    rises = np.diff(cells.gains) > 0
    is_top = np.ones(len(cells.gains), dtype=bool)
    is_top[1:] = rises | is_apart
    is_top[:-1] &= ~rises | is_apart
    tops = np.flatnonzero(is_top)
    return tops[np.argsort(-cells.gains[tops])[:_CANDIDATES]]


def _climbed(rows: _Rows, cells: _Cells, tops: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the places, weights and gains of peaks that start in ``tops``, by Newton's steps."""
    following, distinct = cells.omegas[tops], cells.distinct[tops]
    for _ in range(_NEWTON_STEPS):
        omegas = following
        angles = angles_at(omegas[:, np.newaxis], rows.times, rows.axes / rows.times)
        fringes = np.cos(angles)
        slopes = -np.sin(angles) * rows.times
        sums = fringes @ rows.pulls
        curvatures = distinct * (fringes**2 @ rows.stiffness) + 1e-9
        weights = np.clip(sums / curvatures, 1e-9, 1)
        steps = slopes @ rows.pulls / weights - distinct * ((slopes * fringes) @ rows.stiffness)
        steps /= slopes**2 @ rows.stiffness + 1e-300
        following = omegas + np.clip(steps, -cells.spacing, cells.spacing)
    return omegas, weights, weights * (sums - weights * curvatures / 2)
