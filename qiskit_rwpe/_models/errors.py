"""The known errors of the circuits, and what they leave of a target."""

from __future__ import annotations

import math
from typing import NamedTuple

MIXING_FACTOR = 1.5
"""The margin on the angle by which the terms, each taken alone, turn an eigenvector."""
_MOST_LOST = 0.6  # Of a wanted level's amplitude.
_LEAST_ROOM = 0.1  # Of the variance.


class SystematicErrors(NamedTuple):
    """How the circuits differ from what the user asked about."""

    bias: float = 0.0
    """How far a product formula or a transpiler may move an ω."""
    truncation: float = 0.0
    """How far a simulation that leaves states out may move it."""
    weight_floor: float = 0.0
    """Bias and truncation do not cover peaks up to this weight, which may be artefacts."""
    mixing_angle: float = 0.0
    """The angle by which a formula may rotate an eigenvector, which changes the weights."""
    max_time: float = math.inf
    """The longest time at which these bounds hold."""

    @property
    def shift(self) -> float:
        """How far they may move an ω together."""
        return math.hypot(self.bias, self.truncation)

    def or_worse(self, other: SystematicErrors) -> SystematicErrors:
        """Return the errors that cover both."""
        *sizes, _ = map(max, self, other)
        return SystematicErrors._make([*sizes, min(self.max_time, other.max_time)])

    def statistical_part(self, precision: float) -> float:
        """Return the statistical error that they leave of ``precision``.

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
        return math.sin(math.asin(math.sqrt(min_weight)) - self.mixing_angle) ** 2

    def may_hide(self, min_weight: float | None) -> bool:
        """Return whether the circuits may give a level of that weight too little to be found."""
        return min_weight is not None and self.mixing_angle > _MOST_LOST * math.asin(
            math.sqrt(min_weight)
        )


def weight_change(weight: float, mixing: float) -> float:
    """Return the most by which a weight changes when its eigenvector turns by an angle."""
    angle = math.asin(math.sqrt(min(1.0, max(0.0, weight))))
    ends = (min(math.pi / 2, angle + mixing), max(0.0, angle - mixing))
    return max(abs(math.sin(end) ** 2 - math.sin(angle) ** 2) for end in ends)
