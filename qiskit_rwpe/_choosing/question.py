"""What one series of measurements is asked."""

from __future__ import annotations

import math
from typing import NamedTuple

from qiskit_rwpe._inference.scales import Scale
from qiskit_rwpe._powers.oracle import Oracle

PRIOR_WIDTHS = 10
"""A prior is at least so many precisions wide, so that the data decide the answer."""
_COARSEST = 0.05  # Radians. A wider error bar on a circle is no longer a normal one.
_WIDEST_PRIOR = 0.5  # Radians. On a circle, a wider one is as good as uniform.


class Question(NamedTuple):
    """An oracle whose ω is wanted, in radians per unit t."""

    oracle: Oracle
    given_prior: tuple[float, float] | None
    scale: Scale
    """The way from ω back to the user's units."""
    walk_shots: int
    """The default number of shots when each is a whole walk."""
    min_weight: float | None
    norm: float = 1.0
    """For a Hamiltonian, the user's energy that counts as 1 in the oracle."""
    share: float = 1.0
    """Its part of the problem's shots."""
    shift: float = 0.0
    """About how far a Trotter step moves ω, which is extrapolated away but widens the prior."""

    @property
    def precision(self) -> float:
        """The width that counts as converged."""
        if self.oracle.signal.whole_powers:
            return min(self.oracle.precision, _COARSEST)
        return self.oracle.precision

    @property
    def prior(self) -> tuple[float, float] | None:
        """The prior that the run uses, or None for a uniform one."""
        if self.given_prior is None:
            return None
        mean, std = self.given_prior
        std = max(math.hypot(std, self.shift), PRIOR_WIDTHS * self.precision)
        return None if self.oracle.signal.whole_powers and std > _WIDEST_PRIOR else (mean, std)

    @property
    def first_time(self) -> float:
        """The time from which the run is informative."""
        prior = self.prior
        return 1.0 if prior is None or self.oracle.signal.whole_powers else 1 / prior[1]
