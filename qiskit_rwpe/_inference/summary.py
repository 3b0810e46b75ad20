"""What a fit tells a planner and the verdict."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.confidence import SIGMAS
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.posterior import UNKNOWN, Peak, Posterior, normal_posterior, wrap
from qiskit_rwpe._walk.record import Floats, Record


class Level(NamedTuple):
    """A peak, with the parts of its error bar that call for different remedies."""

    peak: Peak
    amplitude: float  # The weight from all times, which is steadier but may hold light neighbours.
    statistical_std: float  # What more shots would narrow.
    spread: float = 0.0  # That of eigenvalues within it, which longer times could tell apart.
    has_alias: bool = False  # An alias fits too, which more times in between would rule out.

    @property
    def heaviest(self) -> float:
        """The most that it may weigh."""
        return self.peak.weight + SIGMAS * self.peak.weight_std


class FitSummary(NamedTuple):
    """A posterior, and the data behind it. The defaults are those before any data."""

    posterior: Posterior = UNKNOWN
    has_signal: bool = False
    levels: tuple[Level, ...] = ()
    """Heaviest first. They include peaks that are real, but that still have an alias."""
    missing_weight: float = 1.0
    """The most that an eigenvalue which is not among them can weigh."""
    is_heaviest: bool = True
    """Whether the data refuse a level that is clearly heavier than the first."""
    sightings: Floats = np.empty(0)
    """Where each shot ended, if it kept its state."""
    is_consistent: bool = True
    """Whether the model fits the whole record."""
    overdispersion: float = 0.0
    """The variance, beyond shot noise, of a mean outcome at a long time, over that of one shot."""
    decay_rate: float = 0.0
    """That of the signal over the shot noise, which discarded shots lower."""
    useful_time: float = math.inf
    """From here on noise bends the fringe by more than the shots can average away."""
    record: Record = Record([], [], [])
    times: Floats = np.empty(0)
    """Each distinct time, in order."""
    counts: Floats = np.empty(0)
    """The measurements at each."""
    num_shots: int = 0
    num_rounds: int = 0
    """The jobs that the series has asked for, however they were submitted."""
    lost_from: float = 0.0
    """If many walks gave up, the standard deviation from which they started."""
    unverified: bool = False
    """Whether a single walk lost contrast, and has too few data to tell why."""

    def from_weight(self, weight: float) -> list[Level]:
        """Return the levels that may well weigh this much."""
        return [
            level for level in self.levels if min(level.heaviest, 1.5 * level.amplitude) >= weight
        ]

    @property
    def max_time(self) -> float:
        """The longest time so far, or 0 before any data."""
        return float(self.times.max(initial=0))

    @property
    def explained(self) -> float:
        """The weight of all levels together."""
        return sum(level.amplitude for level in self.levels)

    @property
    def is_reliable(self) -> bool:
        """Whether the peaks and their error bars can be trusted."""
        return bool(self.levels) and not (self.lost_from or self.unverified)


def summary_of(
    record: Record,
    levels: list[Level],
    *,
    resolution: float,
    missing_weight: float,
    decay_rate: float,
    shape: tuple[Floats, Floats] | None = None,
) -> FitSummary:
    """Return these levels' summary. ``shape`` is the heaviest's posterior, if it is not normal."""
    placed = []
    for level in sorted(levels, key=lambda level: -level.peak.weight):
        omega = wrap(level.peak.value) if record.whole_powers else level.peak.value
        # Rounding in t · ω_inv sets a floor.
        rounding = 4 * math.ulp(2 * math.pi if record.whole_powers else omega)
        _, std, weight, weight_std = map(float, level.peak)
        placed.append(
            level._replace(peak=Peak(float(omega), math.hypot(std, rounding), weight, weight_std))
        )
    mean, std, weight, _ = placed[0].peak
    # A peak that may be an alias is not listed, so its level counts as missing.
    unlisted = [level.heaviest for level in placed if level.has_alias]
    posterior = normal_posterior(
        mean,
        std,
        [level.peak for level in placed if not level.has_alias],
        contrast=weight,
        decay_rate=float(decay_rate),
        resolution=float(resolution),
    )
    if shape is not None:
        posterior = replace(posterior, omegas=mean + shape[0], weights=shape[1])
    return FitSummary(posterior, True, tuple(placed), min(1.0, max([missing_weight, *unlisted])))


def no_peak(record: Record, has_signal: bool, decay_rate: float = 0.0) -> FitSummary:
    """Return the summary that nothing is established, with an error bar that says so."""
    domain = Domain.of(record)
    mean = wrap(domain.centre) if record.whole_powers else domain.centre
    # A signal that fits no eigenphase may come from outside the prior.
    std = domain.reach / math.sqrt(3) if domain.std is None or has_signal else domain.std
    posterior = normal_posterior(
        mean, std, decay_rate=float(decay_rate), low_overlap=has_signal, resolution=2 * domain.reach
    )
    if domain.std is None:
        away = domain.cells(64) - domain.centre
        posterior = replace(posterior, omegas=mean + away, weights=np.full(64, 1 / 64))
    return FitSummary(posterior, has_signal)
