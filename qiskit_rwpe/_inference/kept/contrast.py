"""The contrast and its decay, learnt from shots whose eigenvalues are not known yet."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.fresh import fit_fresh
from qiskit_rwpe._inference.kept.mixture import Mixture
from qiskit_rwpe._inference.kept.mixture_search import Search
from qiskit_rwpe._inference.kept.shots import Shots
from qiskit_rwpe._inference.numerics import decay_rates
from qiskit_rwpe._walk.record import Floats, Ints, Record, select

HIGHEST_CONTRAST = 0.98
"""Short of 1 even without noise, which keeps the likelihood smooth enough to climb."""
_SHOTS_FOR_CONTRAST = 256
_FIRST_GUESS = 0.75
_CLEARLY_WORSE = 20  # In log-likelihood.


def learnt_contrast(record: Record, index: Ints, hint: float | None) -> tuple[float, float]:
    """Return the initial contrast and the decay rate, as fitted to the heaviest group's shots.

    Eigenphases found at too slow a decay are fitted to noise, and would then confirm that decay.
    So each rate gets a search of its own, from the fastest until the fit clearly worsens.
    """
    shots, found = Shots.of(record, index), dict[float, Mixture]()
    stride = math.ceil(shots.size / _SHOTS_FOR_CONTRAST)
    sample = shots.only(np.arange(shots.size) % stride == 0)
    for rate in decay_rates(sample.times)[::-1].tolist():
        search = Search(sample.faded(_FIRST_GUESS, rate), Domain.of(record))
        if hint is not None:
            search.add(hint)
        search.add_modes(most=4, misses=1)
        found[rate] = search.mixture
        scores = [mixture.score for mixture in found.values() if len(mixture.omegas)]
        if scores and search.mixture.score < max(scores) - _CLEARLY_WORSE:
            break
    rate = max(found, key=lambda rate: (len(found[rate].omegas) > 0, found[rate].score))
    if len((mixture := found[rate]).omegas):
        own = stride * np.flatnonzero(mixture.shares.argmax(axis=1) == np.argmax(mixture.counts))
        if len(own) and (fit := fit_fresh(select(record, np.isin(index, own)), 1)).levels:
            return min(fit.levels[0].amplitude, HIGHEST_CONTRAST), fit.posterior.decay_rate
    return _FIRST_GUESS, rate


def refitted(shots: Shots, omegas: Floats, start: tuple[float, float]) -> Mixture:
    """Return the mixture of ``omegas`` at the contrast and decay rate that fit all shots best.

    A group's own shots would not do, since they were picked for fitting well. The last column is
    for shots without a signal.
    """
    from scipy.optimize import minimize  # Slow to import, and seldom needed.

    longest = float(shots.times.max())

    def mixture(point: Floats) -> Mixture:
        logs = shots.faded(point[0], point[1] / longest).logs(omegas)
        return Mixture.of(omegas, np.column_stack([logs, np.zeros(shots.size)]))

    def loss(point: Floats) -> float:
        return -mixture(point).score

    first = np.array([start[0], start[1] * longest])
    simplex = first + np.array([[0, 0], [-first[0] / 20, 0], [0, (1 + first[1]) / 10]])
    best = minimize(
        loss,
        first,
        method="Nelder-Mead",
        bounds=[(0.0, HIGHEST_CONTRAST), (0.0, math.inf)],
        options={"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.5},
    )
    return mixture(best.x)
