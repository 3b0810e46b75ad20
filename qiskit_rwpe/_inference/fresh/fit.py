"""The peaks in a record whose measurements each had a copy of the state to themselves."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh.leakage import return_variances
from qiskit_rwpe._inference.fresh.least_squares import Fit, Model, fitted
from qiskit_rwpe._inference.fresh.levels import LevelExtractor
from qiskit_rwpe._inference.fresh.next_peak import scan
from qiskit_rwpe._inference.fresh.peak_count import MAX_PEAKS, Pursuit
from qiskit_rwpe._inference.fresh.pooling import Pooled, Pooler
from qiskit_rwpe._inference.one_eigenvalue import fit_one_eigenvalue, too_few_to_pool
from qiskit_rwpe._inference.posterior import MARGIN
from qiskit_rwpe._inference.summary import FitSummary, Level, no_peak, summary_of
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._walk.record import Record, select

_SPOILT = 4.0  # In shot variances. More shots at a time whose own error is larger are wasted.


def fit_fresh(record: Record, max_peaks: int = MAX_PEAKS) -> FitSummary:
    """Return what ``record`` says if each measurement is a draw from the state's eigenvalues."""
    if too_few_to_pool(record):
        return fit_one_eigenvalue(record)
    pooler = Pooler(record)
    domain = Domain.of(record)
    rough = pooler.pooled()
    model = Pursuit(rough, domain, may_decay=SignalModel.of(record).may_decay).best(max_peaks).model
    # The model says which outcomes were nearly certain, and those have less shot noise.
    data = pooler.pooled(model.signal(pooler.times))
    data, useful_time = _allowing_for_returns(data, record, model)
    fit = fitted(data, model, np.zeros(len(data.times)))

    extractor = LevelExtractor(data, fit, record)
    clusters = extractor.clusters()
    established = [cluster for cluster in clusters if cluster.is_established]
    if not established:
        has_signal = rough.has_signal()
        nothing = no_peak(record, has_signal, extractor.rate if has_signal else 0.0)
        return nothing._replace(overdispersion=data.power_beyond_noise())
    rejected = [cluster.level for cluster in clusters if not cluster.is_established]
    missing_weight = min(
        _heaviest_left_over(data, fit, domain, rejected),
        _weight_unaccounted(fit, [cluster.level for cluster in established]),
    )
    return summary_of(
        record,
        extractor.reported(established, missing_weight),
        resolution=extractor.resolution,
        missing_weight=missing_weight,
        decay_rate=extractor.rate + fit.model.spread / math.sqrt(2),
    )._replace(overdispersion=extractor.deep_overdispersion, useful_time=useful_time)


def _allowing_for_returns(data: Pooled, record: Record, model: Model) -> tuple[Pooled, float]:
    """Return the rows widened for states that leak and return, and a time short of their harm."""
    if not record.discarded.any():
        return data, math.inf
    discarded = Pooler(select(record, slice(None), discarded=~record.discarded)).pooled()
    added = return_variances(data, discarded, model)
    spoilt = data.times[added > _SPOILT * data.variances]
    return data._replace(variances=data.variances + added), spoilt.min(initial=math.inf)


def _heaviest_left_over(data: Pooled, fit: Fit, domain: Domain, rejected: list[Level]) -> float:
    """Return the most that a peak can weigh which is in the residuals, or was not established."""
    in_residuals = scan(data, fit.residuals, fit.precisions, fit.model, domain).missing_weight
    bounds = [level.peak.weight + MARGIN * level.peak.weight_std for level in rejected]
    return max([in_residuals, *bounds])


def _weight_unaccounted(fit: Fit, levels: list[Level]) -> float:
    """Return the most that all other eigenvalues together can weigh."""
    slots = fit.model.weight_slots
    std_of_sum = math.sqrt(fit.covariance[slots, slots].sum())
    return 1 - sum(level.peak.weight for level in levels) + MARGIN * std_of_sum
