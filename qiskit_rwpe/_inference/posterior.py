"""What a record says: its peaks, and the posterior over the heaviest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._walk.record import Floats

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


UNKNOWN = Posterior(
    mean=0.0,
    std=math.inf,
    contrast=0.0,
    decay_rate=0.0,
    low_overlap=False,
    spectrum={},
    omegas=np.zeros(1),
    weights=np.ones(1),
)
"""Stands for the posterior before any data."""


def normal_posterior(
    mean: float, std: float, peaks: Sequence[Peak] = (), like: Posterior = UNKNOWN, **others: Any
) -> Posterior:
    """Return a normal posterior, whose fields are otherwise ``others`` or those of ``like``."""
    heaviest_first = sorted(peaks, key=lambda peak: -peak.weight)
    density = np.exp(-(_STANDARD**2) / 2)
    return replace(
        like,
        mean=mean,
        std=std,
        spectrum={peak.value: peak.weight for peak in heaviest_first} or {mean: 0.0},
        omegas=mean + std * _STANDARD,
        weights=density / density.sum(),
        peaks=tuple(sorted(peaks)),
        **others,
    )


def format_estimate(value: float, std: float) -> str:
    """Return "value ± std" with the digits that ``std`` supports."""
    if not (std > 0 and value):
        return f"{value:.15g} ± {std:.2g}"
    digits = int(np.floor(np.log10(abs(value))) - np.floor(np.log10(std))) + 2
    return f"{value:.{min(17, max(2, digits))}g} ± {std:.2g}"


def wrap(value: float, period: float = 2 * np.pi) -> float:
    """Return ``value`` in [0, period). The % operator alone can round up to ``period``."""
    return float(value % period % period)
