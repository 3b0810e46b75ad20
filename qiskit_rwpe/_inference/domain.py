"""Where ω may lie, and the prior there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._walk.record import Floats, Record

# The share of a normal prior that is spread far wider, so that data can overrule a wrong one.
_DOUBT = 1e-3
_SIGMAS_SPANNED = 12


class Domain(NamedTuple):
    """Where ω may lie, and the prior there."""

    centre: float
    reach: float
    std: float | None  # None for a uniform prior.
    is_circle: bool

    @classmethod
    def of(cls, record: Record) -> Domain:
        """Return the range that the prior allows or that the record has explored."""
        if record.prior is None:
            # An odd centre keeps cells off the exact zeros of a dyadic schedule's likelihood.
            return cls(np.pi + 0.01, np.pi, None, True)
        mean, std = record.prior
        reach = _SIGMAS_SPANNED * std
        if len(record):
            explored = abs(record.inversions[np.argmax(record.times)] - mean)
            reach = max(reach, 2 * np.pi / record.times.min(), 1.5 * explored)
        is_circle = record.whole_powers
        return cls(mean, min(reach, np.pi) if is_circle else reach, std, is_circle)

    @property
    def is_whole(self) -> bool:
        """Whether it holds every ω that there is."""
        return self.is_circle and self.reach >= np.pi

    def windows(self, peaks: Floats) -> list[Domain]:
        """Return the whole circle, or else ranges as wide as the prior, around it and the peaks."""
        if self.is_whole or self.std is None:
            return [self]
        reach, centres = min(self.reach, _SIGMAS_SPANNED * self.std), [self.centre]
        for peak in peaks.tolist():
            if np.abs(self.away(np.array(centres), peak)).min() > reach / 2:
                centres.append(peak)
        return [self._replace(centre=centre, reach=reach) for centre in centres]

    def away(self, omegas: Floats, origin: float | Floats) -> Floats:
        """Return ``omegas − origin``, the short way round on a circle."""
        return short_way(omegas - origin) if self.is_circle else omegas - origin

    def cells(self, count: int) -> Floats:
        """Return the centres of ``count`` equal cells that fill the range."""
        return np.asarray(self.centre + self.reach / count * np.arange(1 - count, count, 2))

    def log_prior(self, omegas: Floats) -> Floats:
        """Return the log of the prior density, up to a constant."""
        if self.std is None:
            return np.zeros(len(omegas))
        squared = ((omegas - self.centre) / self.std) ** 2
        return np.logaddexp(-squared / 2, np.log(_DOUBT / (1 + squared)))


def short_way(angles: Floats) -> Floats:
    """Return differences of angles without their whole turns, which leaves them in [−π, π]."""
    return np.asarray(angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))
