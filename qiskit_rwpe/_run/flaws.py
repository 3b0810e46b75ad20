"""The known errors of a series' circuits, and what they leave of its goal."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from qiskit_rwpe._inference.posterior import Posterior, weight_change
from qiskit_rwpe._planning.findings import Findings
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._powers.oracle import Oracle

_MOST_LOST = 0.6  # Of a wanted level's amplitude.
_LEAST_ROOM = 0.1  # Of the variance.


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

    @property
    def shift(self) -> float:
        """How far they may move an ω together."""
        return math.hypot(self.bias, self.truncation)

    def room_in(self, precision: float) -> float:
        """Return the statistical width that they leave of ``precision``.

        If that is next to nothing the run cannot converge, and aims at the precision itself.
        """
        share = 1 - (self.shift / precision) ** 2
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
