"""From any record to its posterior."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_rwpe._inference.groups import group_shots
from qiskit_rwpe._inference.posterior import Diagnosis, Posterior, one_eigenphase, wrap
from qiskit_rwpe._walk.record import Record, select

_FEW_SHOTS = 3


def analyze(record: Record) -> Posterior:
    """Return the posterior over every measurement in ``record``, as the estimators compute it.

    Readout error, decay and asymmetric readout are learnt from the data. If the state was kept
    through each shot, the shots are grouped by eigenphase and the heaviest group is reported.
    The cost is linear in the record, and in the logarithm of the precision.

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
    if not record.state_kept or len(np.unique(record.shots)) < 2:
        return one_eigenphase(record)
    hint = None if record.noiseless else one_eigenphase(record).posterior.mean
    groups = group_shots(record, hint)
    if not groups:
        # Each shot alone says too little, but as a mixture they may still say something.
        return one_eigenphase(select(record, slice(None), state_kept=False))

    spectrum, best = {}, None
    for group in groups:
        omega = wrap(group.omega) if record.whole_powers else group.omega
        if best is None or group.num_shots <= _FEW_SHOTS:
            part = select(record, group.rows)
            found = _of_group(part, omega, group.inflation)
            omega = found.posterior.mean
            # A lost walk leaves a posterior with distant peaks, whose mean is no eigenphase.
            if group.num_shots <= _FEW_SHOTS and found.posterior.std * part.times.max() > 3:
                continue
            best = best or found
        spectrum[omega] = group.weight
    if best is None:
        return one_eigenphase(select(record, groups[0].rows))
    return replace(best, posterior=replace(best.posterior, spectrum=spectrum))


def _of_group(record: Record, omega: float, inflation: float) -> Diagnosis:
    found = one_eigenphase(record)
    if inflation < 1.01 or found.posterior.low_overlap:
        return found
    # Where groups overlap, giving each shot to one of them pushes them apart. The mixture's own
    # value has no such bias.
    old = found.posterior
    omegas = omega + (old.omegas - old.mean) * inflation
    return replace(
        found, posterior=replace(old, mean=omega, std=old.std * inflation, omegas=omegas)
    )
