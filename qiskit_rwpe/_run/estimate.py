"""What a run found, before it is put in the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from qiskit_rwpe._extrapolation.outcome import Extrapolation
from qiskit_rwpe._inference.posterior import Posterior, weight_change
from qiskit_rwpe._planning.findings import Findings
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._run.scales import EnergyScale, Scale, deciding_width
from qiskit_rwpe._walk.record import Record

_MOST_LOST = 0.6  # Of a wanted level's amplitude.
_DECIDED_FROM = 0.1  # The weight from which a peak besides the heaviest has its last bit decided.
_LEAST_ROOM = 0.1  # Of the variance.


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

    def shortfall(self, precision: float, causes: list[str]) -> str:
        """Return the warning that it did not converge."""
        reached, slope = math.hypot(self.answer.std, self.bias), self.scale.slope
        return (
            f"The estimate did not converge: its width is {reached * slope:.2g} and the target "
            f"precision was {precision * slope:.2g}, because {', and '.join(causes)}."
        )


class Flaws(NamedTuple):
    """How the circuits differ from what the user asked about. See ``Oracle`` for the fields."""

    bias: float = 0.0
    truncation: float = 0.0
    weight_floor: float = 0.0
    turn: float = 0.0

    @classmethod
    def of(cls, oracle: Oracle, drift: float = 0.0) -> Flaws:
        """Return an oracle's, if a transpiler moves its ω by up to ``drift``."""
        return cls(oracle.bias + drift, oracle.truncation, oracle.weight_floor, oracle.turn)

    def applied_to(self, posterior: Posterior) -> Posterior:
        """Return the posterior with these errors in its widths, and without doubtful peaks."""
        peaks = tuple(
            peak._replace(
                std=math.hypot(peak.std, self.truncation),
                weight_std=math.hypot(peak.weight_std, weight_change(peak.weight, self.turn)),
            )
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

    def room_in(self, precision: float) -> float:
        """Return the statistical width that they leave of ``precision``.

        If that is next to nothing the run cannot converge, and aims at the precision itself.
        """
        share = 1 - (math.hypot(self.bias, self.truncation) / precision) ** 2
        return precision * math.sqrt(share) if share > _LEAST_ROOM else precision

    def lowered(self, min_weight: float | None) -> float | None:
        """Return the least that a level of ``min_weight`` may weigh in the circuits.

        If that is next to nothing the run cannot converge, and looks for the weight itself.
        """
        if min_weight is None or self.may_hide(min_weight):
            return min_weight
        return math.sin(math.asin(math.sqrt(min_weight)) - self.turn) ** 2

    def may_hide(self, min_weight: float | None) -> bool:
        """Return whether the circuits may give a level of that weight too little to be found."""
        return min_weight is not None and self.turn > _MOST_LOST * math.asin(math.sqrt(min_weight))

    def allow(self, goal: Goal, found: Findings, precision: float) -> bool:
        """Return whether the goal is met, and the peaks still reach ``precision`` with them."""
        widest = max((level.peak.std for level in goal.wanted(found)), default=0)
        is_precise = math.hypot(widest, self.bias, self.truncation) <= precision * (1 + 1e-9)
        is_covered = 2 * self.weight_floor < goal.faintest(found) and not goal.may_hide_levels
        return goal.is_met(found) and is_precise and is_covered
