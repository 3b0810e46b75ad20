"""From any record to its posterior."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.fresh import fit_fresh
from qiskit_rwpe._inference.kept import fit_kept
from qiskit_rwpe._inference.one_eigenvalue import too_few_to_pool
from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._inference.summary import FitSummary, no_peak
from qiskit_rwpe._walk.record import Record, select


def analyze(record: Record) -> Posterior:
    """Return the posterior over every measurement in ``record``, as the estimators compute it.

    The eigenphases, their number and their weights are learnt from the data, and so are decay and
    asymmetric readout. Eigenphases closer than the posterior's ``resolution`` can pass for one, at
    their weighted mean. The cost is linear in the record, and does not grow as 1 / precision.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> times = np.repeat([1, 2, 3, 5, 8, 13, 21, 34], 200)
        >>> inversions = rng.uniform(0, 2 * np.pi, times.size)
        >>> outcomes = rng.random(times.size) > np.cos(times * (2.5 - inversions) / 2) ** 2
        >>> round(analyze(Record(times, inversions, outcomes)).mean, 2)
        2.5
    """
    if not isinstance(record, Record):
        raise TypeError(f"record must be a Record, not {type(record).__name__}.")
    return fit_record(record).posterior


def fit_record(record: Record) -> FitSummary:
    """Return the posterior of :func:`analyze`, with all else that the fit shows."""
    used = record
    if record.discarded.any() and (record.state_kept or too_few_to_pool(record)):
        used = select(record, ~record.discarded)  # Only pooled shots can count as no signal.
    fit_of = fit_kept if record.state_kept else fit_fresh
    fit = (fit_of(used) if len(used) else no_peak(used, has_signal=False))._replace(record=record)
    if not len(record):
        return fit
    times, counts = np.unique(record.times, return_counts=True)
    # Discarded shots take their shot noise with them, which makes up for half of their decay.
    deep = record.times > times[-1] / 2
    passing = 1 - record.discarded[deep].sum() / (deep.sum() + 1)
    noise_rate = -math.log(passing) / 2 / record.times[deep].mean()
    return fit._replace(
        times=times,
        counts=counts.astype(float),
        num_shots=int(np.count_nonzero(np.diff(np.sort(record.shot_ids, kind="stable")))) + 1,
        decay_rate=max(fit.posterior.decay_rate - noise_rate, noise_rate),
        overdispersion=fit.overdispersion / passing,
    )
