"""What a run found, before it is put in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from qiskit_rwpe._extrapolation.outcome import Extrapolation
from qiskit_rwpe._inference.posterior import Posterior, weight_change
from qiskit_rwpe._inference.scales import EnergyScale, Scale, deciding_width
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._walk.record import Record

_DECIDED_FROM = 0.1  # The weight from which a peak besides the heaviest has its last bit decided.
_CLEARLY = 4  # Standard deviations.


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
    is_coarse: bool = False
    """Whether the resolution is over ten precisions, which the printed result then shows."""
    step_length: float | None = None
    """That of the record's Trotter step, if it has one."""
    extrapolation: Extrapolation | None = None
    start: str | None = None

    @property
    def answer(self) -> Posterior:
        """The posterior that the estimate comes from."""
        return self.extrapolation.posterior if self.extrapolation else self.posterior

    def extrapolated(self, extrapolation: Extrapolation) -> Estimate:
        """Return the estimate whose answer is ``extrapolation``, in which any bias already is."""
        assert isinstance(self.scale, EnergyScale)
        scale = replace(self.scale, centre=None)
        return replace(self, extrapolation=extrapolation, bias=0.0, scale=scale)

    @property
    def clarity(self) -> float:
        """How much narrower its least clear peak is than deciding that peak's last bit takes."""
        answer = self.answer
        heavy = [(peak.value, peak.std) for peak in answer.peaks if peak.weight >= _DECIDED_FROM]
        places = [(answer.mean, answer.std), *heavy]
        return min(deciding_width(self.scale, omega) / std for omega, std in places)

    def excess_over(
        self, ceiling: float | None, precision: float, *, is_heaviest: bool
    ) -> str | None:
        """Return why the answer is not the ground energy, if a lower level is known to exist.

        The answer is the heaviest peak, or else the lowest that has the ``precision`` in ω.
        """
        if ceiling is None:
            return None
        exact, slope, answer = self.scale.exact, self.scale.slope, self.answer
        peaks = [(exact(one.value), math.hypot(one.std, self.bias)) for one in answer.peaks]
        precise = [peak for peak in peaks if peak[1] <= precision * (1 + 1e-9)]
        if is_heaviest and peaks:
            precise = [(exact(answer.mean), math.hypot(answer.std, self.bias))]
        if not precise:
            return None
        energy, std = min(precise)
        floor = energy - (_CLEARLY * std + precision) * slope
        lower = [value for value, width in peaks if value + _CLEARLY * width * slope < floor]
        if lower:
            cause = f"a lighter peak lies at {min(lower):.8g}"
        elif ceiling < floor:
            cause = f"some state has a mean energy of {ceiling:.8g}"
        else:
            return None
        advice = "Set min_weight, and read peaks[0]" if is_heaviest else "Pass a better state"
        return f"The level at {energy:.8g} is not the ground state, since {cause}. {advice}."

    def shortfall(self, precision: float, causes: list[str]) -> str:
        """Return the warning that it did not converge."""
        reached, slope = math.hypot(self.answer.std, self.bias), self.scale.slope
        return (
            f"The estimate did not converge: its width is {reached * slope:.2g} and the target "
            f"precision was {precision * slope:.2g}, because {', and '.join(causes)}."
        )


def applied_to(errors: SystematicErrors, posterior: Posterior) -> Posterior:
    """Return the posterior with these errors in its widths, and without doubtful peaks."""
    peaks = tuple(
        peak._replace(
            std=math.hypot(peak.std, errors.truncation),
            weight_std=math.hypot(peak.weight_std, weight_change(peak.weight, errors.turn)),
        )
        for peak in posterior.peaks
        if not errors.weight_floor
        or peak.weight - 3 * peak.weight_std > errors.weight_floor
        or (peak.weight > 3 * errors.weight_floor and peak.value == posterior.mean)
    )
    kept = {peak.value for peak in peaks}
    spectrum = {omega: weight for omega, weight in posterior.spectrum.items() if omega in kept}
    return replace(
        posterior,
        std=math.hypot(posterior.std, errors.truncation),
        peaks=peaks,
        spectrum=spectrum or {posterior.mean: 0.0},
    )


def allow(errors: SystematicErrors, goal: Goal, found: FitSummary, precision: float) -> bool:
    """Return whether the goal is met, and the peaks still reach ``precision`` with them."""
    widest = max((level.peak.std for level in goal.wanted(found)), default=0)
    is_precise = math.hypot(widest, errors.shift) <= precision * (1 + 1e-9)
    is_covered = 2 * errors.weight_floor < goal.faintest(found) and not goal.may_hide_levels
    return goal.is_met(found) and is_precise and is_covered
