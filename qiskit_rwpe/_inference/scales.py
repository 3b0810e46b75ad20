"""From ω, in radians per unit t, to the units that the user asked in."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from qiskit_rwpe._inference.posterior import wrap

TURN = 2 * math.pi
SIGMAS_PER_BIT = 12
"""For an n-bit answer, the error bar is this many times smaller than the last bit."""

_CLEAR_SIGMAS = 4  # From the middle between two grid points, for the nearer one to be clear.
_TOO_CLOSE = 0.01  # Of the grid's spacing. Nearer to the middle, either point will do.


@dataclass(frozen=True)
class PhaseScale:
    """Phases in [0, 1)."""

    num_bits: int | None
    label: ClassVar[str] = "phase"
    slope: ClassVar[float] = 1 / TURN

    @property
    def spacing(self) -> float:
        """That of the grid of the bits asked for, or 0."""
        return 0.0 if self.num_bits is None else 2.0**-self.num_bits

    def exact(self, omega: float) -> float:
        """Return the phase."""
        return wrap(omega / TURN, 1.0)

    def rounded(self, omega: float) -> tuple[float, float]:
        """Return the phase to the bits asked for, and how far rounding moved it."""
        phase = self.exact(omega)
        if self.num_bits is None:
            return phase, 0.0
        nearest = round(phase * 2**self.num_bits) / 2**self.num_bits
        return nearest % 1.0, abs(nearest - phase)


@dataclass(frozen=True)
class EnergyScale:
    """Eigenvalues of H, where ω is an eigenphase of exp(i · (H − offset) · unit_time)."""

    num_bits: int | None
    offset: float
    unit_time: float
    bound: float
    centre: float | None = 0.0
    """The ω around which the eigenvalues lie within half a turn, or None if ω is in its turn."""
    label: ClassVar[str] = "eigenvalue"

    @property
    def slope(self) -> float:
        """Energy per radian."""
        return 1 / self.unit_time

    @property
    def spacing(self) -> float:
        """That of the grid of the bits asked for, or 0."""
        return 0.0 if self.num_bits is None else 2 * self.bound / 2**self.num_bits

    def exact(self, omega: float) -> float:
        """Return the eigenvalue."""
        return self.offset + self._above_offset(omega)

    def rounded(self, omega: float) -> tuple[float, float]:
        """Return the eigenvalue on the grid of the bits asked for, and how far that moved it."""
        if self.num_bits is None:
            return self.exact(omega), 0.0
        value = self._above_offset(omega)
        nearest = round(value / self.spacing) * self.spacing
        return self.offset + nearest, abs(nearest - value)

    def phase(self, eigenvalue: float) -> float:
        """Return the phase that ``HamiltonianPhaseEstimation`` gives for an eigenvalue."""
        omega = math.pi * (eigenvalue - self.offset) / self.bound
        return PhaseScale(self.num_bits).rounded(omega)[0]

    def _above_offset(self, omega: float) -> float:
        if self.centre is None:
            return omega / self.unit_time
        return (self.centre + math.remainder(omega - self.centre, TURN)) / self.unit_time


Scale = PhaseScale | EnergyScale


def deciding_std(scale: Scale, omega: float) -> float:
    """Return the standard error at which it is clear which grid point is nearest to ``omega``."""
    from_the_middle = scale.spacing / 2 - scale.rounded(omega)[1]
    return max(from_the_middle, _TOO_CLOSE * scale.spacing) / _CLEAR_SIGMAS / scale.slope
