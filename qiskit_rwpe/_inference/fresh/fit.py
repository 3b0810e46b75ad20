"""The peaks in a record whose measurements each had a copy of the state to themselves."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from qiskit_rwpe._inference.confidence import CLEARLY_HEAVIER, SIGMAS, TEST_LEVEL
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh.clusters import clusters_of, without_needless
from qiskit_rwpe._inference.fresh.exclusion import exclusion
from qiskit_rwpe._inference.fresh.leakage import return_variances
from qiskit_rwpe._inference.fresh.least_squares import RATE, Fit, Model, fitted, reweighted
from qiskit_rwpe._inference.fresh.levels import LevelExtractor
from qiskit_rwpe._inference.fresh.peak_count import MAX_PEAKS, Pursuit
from qiskit_rwpe._inference.fresh.pooling import Pooled, Pooler
from qiskit_rwpe._inference.one_eigenvalue import fit_one_eigenvalue, too_few_to_pool
from qiskit_rwpe._inference.summary import FitSummary, no_peak, summary_of
from qiskit_rwpe._walk.record import Floats, Record, select

_SPOILT = 4.0  # In shot variances. More shots at a time whose own error is larger are wasted.


def fit_fresh(record: Record, max_peaks: int = MAX_PEAKS) -> FitSummary:
    """Return what ``record`` says if each measurement is a draw from the state's eigenvalues."""
    if too_few_to_pool(record):
        return fit_one_eigenvalue(record)
    pooler = Pooler(record)
    domain = Domain.of(record)
    rough = pooler.pooled()
    model = Pursuit(rough, domain).best(max_peaks).model
    # The model says which outcomes were nearly certain, and those have less shot noise.
    data = pooler.pooled(model.signal(pooler.times))
    data, useful_time = _allowing_for_returns(data, record, model)
    fit = fitted(data, model, np.zeros(len(data.times)))
    rate = fit.model.rate if fit.model.rate and fit.model.rate > 2 * fit.stds[RATE] else 0.0
    if not (fit := without_needless(data, fit, domain)).model.num_peaks:
        has_signal = rough.has_signal()
        nothing = no_peak(record, has_signal, rate if has_signal else 0.0)
        return nothing._replace(overdispersion=data.power_beyond_noise())

    members, resolution = clusters = clusters_of(data, fit, domain)
    fit = _within_the_weight_left(data, fit)
    cautious = data.variances + data.bands.bounds(fit.chances)
    missing_weight, alias_gaps = exclusion(data, fit, cautious, domain, clusters)
    misplaced = _variances_from_aliases(data, fit.model, members, alias_gaps)
    extractor = LevelExtractor(data, fit, cautious, misplaced, record, resolution)
    levels = list(map(extractor.level, members, alias_gaps))
    summary = summary_of(
        record,
        levels,
        resolution=resolution,
        missing_weight=missing_weight,
        decay_rate=rate + fit.model.spread / math.sqrt(2),
    )
    return summary._replace(
        is_heaviest=_is_heaviest(summary),
        overdispersion=float(fit.overdispersion[-1]),
        useful_time=useful_time,
        is_consistent=not record.noiseless or _is_consistent(data, fit),
    )


def _allowing_for_returns(data: Pooled, record: Record, model: Model) -> tuple[Pooled, float]:
    """Return the rows widened for states that leak and return, and a time short of their harm."""
    if not record.discarded.any():
        return data, math.inf
    discarded = Pooler(select(record, slice(None), discarded=~record.discarded)).pooled()
    added = return_variances(data, discarded, model)
    spoilt = data.times[added > _SPOILT * data.variances]
    return replace(data, variances=data.variances + added), spoilt.min(initial=math.inf)


def _within_the_weight_left(data: Pooled, fit: Fit) -> Fit:
    """Return the fit if the scatter hardly exceeds the weight that the heaviest peak leaves."""
    heaviest = fit.model.weights.max() * fit.model.envelope(data.times)
    most = (1 - heaviest.clip(0, 1) + SIGMAS * np.sqrt(data.variances)) ** 2
    return reweighted(data, fit, data.bands.below(fit.chances, most))


def _variances_from_aliases(
    data: Pooled, model: Model, clusters: list[list[int]], gaps: Floats
) -> Floats:
    """Return the mean square of what each row's model lacks, if peaks lie at their aliases."""
    weights = np.array([model.weights[members].sum() for members in clusters])
    apart = -np.expm1(-(np.outer(data.times, gaps) ** 2) / 2)
    return np.asarray(apart @ weights**2 * model.envelope(data.times) ** 2)


def _is_heaviest(summary: FitSummary) -> bool:
    """Return whether neither a missing level nor a listed one is clearly heavier than the first."""
    first, *others = (level.peak for level in summary.levels)
    return summary.missing_weight <= summary.levels[0].amplitude and all(
        CLEARLY_HEAVIER * first.weight - other.weight
        > SIGMAS * math.hypot(CLEARLY_HEAVIER * first.weight_std, other.weight_std)
        for other in others
    )


def _is_consistent(data: Pooled, fit: Fit) -> bool:
    """Return whether the weight that the peaks leave over can explain the residuals of each band.

    Without noise all weights add up to 1, and unlisted levels give no more signal than they weigh.
    """
    bands, least = data.bands, fit.least_weight
    allowed = 1 - least * fit.model.envelope(data.times)
    squares = np.add.reduceat(fit.residuals**2 / (data.variances + allowed**2), bands.starts)
    return bool(least <= 1 and np.all(squares < chdtri(bands.sizes, TEST_LEVEL)))
