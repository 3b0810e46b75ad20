"""What a record says: its peaks, and the posterior over the heaviest."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._walk.record import Floats, Record

MARGIN = 4.0
"""The standard errors by which a quantity may exceed what is seen of it."""
_STANDARD = np.linspace(-6, 6, 49)


class Peak(NamedTuple):
    """An eigenvalue that the data establish."""

    value: float
    """In the units of whatever holds it, and never rounded."""
    std: float
    """Its standard deviation, with any known bias."""
    weight: float
    """The state's squared overlap with its eigenstates. With a fresh state, noise lowers it."""
    weight_std: float
    """The standard deviation of the weight."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Posterior:
    """What a record says about its eigenphases and about the heaviest, ω, in radians per unit t."""

    mean: float
    """The estimate. For whole powers it lies in [0, 2π)."""
    std: float
    """Its standard deviation, widened where the data hint at more than one eigenphase."""
    contrast: float
    """The fringe contrast at t = 0. Readout error and other eigenstates both lower it."""
    decay_rate: float
    """The inverse of the time over which contrast falls by a factor e; 0 if none was seen."""
    low_overlap: bool
    """Whether outcomes vary with the angle and yet no eigenphase stands out."""
    spectrum: dict[float, float]
    """The weight of each of ``peaks``, heaviest first; without any, 0 at ``mean``."""
    omegas: Floats
    """Points of equal spacing, with gaps where the posterior is negligible, around ``mean``."""
    weights: Floats
    """The probability at each of those points."""
    peaks: tuple[Peak, ...] = ()
    """Each eigenphase established, in ascending order."""
    resolution: float = math.inf
    """The gap below which two eigenphases could have passed for one."""

    def __repr__(self) -> str:
        return f"<Posterior: ω = {format_estimate(self.mean, self.std)}>"

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return an interval around ``mean`` that holds at least ``level`` of the posterior."""
        level = _checks.confidence_level(level)
        away = np.abs(self.omegas - self.mean)
        quantile = float(np.quantile(away, level, weights=self.weights, method="inverted_cdf"))
        half = max(quantile, -NormalDist().inv_cdf((1 - level) / 2) * self.std)
        return self.mean - half, self.mean + half


class Level(NamedTuple):
    """A peak, with the parts of its width that call for different remedies."""

    peak: Peak
    amplitude: float  # The weight from all times, which is steadier but may hold light neighbours.
    bare_std: float  # What more shots would narrow.
    spread: float = 0.0  # That of eigenvalues within it, which longer times could tell apart.
    has_rival: bool = False  # Another fringe fits too, which more times in between would rule out.


class Diagnosis(NamedTuple):
    """A posterior, with what a planner needs to choose the next experiments."""

    posterior: Posterior
    has_signal: bool
    levels: tuple[Level, ...] = ()
    """Heaviest first. They include peaks that are real, but whose place is still in doubt."""
    unseen: float = 1.0
    """The most that an eigenvalue which is not among them can weigh."""
    misfit: float = 0.0
    """The variance, beyond shot noise, of a mean outcome at a long time."""
    useful_time: float = math.inf
    """From here on noise bends the fringe by more than the shots can average away."""


def diagnosis(
    record: Record,
    levels: list[Level],
    *,
    resolution: float,
    unseen: float,
    decay_rate: float,
    misfit: float = 0.0,
    shape: tuple[Floats, Floats] | None = None,
) -> Diagnosis:
    """Return these levels' diagnosis. ``shape`` is the heaviest's posterior, if not normal."""
    placed = []
    for level in sorted(levels, key=lambda level: -level.peak.weight):
        omega = wrap(level.peak.value) if record.whole_powers else level.peak.value
        # Rounding in t · ω_inv sets a floor.
        rounding = 4 * math.ulp(2 * math.pi if record.whole_powers else omega)
        _, std, weight, weight_std = map(float, level.peak)
        placed.append(
            level._replace(peak=Peak(float(omega), math.hypot(std, rounding), weight, weight_std))
        )
    heaviest = placed[0].peak
    sure = [level for level in placed if level is placed[0] or not level.has_rival]
    peaks = [level.peak for level in sure if level.peak.std < resolution]
    away, weights = shape or _normal(heaviest.std)
    posterior = Posterior(
        mean=heaviest.value,
        std=heaviest.std,
        contrast=heaviest.weight,
        decay_rate=float(decay_rate),
        low_overlap=False,
        spectrum={peak.value: peak.weight for peak in peaks} or {heaviest.value: 0.0},
        omegas=heaviest.value + away,
        weights=weights,
        peaks=tuple(sorted(peaks)),
        resolution=float(resolution),
    )
    return Diagnosis(posterior, True, tuple(placed), unseen, misfit)


def no_peak(record: Record, has_signal: bool, decay_rate: float = 0.0) -> Diagnosis:
    """Return the verdict that nothing is established, with a width that says so."""
    domain = Domain.of(record)
    mean = wrap(domain.centre) if record.whole_powers else domain.centre
    # A signal that fits no eigenphase may come from outside the prior.
    std = domain.reach / math.sqrt(3) if domain.std is None or has_signal else domain.std
    away, weights = _normal(std)
    if domain.std is None:
        away = domain.cells(64) - domain.centre
        weights = np.full(64, 1 / 64)
    posterior = Posterior(
        mean=mean,
        std=std,
        contrast=0.0,
        decay_rate=float(decay_rate),
        low_overlap=has_signal,
        spectrum={mean: 0.0},
        omegas=mean + away,
        weights=weights,
        resolution=2 * domain.reach,
    )
    return Diagnosis(posterior, has_signal)


def normal_posterior(like: Posterior, mean: float, std: float, peaks: list[Peak]) -> Posterior:
    """Return a posterior with the contrast and the resolution of another, and these peaks."""
    away, weights = _normal(std)
    heaviest_first = sorted(peaks, key=lambda peak: -peak.weight)
    return replace(
        like,
        mean=mean,
        std=std,
        spectrum={peak.value: peak.weight for peak in heaviest_first} or {mean: 0.0},
        omegas=mean + away,
        weights=weights,
        peaks=tuple(sorted(peaks)),
    )


def weight_change(weight: float, turn: float) -> float:
    """Return the most by which a weight changes when its eigenvector turns by an angle."""
    angle = math.asin(math.sqrt(min(1.0, max(0.0, weight))))
    ends = (min(math.pi / 2, angle + turn), max(0.0, angle - turn))
    return max(abs(math.sin(end) ** 2 - math.sin(angle) ** 2) for end in ends)


def format_estimate(value: float, std: float) -> str:
    """Return "value ± std" with the digits that the width supports."""
    if not (std > 0 and value):
        return f"{value:.15g} ± {std:.2g}"
    digits = int(np.floor(np.log10(abs(value))) - np.floor(np.log10(std))) + 2
    return f"{value:.{min(17, max(2, digits))}g} ± {std:.2g}"


def wrap(value: float, period: float = 2 * np.pi) -> float:
    """Return ``value`` in [0, period). The % operator alone can round up to ``period``."""
    return float(value % period % period)


def _normal(std: float) -> tuple[Floats, Floats]:
    density = np.exp(-(_STANDARD**2) / 2)
    return std * _STANDARD, density / density.sum()
