"""The posterior over one eigenphase."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TypeVar, cast

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._inference.grid import Domain, Grid, descend, polish
from qiskit_rwpe._inference.pooled import PooledLikelihood, Sums
from qiskit_rwpe._inference.sparse import FULL_CONTRAST, Contrasts, SparseLikelihood
from qiskit_rwpe._walk.record import Floats, Record, select

# An eigenphase is dominant while the others' combined amplitude stays below this share of its own.
_DOMINANCE = 0.55
_EVIDENCE = 5.0  # The log of the odds against coin flips that a peak must reach.
_PROBES = np.linspace(0.002, 0.998, 31)

_Angles = TypeVar("_Angles", bound="float | Floats")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Posterior:
    """What a record says about its dominant eigenphase ω, in radians per unit t."""

    mean: float
    """The estimate. For whole powers it lies in [0, 2π)."""
    std: float
    """Its standard deviation, widened where the data hint at more than one eigenphase."""
    contrast: float
    """The fringe contrast at t = 0. Readout error and other eigenstates both lower it."""
    decay_rate: float
    """The inverse of the time over which contrast falls by a factor e; 0 if none was seen."""
    low_overlap: bool
    """Whether outcomes vary with the angle and yet no one eigenphase explains them."""
    spectrum: dict[float, float]
    """Each eigenphase found, with its weight."""
    omegas: Floats
    """Points of equal spacing, with gaps where the posterior is negligible, around ``mean``."""
    weights: Floats
    """The probability at each of those points."""

    def __repr__(self) -> str:
        return f"<Posterior: ω = {format_estimate(self.mean, self.std)}>"

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return an interval around ``mean`` that holds at least ``level`` of the posterior."""
        level = _checks.confidence_level(level)
        away = np.abs(self.omegas - self.mean)
        quantile = float(np.quantile(away, level, weights=self.weights, method="inverted_cdf"))
        half = max(quantile, -NormalDist().inv_cdf((1 - level) / 2) * self.std)
        return self.mean - half, self.mean + half


@dataclass(frozen=True)
class Diagnosis:
    """A posterior, with what a planner needs to choose the next experiments."""

    posterior: Posterior
    has_signal: bool
    unresolved: float = 0.0  # The spread of eigenphases that longer times could tell apart.


def format_estimate(value: float, std: float) -> str:
    """Return "value ± std" with the digits that the width supports."""
    if not (std > 0 and value):
        return f"{value:.15g} ± {std:.2g}"
    digits = int(np.floor(np.log10(abs(value))) - np.floor(np.log10(std))) + 2
    return f"{value:.{min(17, max(2, digits))}g} ± {std:.2g}"


def wrap(value: float, period: float = 2 * np.pi) -> float:
    """Return ``value`` in [0, period). The % operator alone can round up to ``period``."""
    return float(value % period % period)


def short_way(angles: _Angles) -> _Angles:
    """Return differences of angles without their whole turns, which leaves them in [−π, π]."""
    return cast(_Angles, angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))


def one_eigenphase(record: Record) -> Diagnosis:
    """Pool all of ``record``, taking its shots to have seen the same state."""
    domain = Domain.of(record)
    ideal = record.noiseless and record.state_kept
    squares = (record.times / record.times.max(initial=0)) ** 2
    if not len(record):
        return _nothing_learnt(record)
    # The few longest times carry the information. With few measurements there, a normal
    # approximation would waste some of it, and misfit is lost in the shot noise anyway.
    if len(record) <= 5000 and squares.sum() ** 2 <= 48 * np.sum(squares**2):
        contrasts = Contrasts.known(FULL_CONTRAST) if ideal else Contrasts.unknown(record)
        sparse = SparseLikelihood(record, contrasts)
        grid = polish(domain, sparse, descend(domain, sparse))
        contrast, rate = sparse.contrast_at(grid.mode)
        return Diagnosis(_summarise(record, grid, contrast, rate), has_signal=contrast > 0.3)

    sums = Sums(record)
    if ideal:
        grid = descend(domain, PooledLikelihood(sums, sums.ideal_accounts()))
        exact = SparseLikelihood(record, Contrasts.known(FULL_CONTRAST), by_time=True)
        return Diagnosis(_summarise(record, polish(domain, exact, grid), 1.0, 0.0), has_signal=True)
    coarse = PooledLikelihood(sums, sums.coarse_accounts())
    grid = descend(domain, coarse)
    fine = PooledLikelihood(sums, sums.fine_accounts(coarse.fit_at(grid.mode).rate))
    probes = np.quantile(grid.omegas, _PROBES, weights=grid.weights, method="inverted_cdf")
    fine = fine.narrowed(np.r_[grid.mode, probes], grid.num_used)
    grid = polish(domain, fine, grid)
    fit, has_signal = fine.fit_at(grid.mode), sums.has_signal()
    posterior = _summarise(record, grid, fit.contrast, fit.rate + fit.spread / np.sqrt(2))
    if has_signal and (fit.revived or fit.misfit > _DOMINANCE * fit.contrast):
        return no_dominant(record, posterior)
    # Searching the whole range finds some peak even in coin flips.
    chance = np.log1p(domain.reach * np.max(grid.weights) / grid.spacing)
    if fine.gain_at(grid.mode) < chance + _EVIDENCE:
        return no_dominant(record, posterior) if has_signal else _nothing_learnt(record)
    pull = _relaxation_pull(record, posterior)
    posterior = replace(posterior, std=float(np.hypot(posterior.std, pull)))
    # A pair of eigenphases would have revived by 5 / spread. On a device, a signal that does not
    # is slow frequency noise, which leaves the mean right.
    if fit.spread and (record.noiseless or fit.spread * sums.times[-1] < 5):
        posterior = replace(posterior, std=float(np.hypot(posterior.std, fit.spread)))
        return Diagnosis(posterior, has_signal, unresolved=fit.spread)
    return Diagnosis(posterior, has_signal or fit.contrast > 0.3 > posterior.std * sums.times[0])


def _relaxation_pull(record: Record, posterior: Posterior) -> float:
    """Return the size of the bias that relaxation can give an ω close to 0.

    A state that relaxes to |0…0>, whose eigenphase is usually 0, stops gaining phase. With
    x = ω · t, that shifts ω by γ · (1 − cos x) / x. Above x ≈ 3 the shift varies with t, and the
    misfit covers it; below, it looks like a clean signal of another frequency.
    """
    rate = posterior.decay_rate
    if record.noiseless or not rate:
        return 0.0
    omega = short_way(posterior.mean) if record.whole_powers else posterior.mean
    x = abs(omega) * min(float(record.times.max()), 1.5 / rate)
    return rate * (x / 2) / (1 + (x / 3) ** 3)


def no_dominant(record: Record, posterior: Posterior) -> Diagnosis:
    """Return the verdict that ``posterior`` cannot be trusted, with a width that says so."""
    widest = float(Domain.of(record).reach / np.sqrt(3))
    return Diagnosis(replace(posterior, std=widest, low_overlap=True), has_signal=True)


def _nothing_learnt(record: Record) -> Diagnosis:
    empty = select(record, slice(0))
    prior = descend(Domain.of(empty), SparseLikelihood(empty, Contrasts.known(0)))
    return Diagnosis(_summarise(record, prior, 0.0, 0.0), has_signal=False)


def _summarise(record: Record, grid: Grid, contrast: float, decay_rate: float) -> Posterior:
    away = grid.omegas - grid.mode
    if record.whole_powers:
        away = short_way(away)
    shift = float(grid.weights @ away)
    mean = wrap(grid.mode + shift) if record.whole_powers else grid.mode + shift
    # Rounding in t · ω_inv sets a floor, and so does a grid that stopped short.
    rounding = 4 * np.spacing(2 * np.pi if record.whole_powers else abs(mean))
    variance = max(grid.weights @ (away - shift) ** 2, grid.spacing**2 / 12) + rounding**2
    order = np.argsort(away)
    order = order[grid.weights[order] > 1e-12]
    return Posterior(
        mean=mean,
        std=float(np.sqrt(variance)),
        contrast=contrast,
        decay_rate=float(decay_rate),
        low_overlap=False,
        spectrum={mean: 1.0 if record.state_kept else contrast},
        omegas=mean + (away[order] - shift),
        weights=grid.weights[order],
    )
