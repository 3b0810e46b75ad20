"""What an experiment costs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

SHORTCUTS = ("exact", "synthesis")
"""The power methods for which the host solves the problem."""
SHOTS_A_CIRCUIT = 64
"""Compiling, loading and billing one more circuit counts as much as so many of its shots."""
_MORE_A_PAIR = 4  # The gates that a twirl, or a change of basis, puts around a two-qubit one.


class Cost(NamedTuple):
    """That of some compiled gates. A branch or a loop body counts once."""

    gates: float = 0.0
    two_qubit_gates: float = 0.0
    """Those on two or more qubits."""
    rotations: float = 0.0
    """Those that are not Clifford."""
    depth: float = 0.0
    loss: float = 0.0
    """Minus the logarithm of the contrast that a device's stated errors leave."""
    seconds: float = 0.0
    """By its stated durations."""


def total(terms: Iterable[tuple[Cost, float]]) -> Cost:
    """Return the sum of costs, each taken so many times."""
    scaled = [[count * value for value in cost] for cost, count in terms]
    return Cost(*map(sum, zip(*scaled, strict=True)))


@dataclass(frozen=True, kw_only=True)
class CostModel:
    """How the cost of controlled U(t) depends on t, on one provider."""

    of_power: Callable[[float], Cost] = lambda time: Cost(1.0, 1.0)
    around_a_power: Callable[[], Cost] = Cost
    """That of preparing the state, of undoing that, and of the ancilla's own gates."""
    grows: bool = False
    """Whether a longer time takes more gates."""
    is_unrolled: bool = True
    """Whether those gates are really built, and not evaluated once by a simulator."""
    builds_draws: bool = True
    """Whether any random draws are really built, and not replaced by their mean signal."""
    is_billed: bool = False
    """Whether circuits may cost more than this computer's time."""
    max_gates: float = math.inf
    """The most in a job, which going less deep has to meet."""

    @property
    def is_free(self) -> bool:
        """Whether neither shots nor longer times cost more than some of this computer's time."""
        return not (self.is_billed or self.grows)

    def gates(self, *times: float) -> float:
        """Return the gates of the powers at these times."""
        return sum(self.of_power(time).gates for time in times)

    def built_gates(self, *times: float) -> float:
        """Return those that count against a limit."""
        return self.gates(*times) if self.is_unrolled else len(times)

    def size(self, *times: float) -> float:
        """Return at most how many gates a circuit is sent with, twirled or in an ion trap's own."""
        cost = total([(self.around_a_power(), len(times)), *((self.of_power(t), 1) for t in times)])
        return cost.gates + _MORE_A_PAIR * cost.two_qubit_gates
