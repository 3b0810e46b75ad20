"""How the series of one problem share its target, before any data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_rwpe._extrapolation import design
from qiskit_rwpe._extrapolation.curve import planned_curvature
from qiskit_rwpe._extrapolation.design import Target
from qiskit_rwpe._extrapolation.error_model import NO_ERROR, ErrorModel, best_weights
from qiskit_rwpe._extrapolation.matching import EnergyWindow
from qiskit_rwpe._inference.confidence import CENSUS
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._walk.record import Floats

_SCALES = np.array([1.0, 2, 4, 8, 16, 32, 64])
_UNGUESSED_SCALES = np.array([*_SCALES, 1 / 2, 1 / 4, 1 / 8])
_EVEN_SHARE = 0.4
_LEAD = 2  # An alias of weight p gains it with a chance of about p².


@dataclass(frozen=True)
class Extrapolator:
    """The step lengths of one problem, and the prior on how a level moves with them.

    The defaults are the trivial extrapolation: one series, whose ω is the answer.
    """

    target: Target
    lengths: tuple[float, ...] = (1.0,)
    """The longest first."""
    unit_times: tuple[float, ...] = (1.0,)
    """Each series' ω over the energy."""
    model: ErrorModel = NO_ERROR
    window: EnergyWindow = EnergyWindow()  # noqa: RUF009
    lacks_guess: bool = False
    """Whether the model is that of a typical state, since the trial state was too wide."""
    weight: float = 1.0
    """That of the lightest level that is wanted, as far as it is known beforehand."""

    def toward(self, **changes: Any) -> Extrapolator:
        """Return it with another ``precision`` or ``min_weight``."""
        target = self.target._replace(**changes)
        return self if target == self.target else replace(self, target=target)

    @property
    def scales(self) -> Floats:
        """The factors by which the model may be off, the likeliest first."""
        return _UNGUESSED_SCALES if self.lacks_guess else _SCALES

    @property
    def planned(self) -> ErrorModel:
        """The model to plan with, which allows for how little the guess says of a light level."""
        return self.model._replace(curvature=planned_curvature(self.weight), weight=self.weight)

    @cached_property
    def allocation(self) -> design.Allocation:
        """The cheapest precision of each series, if the model is right."""
        return design.allocated(self.planned, np.array(self.lengths), self.target)

    def first_lengths(self, shortest_at_most: float) -> list[float]:
        """Return the lengths that a run starts with.

        Without a guess they are hopeful, and the first experiments show whether to shorten them.
        """
        model = self.planned.scaled(self.scales.min())
        return list(design.first_lengths(model, self.target, shortest_at_most).tolist())

    def precision(self, index: int) -> float:
        """Return one series' part of the precision, in radians."""
        return float(self.allocation.precisions[index] * self.unit_times[index])

    def min_weight(self, index: int) -> float | None:
        """Return the least that a wanted level may weigh in one series."""
        weight = self.target.min_weight
        return None if weight is None else self.model.lowered(weight, self.lengths[index])

    def goal(self, index: int, base: Goal, coarser: float = 1.0) -> Goal:
        """Return one series' goal with its part of the target."""
        return base.aimed(coarser * self.precision(index), self.min_weight(index))

    def fewest_walks(self, index: int) -> int:
        """Return a series' part of the census. The longest step is the cheapest, and takes most."""
        if index or len(self.lengths) == 1:
            return self.lead(index)
        return CENSUS - sum(map(self.lead, range(1, min(len(self.lengths), len(design.RATIOS)))))

    def lead(self, index: int) -> int:
        """Return how many more of a series' walks have to fall on a level than near it."""
        return _LEAD if self.model.may_alias(self.unit_times[index]) else 1

    def shot_share(self, index: int) -> float:
        """Return the share of a cap on shots that one series should plan with."""
        costs = self.allocation.costs
        # Every series needs some shots to find its fringe at all.
        return float(_EVEN_SHARE / len(costs) + (1 - _EVEN_SHARE) * costs[index] / costs.sum())

    def expected_std(self, stds: Sequence[float]) -> float:
        """Return the error bar at a length of zero, if each series has its own in radians."""
        if not all(map(math.isfinite, stds)):
            return math.inf
        covariance, of_energies = (
            self.planned.covariance(self.lengths),
            np.divide(stds, self.unit_times),
        )
        weights = best_weights(covariance, of_energies)
        return math.sqrt(weights @ (covariance + np.diag(of_energies**2)) @ weights)
