"""From any record to its posterior."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_rwpe._inference.groups import Grouping, Heaviest, is_uneven
from qiskit_rwpe._inference.posterior import (
    Diagnosis,
    Posterior,
    no_dominant,
    one_eigenphase,
    short_way,
    wrap,
)
from qiskit_rwpe._walk.record import Record, select

_ATTEMPTS = 3
_FEW_SHOTS = 8
_SHORTEST_SHOT = 5  # Fewer measurements than this hardly collapse a state.


def analyze(record: Record) -> Posterior:
    """Return the posterior over every measurement in ``record``, as the estimators compute it.

    Readout error, decay and asymmetric readout are learnt from the data. If the state was kept
    through each shot, the shots are grouped by eigenphase and the heaviest group is reported.
    Eigenphases closer than about the inverse of the longest coherent time can pass for one, at
    their weighted mean. The cost is linear in the record, and does not grow as 1 / precision.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> times = np.repeat([1, 2, 3, 5, 8, 13, 21, 34], 200)
        >>> inversions = rng.uniform(0, 2 * np.pi, times.size)
        >>> outcomes = rng.random(times.size) > np.cos(times * (2.5 - inversions) / 2) ** 2
        >>> round(analyze(Record(times, inversions, outcomes)).mean, 2)
        2.5
    """
    if not isinstance(record, Record):
        raise TypeError(f"record must be a Record, not {type(record).__name__}.")
    return diagnose(record).posterior


def diagnose(record: Record) -> Diagnosis:
    """Return the posterior of :func:`analyze`, with the findings that guide a planner."""
    if not record.state_kept or not len(record) or np.ptp(record.shot_ids) == 0:
        return one_eigenphase(record)
    if np.median(np.unique(record.shot_ids, return_counts=True)[1]) < _SHORTEST_SHOT:
        return _as_fresh(record)
    uneven = is_uneven(record)
    pooled = _as_fresh(record) if uneven else None
    hint = _mode(pooled.posterior) if pooled else None
    grouping = Grouping(record, hint)
    if not grouping.search(hint):
        # Where one shot says too little to locate its eigenphase, all of them together may.
        pooled = pooled or _as_fresh(record)
        if not grouping.search(_mode(pooled.posterior)):
            return _ungrouped(record, pooled)

    # The grouping climbs to a nearby peak. The group's own posterior searches the whole range.
    for _ in range(_ATTEMPTS):
        group = grouping.heaviest()
        if group is None:
            return _as_fresh(record)
        # Shots that start deep can mistake one eigenphase for another, which calls for misfit.
        found = one_eigenphase(
            select(record, group.rows, noiseless=record.noiseless and not uneven)
        )
        away = _mode(found.posterior) + group.shift(found.posterior.std) - group.omega
        away = short_way(away) if record.whole_powers else away
        if abs(away) < grouping.width + 4 * found.posterior.std:
            return _of_group(record, found, group, grouping.spectrum())
        grouping.search(_mode(found.posterior))
    return no_dominant(record, found.posterior)


def _mode(posterior: Posterior) -> float:
    return float(posterior.omegas[np.argmax(posterior.weights)])


def _as_fresh(record: Record) -> Diagnosis:
    """Return the answer that takes each measurement as a draw from a mixture of eigenphases."""
    return one_eigenphase(select(record, slice(None), state_kept=False))


def _ungrouped(record: Record, pooled: Diagnosis) -> Diagnosis:
    """Return the answer where no eigenphase stands out from the shots."""
    shots = np.unique(record.shot_ids)
    if len(shots) > _FEW_SHOTS:
        return no_dominant(record, pooled.posterior) if pooled.has_signal else pooled
    # They may each have seen another eigenphase, but one of them alone has seen just one.
    alone = one_eigenphase(
        select(record, record.shot_ids == record.shot_ids[np.argmax(record.times)])
    )
    spectrum = {alone.posterior.mean: 1 / len(shots)}
    return replace(alone, posterior=replace(alone.posterior, spectrum=spectrum))


def _of_group(
    record: Record, found: Diagnosis, group: Heaviest, spectrum: dict[float, float]
) -> Diagnosis:
    """Return the diagnosis of the heaviest group's shots, mended for the doubt in the grouping."""
    old = found.posterior
    place = wrap if record.whole_powers else float
    mean = place(old.mean + group.shift(old.std))
    others = {place(omega): weight for omega, weight in spectrum.items() if omega != group.omega}
    inflation = 1.0 if old.low_overlap else group.inflation
    posterior = replace(
        old,
        mean=mean,
        std=float(np.hypot(old.std * inflation, group.unresolved)),
        omegas=mean + (old.omegas - old.mean) * inflation,
        spectrum={mean: group.weight} | others,
    )
    return Diagnosis(posterior, found.has_signal, max(found.unresolved, group.unresolved))
