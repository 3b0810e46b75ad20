"""A Trotter step, and how many of them make one power of U."""

from __future__ import annotations

import math
from typing import NamedTuple

from qiskit_rwpe._formulas.split import NO_SPLIT, Split

FILL = 0.8
"""The spectrum fills this share of the circle, so that its two ends cannot be mistaken."""
UNIT = FILL * math.pi
"""The time of one power for an operator of norm 1, unless one Trotter step is longer."""


class Step(NamedTuple):
    """A second-order step for an operator of norm 1."""

    length: float
    repeats: int
    """The steps in one power."""
    split: Split = NO_SPLIT
    angle: float = 0.0
    """That of the rotations which are drawn for the small terms."""

    @classmethod
    def of(cls, length: float, span: int, split: Split = NO_SPLIT, angle: float = 0.0) -> Step:
        """Return the step of this length, if the ancilla sees ``span`` times that in each."""
        return cls(length, max(1, math.floor(UNIT / (span * length) + 1e-9)), split, angle)
