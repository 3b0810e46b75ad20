"""Which peaks of a fit count as one, and which of those the data need."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.confidence import LOG_ODDS
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh.least_squares import Fit, fitted, inverse, normal_matrix
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._walk.record import Floats


class Clusters(NamedTuple):
    """The peaks of a fit, in groups that are closer than the resolution."""

    members: list[list[int]]
    resolution: float


def resolution_of(times: Floats, information: Floats) -> float:
    """Return the gap at which two peaks are in opposition by the times that say most."""
    return math.pi / math.sqrt(np.average(times**2, weights=information * times**2 + 1e-300))


def chance(domain: Domain, longest: float) -> float:
    """Return the log-evidence that the best of all places in the range gains by chance."""
    return math.log1p(domain.reach * longest)


def clusters_of(data: Pooled, fit: Fit, domain: Domain) -> Clusters:
    """Return which peaks count as one."""
    resolution = resolution_of(data.times, fit.precisions * fit.model.envelope(data.times) ** 2)
    omegas, groups = fit.model.omegas, list[list[int]]()
    is_near = np.abs(domain.away(omegas[:, np.newaxis], omegas)) < resolution
    for index in range(len(omegas)):
        near = [group for group in groups if is_near[index, group].any()]
        joined = [index, *(member for group in near for member in group)]
        groups = [group for group in groups if group not in near] + [joined]
    return Clusters(groups, resolution)


def without_needless(data: Pooled, fit: Fit, domain: Domain) -> Fit:
    """Return the fit of the clusters whose evidence chance would not give anywhere in the range.

    The signal of the others then counts as overdispersion.
    """
    while fit.model.num_peaks:
        clusters = clusters_of(data, fit, domain).members
        normal = normal_matrix(data, fit.slopes, fit.precisions)
        without = [_evidence_without(data, fit, normal, members) for members in clusters]
        gain = data.bands.evidence(fit.residuals) - max(without)
        if gain > chance(domain, data.longest) + LOG_ODDS:
            break
        fit = fitted(data, fit.model.without(clusters[np.argmax(without)]), fit.overdispersion)
    return fit


def _evidence_without(data: Pooled, fit: Fit, normal: Floats, members: list[int]) -> float:
    """Return the evidence once the other peaks have made up for these, to first order."""
    count = fit.model.num_peaks
    left = fit.residuals + fit.slopes[:, np.add(members, count)] @ fit.model.weights[members]
    if others := [slot for slot in range(2 * count) if slot % count not in members]:
        slopes = fit.slopes[:, others]
        left -= slopes @ (
            inverse(normal[np.ix_(others, others)]) @ (fit.precisions * left @ slopes)
        )
    return data.bands.evidence(left)
