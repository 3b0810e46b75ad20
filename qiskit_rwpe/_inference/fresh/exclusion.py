"""The test of a further level at every ω, which bounds what is missing and exposes aliases.

At each ω a level is added to the model, and all other unknowns are fitted again, to first order.
Its weight then has a normal error, and ``SIGMAS`` of those give an upper limit. A real level is
only ever tested at its own ω, so looking everywhere costs nothing in the error rate.

Peaks of like weight cancel at some times, which then say nothing about where they lie together. So
the test is made again with a copy of all peaks, moved until the heaviest lies at ω.

A cell is tested with the times that it resolves. Those with the highest limits are split, so that
longer times can lower them, and the others keep the limit that they have.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from qiskit_rwpe._inference.confidence import SIGMAS, TEST_LEVEL
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh import transform
from qiskit_rwpe._inference.fresh.clusters import Clusters
from qiskit_rwpe._inference.fresh.least_squares import OFFSET, Fit, Model, inverse, normal_matrix
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._inference.search import coarse_to_fine
from qiskit_rwpe._walk.record import Bools, Floats, Ints

_WEIGHTS = np.geomspace(1e-3, 1, 100)
_BEAM, _BEAM_A_PEAK = 48, 16
_MOST_EXTRA_SPLITS = 2  # Of cells that resolve all times, and still look like the model's peaks.


class Exclusion(NamedTuple):
    """What the data leave open."""

    missing_weight: float
    """The most that a level can weigh which lies further than the resolution from every peak."""
    alias_gaps: Floats
    """For each cluster, how far off a level could lie that makes it needless; 0 if none could."""


class _Cells(NamedTuple):
    omegas: Floats
    spacing: float
    limits: Floats
    """On the weight of a level in each. It is infinite if the cell is too wide to tell."""
    aliased: Floats
    """Whether a level in each could take the place of each cluster."""


def exclusion(
    data: Pooled, fit: Fit, cautious: Floats, domain: Domain, clusters: Clusters
) -> Exclusion:
    """Return the limits. ``cautious`` has each row's variance for a test at the stated level."""
    places = fit.model.omegas[[min(members) for members in clusters.members]]
    model, heaviest = fit.model, np.argmax(fit.model.weights)
    shapes = [model._replace(omegas=np.zeros(1), weights=np.ones(1))]
    if len(places) > 1:
        omegas, weights = model.omegas - model.omegas[heaviest], model.weights
        shapes.append(model._replace(omegas=omegas, weights=weights / weights[heaviest]))
    tests = (_FurtherLevel(data, fit, cautious, domain, clusters, shape) for shape in shapes)
    missing_weights, gaps = zip(*(_searched(test, places) for test in tests), strict=True)
    far_away = 0.0 if domain.is_whole else _far_away(data, fit)
    return Exclusion(min(1.0, max(far_away, *missing_weights)), np.max(gaps, axis=0))


def _far_away(data: Pooled, fit: Fit) -> float:
    """Return the limit outside the windows, where a level adds to no peak's weight.

    It takes its weight from what the peaks leave over, and adds half its square to the scatter.
    """
    added = np.outer(_WEIGHTS, fit.model.envelope(data.times)) ** 2 / 2
    freedom = max(1, len(data.times) - int(_are_fitted(fit).sum()))
    chi_squared = (fit.residuals**2 / (data.variances + added)).sum(axis=1)
    refused = _WEIGHTS[chi_squared < chdtri(freedom, 1 - TEST_LEVEL)]
    return float(min(1 - fit.least_weight, refused.min(initial=1)))


def _are_fitted(fit: Fit) -> Bools:
    """Return which unknowns are free, as a decay that is held at 0 is not."""
    are_fitted = np.count_nonzero(fit.slopes, axis=0) > 0
    are_fitted[: 2 * fit.model.num_peaks] = are_fitted[OFFSET] = True
    return np.asarray(are_fitted)


def _searched(test: _FurtherLevel, places: Floats) -> Exclusion:
    data, domain = test.data, test.domain
    resolving, settled = transform.CELL_ANGLE / data.longest, list[tuple[_Cells, Ints]]()
    beam = _BEAM + _BEAM_A_PEAK * len(places)

    def keep(cells: _Cells) -> Ints | None:
        # The transform rounds real times, so it does not have the last word on them.
        is_exact = domain.is_circle or bool(settled)
        if cells.spacing <= resolving and is_exact and np.isfinite(cells.limits).all():
            return None
        order = np.argpartition(-cells.limits, min(beam, len(cells.limits) - 1))
        settled.append((cells, order[beam:]))
        return order[:beam]

    finest = resolving / transform.SPLIT**_MOST_EXTRA_SPLITS
    last = coarse_to_fine(test.everywhere(), finest, keep, test.at, transform.SPLIT)
    missing_weight, gaps = 0.0, np.zeros(len(places))
    for cells, own in [*settled, (last, np.arange(len(last.omegas)))]:
        missing_weight = cells.limits[own].max(initial=missing_weight)
        if cells.aliased.any():
            away = np.abs(domain.away(cells.omegas[own, np.newaxis], places))
            gaps = np.maximum(gaps, (away * cells.aliased[own]).max(axis=0, initial=0))
    return Exclusion(float(missing_weight), gaps)


class _FurtherLevel:
    """The linear model of one more level."""

    def __init__(
        self,
        data: Pooled,
        fit: Fit,
        cautious: Floats,
        domain: Domain,
        clusters: Clusters,
        shape: Model,
    ) -> None:
        """``shape`` is what is added, if its weight is 1 and it lies at 0."""
        self.data, self.domain, self._resolution = data, domain, clusters.resolution
        self._model, self._residuals, self._precisions = fit.model, fit.residuals, 1 / cautious
        self._clusters = np.zeros((len(clusters.members), fit.model.num_peaks))
        for row, members in zip(self._clusters, clusters.members, strict=True):
            row[members] = 1
        self._slopes = fit.slopes[:, _are_fitted(fit)]
        signal = shape.signal(data.times)
        envelope, self._axes = np.abs(signal), data.axes - np.angle(signal)
        self._stiffness = self._precisions * envelope**2
        self._columns = np.column_stack([self._slopes, fit.residuals])
        self._columns *= (self._precisions * envelope)[:, np.newaxis]

    def everywhere(self) -> _Cells:
        """Return cells over the whole circle, or else around the prior and around each peak."""
        parts = []
        for window in self.domain.windows(self._model.omegas):
            grid = transform.Transform(self.data.times, self._axes, window)
            doubled = grid.sums(self._stiffness[:, np.newaxis], harmonic=2)[:, 0]
            squares = (self._stiffness[: grid.used].sum() + doubled) / 2
            parts.append((grid.omegas, grid.sums(self._columns), squares))
        omegas, products, squares = map(np.concatenate, zip(*parts, strict=True))
        return self._cells(omegas, grid.spacing, products, squares)

    def at(self, omegas: Floats, spacing: float, *_: object) -> _Cells:
        """Return the cells at these places."""
        used = slice(transform.resolved(self.data.times, spacing))
        shapes = transform.fringes(omegas, self.data.times[used], self._axes[used])
        products = shapes @ self._columns[used]
        return self._cells(omegas, spacing, products, shapes**2 @ self._stiffness[used])

    def _room(self, products: Floats, used: slice) -> Floats:
        """Return the limit that a total weight of 1 sets beside a lone peak, down to a half.

        With one or two times, nothing else rules out a level that is out of step with that peak.
        """
        data, precisions = self.data, self._precisions[used]
        pulls = precisions * self._slopes[used, 1]
        full = pulls @ (self._slopes[:, 1] / self._model.envelope(data.times).clip(1e-9))[used]
        if self._model.num_peaks > 1 or not full > 0:
            return np.full(len(products), np.inf)
        seen = pulls @ data.values[used] - SIGMAS * np.sqrt(pulls**2 @ data.variances[used])
        in_step = (products / (pulls @ self._slopes[used, 1])).clip(0, 1)
        return np.asarray(np.maximum(0.5, max(1e-6, 1 - seen / full) / (1 + 1e-9 - in_step)))

    def _cells(self, omegas: Floats, spacing: float, products: Floats, squares: Floats) -> _Cells:
        """Return the cells, given their fringes' products with the columns and with themselves."""
        data, model, slots = self.data, self._model, self._model.weight_slots
        used = slice(transform.resolved(data.times, spacing))
        slopes, precisions = self._slopes[used], self._precisions[used]
        covariance = inverse(normal_matrix(data, slopes, precisions))
        gradient = (precisions * self._residuals[used]) @ slopes
        gradient[OFFSET] += data.offset_precision * (data.offset - model.offset)
        # How far each unknown gives way to a further level of weight 1.
        yields = products[:, :-1] @ covariance
        information = np.maximum(squares - np.einsum("ij,ij->i", yields, products[:, :-1]), 1e-9)
        weights = (products[:, -1] - yields @ gradient) / information
        limits = weights + SIGMAS / np.sqrt(information)
        # A cell cannot vouch for its edges if it differs from them about as much as from the model.
        edges = spacing**2 * (self._stiffness[used] @ data.times[used] ** 2) / 2
        limits[information < edges] = np.inf
        limits = np.minimum(limits, self._room(products[:, 1], used))
        gaps = transform.gaps_to(model.omegas, omegas, self.domain)
        limits[gaps + spacing / 2 < self._resolution] = 0

        own = self._clusters @ model.weights
        aliased = limits[:, np.newaxis] >= own
        if (rivals := aliased.any(axis=1)).any():
            refitted = own + self._clusters @ (covariance @ gradient)[slots]
            variances = np.sum(self._clusters @ covariance[slots, slots] * self._clusters, axis=1)
            lost = yields[rivals, slots] @ self._clusters.T
            left = refitted - lost * weights[rivals, np.newaxis].clip(0)
            variances = variances + lost**2 / information[rivals, np.newaxis]
            is_needed = left > SIGMAS * np.sqrt(np.abs(variances))
            aliased[rivals] &= ~is_needed | np.isinf(limits[rivals, np.newaxis])
        return _Cells(omegas, spacing, limits, aliased)
