"""The peaks in a record whose shots each kept one copy of the state, and so one eigenvalue."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.confidence import SIGMAS, is_outvoted, most_expected
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh import fit_fresh
from qiskit_rwpe._inference.kept.depths import is_uneven, without_superseded
from qiskit_rwpe._inference.kept.grouping import Group, Grouping
from qiskit_rwpe._inference.kept.switches import is_a_switch
from qiskit_rwpe._inference.one_eigenvalue import fit_one_eigenvalue
from qiskit_rwpe._inference.posterior import Peak, Posterior
from qiskit_rwpe._inference.summary import FitSummary, Level, no_peak, summary_of
from qiskit_rwpe._walk.record import Record, select

_ATTEMPTS = 3
_FEW_SHOTS = 8
_SHORTEST_SHOT = 5  # Fewer measurements than this hardly collapse a state.
_FEWEST_SHOTS = 4.5  # A lighter group may be lost walks of another one.
SIGMAS_RESOLVED = 4.0
"""The resolution, in standard errors of a single shot."""
_FAR_HEAVIER = 8  # Right beside a group so many times heavier, shots may be that one's outliers.
_ONE_SHOTS_WEIGHT_STD = 0.3  # That of a weight of which nothing is known.


class _Measured(NamedTuple):
    """What the shots of one group say on their own."""

    posterior: Posterior
    level: Level | None
    """None if they do not bear the grouping out."""


def fit_kept(record: Record) -> FitSummary:
    """Return what ``record`` says if each shot is a draw from the state's eigenvalues."""
    record = without_superseded(record)
    lengths = np.unique(record.shot_ids, return_counts=True)[1]
    if len(lengths) == 1:
        return _one_shot(record, num_shots=1)
    if np.median(lengths) < _SHORTEST_SHOT:
        return _as_fresh(record)
    pooled = _as_fresh(record) if is_uneven(record) else None
    hint = pooled.posterior.mean if pooled else None
    grouping = Grouping(record, hint)
    if grouping.search(hint):
        return _of_groups(record, grouping, len(lengths))
    # Where one shot says too little to locate its eigenvalue, all of them together may.
    pooled = pooled or _as_fresh(record)
    if grouping.search(pooled.posterior.mean):
        return _of_groups(record, grouping, len(lengths))
    if len(lengths) > _FEW_SHOTS:
        return no_peak(record, pooled.has_signal)
    deepest = record.shot_ids[np.argmax(record.times)]
    return _one_shot(select(record, record.shot_ids == deepest), len(lengths))


def _of_groups(record: Record, grouping: Grouping, num_shots: int) -> FitSummary:
    """Return the summary of the groups, once the heaviest one's own shots bear it out."""
    # Shots that start deep can mistake one eigenvalue for another, which shows as overdispersion.
    cautious = select(record, slice(None), noiseless=record.noiseless and not is_uneven(record))
    for _ in range(_ATTEMPTS):
        if not (groups := grouping.groups(_FEWEST_SHOTS)):
            return _as_fresh(record)
        own, heaviest = _measured(cautious, grouping, groups[0])
        if heaviest is not None:
            break
        grouping.search(own.mean)
    else:
        return no_peak(record, has_signal=True)

    resolution = SIGMAS_RESOLVED * grouping.resolving_std
    domain = Domain.of(record)
    lighter = [group for group in groups[1:] if not _is_outlier(group, groups, resolution, domain)]
    levels = [heaviest]
    for group in grouping.needed(lighter):
        heavier = [level.peak.value for level in levels]
        shots = select(record, group.rows)
        if record.noiseless or not is_a_switch(shots, group.omega, heavier, own):
            levels += filter(None, [_measured(cautious, grouping, group).level])
    # An eigenvalue that was missed has its shots in a group that did not stand, or in none.
    missed = grouping.most_missed([level.peak.value for level in levels])
    moved = heaviest.peak.value - own.mean
    result = summary_of(
        record,
        levels,
        resolution=resolution,
        missing_weight=min(1.0, most_expected(missed) / num_shots),
        decay_rate=own.decay_rate,
        shape=(domain.away(own.omegas + moved, heaviest.peak.value), own.weights),
    )
    votes, *rivals = (level.amplitude * num_shots for level in result.levels)
    return result._replace(
        posterior=replace(result.posterior, contrast=own.contrast),
        is_heaviest=not is_outvoted(votes, max([missed, *rivals])),
        sightings=grouping.modes,
    )


def _is_outlier(group: Group, groups: list[Group], resolution: float, domain: Domain) -> bool:
    """Return whether a group lies right beside a far heavier one."""
    heavier = [other.omega for other in groups if other.weight > _FAR_HEAVIER * group.weight]
    return bool(np.any(np.abs(domain.away(np.array(heavier), group.omega)) < resolution))


def _measured(record: Record, grouping: Grouping, group: Group) -> _Measured:
    # The grouping climbs to a nearby peak. The group's own posterior searches the whole range.
    found = _one_eigenvalue(select(record, group.rows))
    if not found.levels:
        return _Measured(found.posterior, None)
    (own,) = found.levels
    omega = own.peak.value + group.shift(own.statistical_std)
    disagreement = abs(Domain.of(record).away(np.array(omega), group.omega))
    if disagreement > grouping.std + SIGMAS * own.peak.std:
        return _Measured(found.posterior, None)
    std = math.hypot(own.peak.std * group.inflation, group.stray, group.unresolved)
    level = Level(
        Peak(omega, std, group.weight, group.weight_std),
        amplitude=group.weight,
        statistical_std=own.statistical_std * group.inflation,
        spread=max(own.spread, group.unresolved),
    )
    return _Measured(found.posterior, level)


def _one_eigenvalue(record: Record) -> FitSummary:
    return fit_one_eigenvalue(record) if record.noiseless else fit_fresh(record, max_peaks=1)


def _one_shot(record: Record, num_shots: int) -> FitSummary:
    """Return the eigenvalue of one shot, which says next to nothing about weights."""
    if not (found := _one_eigenvalue(record)).levels:
        return found
    weight = 1 / num_shots

    def reweighed(peak: Peak) -> Peak:
        return peak._replace(weight=weight, weight_std=_ONE_SHOTS_WEIGHT_STD)

    peaks = tuple(map(reweighed, found.posterior.peaks))
    return found._replace(
        posterior=replace(found.posterior, peaks=peaks, spectrum={found.posterior.mean: weight}),
        levels=tuple(level._replace(peak=reweighed(level.peak)) for level in found.levels),
        missing_weight=1.0,
        is_heaviest=False,
        sightings=np.array([found.posterior.mean]),
    )


def _as_fresh(record: Record) -> FitSummary:
    return fit_fresh(select(record, slice(None), state_kept=False))
