"""What a run found, before it is put in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._run.scales import Scale
from qiskit_rwpe._walk.record import Record


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """See :class:`RandomWalkPhaseEstimationResult` for the fields."""

    converged: bool
    feedback: str
    power_method: str
    job_ids: tuple[str | None, ...]
    num_shots: int
    record: Record
    posterior: Posterior
    bias: float
    scale: Scale
    replaces_walk: bool = False
    """Whether "auto" took static circuits where it could have run walks."""

    def shortfall(self, precision: float, causes: list[str]) -> str:
        """Return the warning that it did not converge."""
        reached, slope = math.hypot(self.posterior.std, self.bias), self.scale.slope
        return (
            f"The estimate did not converge: its width is {reached * slope:.2g} and the target "
            f"precision was {precision * slope:.2g}, because {', and '.join(causes)}."
        )


class Flaws(NamedTuple):
    """How the circuits differ from what the user asked about. See ``Oracle`` for the fields."""

    bias: float = 0.0
    truncation: float = 0.0
    weight_floor: float = 0.0

    def applied_to(self, posterior: Posterior) -> Posterior:
        """Return the posterior with the truncation in its widths, and without doubtful peaks."""
        peaks = tuple(
            peak._replace(std=math.hypot(peak.std, self.truncation))
            for peak in posterior.peaks
            if not self.weight_floor
            or peak.weight - 3 * peak.weight_std > self.weight_floor
            or (peak.weight > 3 * self.weight_floor and peak.value == posterior.mean)
        )
        kept = {peak.value for peak in peaks}
        spectrum = {omega: weight for omega, weight in posterior.spectrum.items() if omega in kept}
        return replace(
            posterior,
            std=math.hypot(posterior.std, self.truncation),
            peaks=peaks,
            spectrum=spectrum or {posterior.mean: 0.0},
        )

    def allow(self, stds: list[float], faintest: float, precision: float) -> bool:
        """Return whether peaks of these widths, and down to this weight, still meet the target."""
        widest = math.hypot(max(stds, default=0), self.bias, self.truncation)
        return widest <= precision * (1 + 1e-9) and 2 * self.weight_floor < faintest
