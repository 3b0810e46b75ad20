"""How a level may move with the length s of a step, as a normal distribution over curves.

    E(s) = E(0) + a·s² + b·s⁴ + c·s⁶ + d·s⁸ + roughness

The sizes of a to d come from the series of m · (s/2) · cot(sΔ/2), over terms of strength m that
bridge the gap Δ. Past sΔ = π a term may meet a resonance, and adds roughness that no curve follows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._models.errors import MIXING_FACTOR
from qiskit_rwpe._walk.record import Floats

Lengths = Floats | Sequence[float]

_SERIES = np.array([1 / 12, 1 / 720, 1 / 30_240, 1 / 1_209_600])  # Of 1 − (x/2) · cot(x/2) in x².
# Terms also act together, over the sum of their gaps, which makes the higher powers larger.
# benchmarks/extrapolation.py checks these factors.
_FACTORS = np.array([2.0, 3.0, 8.0, 30.0])
_ROUGHNESS = 4.0  # The cotangent has long tails.
_RESONANT = 5.5  # Length × gap. It is short of 2π, since a gap is only a mean.
_CROWDING = 0.15  # For a level of no weight. benchmarks/calibration.py checks it.
_LEAST_LEFT = 0.7  # Of an amplitude. A level that a step takes more of counts as broken up.
_GAPS_AN_OCTAVE = 16


class ErrorModel(NamedTuple):
    """The total strength of the terms at each gap."""

    strengths: Floats
    gaps: Floats
    curvature: float = 1.0
    """The factor for all but a·s²."""
    weight: float = 1.0
    """The level's own. Any other may lie so close that a step mixes the two."""

    @classmethod
    def of_terms(cls, strengths: Floats, gaps: Floats) -> ErrorModel:
        """Return the model of terms, with those of nearly the same gap as one."""
        # Terms that all commute have no error, and any small gap says so.
        matters = gaps > 0 if gaps.any() else np.ones(len(gaps), dtype=bool)
        places = np.ceil(np.log2(np.maximum(gaps[matters], 1e-20)) * _GAPS_AN_OCTAVE)
        distinct, index = np.unique(places, return_inverse=True)
        totals = np.asarray(np.bincount(index, strengths[matters]), dtype=float)
        return cls(totals, 2 ** (distinct / _GAPS_AN_OCTAVE))

    @property
    def typical_gap(self) -> float:
        """The gap of the terms that shift the level most."""
        return float(np.average(self.gaps, weights=self.strengths * self.gaps))

    def may_alias(self, unit_time: float) -> bool:
        """Return whether a gap can be a whole turn of one power, which puts two levels together."""
        return bool(self.gaps.max(initial=0) * unit_time > _RESONANT)

    def scaled(self, factor: float) -> ErrorModel:
        """Return the model whose shifts are so many times as large."""
        return self._replace(strengths=factor * self.strengths)

    def covariance(self, lengths: Lengths) -> Floats:
        """Return the covariance of a level's shifts at these lengths."""
        powers = self.powers(lengths)
        irregular = self.roughness(lengths) ** 2 + (crowding(self.weight) * powers[:, 0]) ** 2
        return np.asarray(powers @ powers.T + np.diag(irregular))

    def roughness(self, lengths: Lengths) -> Floats:
        """Return the size of the shift that follows no curve, at each length."""
        # From π only pairs of terms resonate, and weakly. Toward 2π a term does so alone.
        nearness = np.clip((np.outer(lengths, self.gaps) - np.pi) / (_RESONANT - np.pi), 0, 1) ** 2
        size = _ROUGHNESS * self.curvature
        return np.asarray(size * np.asarray(lengths) / 2 * (nearness @ self.strengths))

    def powers(self, lengths: Lengths) -> Floats:
        """Return the size of a·s² to d·s⁸, with a row for each length."""
        # Past its first resonance a term's shift stops growing.
        angles = np.minimum(np.outer(lengths, self.gaps), 2 * np.pi)
        exponents = 2 * np.arange(1, len(_SERIES) + 1)
        terms = angles[:, np.newaxis] ** exponents[:, np.newaxis] @ (self.strengths / self.gaps)
        return np.asarray(terms * _SERIES * _FACTORS * np.where(exponents > 2, self.curvature, 1))

    def shift(self, length: float) -> float:
        """Return the size of a level's shift at one length."""
        return float(np.sqrt(self.covariance([length])[0, 0]))

    def mixing_angle(self, lengths: Lengths) -> Floats:
        """Return the angle by which a step turns an eigenvector, which changes its weight."""
        angles = np.minimum(np.outer(lengths, self.gaps), 2 * np.pi)
        return np.asarray(
            MIXING_FACTOR * np.sqrt((angles**2 / 12) ** 2 @ (self.strengths / self.gaps**2))
        )

    def lowered(self, weight: float, length: float) -> float:
        """Return the least that a level of this weight may weigh under a step of this length."""
        return float(
            weight * max(1 - self.mixing_angle([length])[0] / weight**0.5, _LEAST_LEFT) ** 2
        )


NO_ERROR = ErrorModel(np.empty(0), np.empty(0))
"""That of an evolution which is not ours to extrapolate."""


def crowding(weight: float) -> float:
    """Return the share of a·s² that follows no curve, for a level of this weight."""
    return _CROWDING * max(0.0, 1 - weight)


def best_weights(covariance: Floats, stds: Floats) -> Floats:
    """Return the weights, which sum to 1, of the best estimate at a length of zero.

    Where the shifts are far larger than ``stds``, these are the weights of Richardson's rule.
    """
    total = covariance + np.diag(stds**2)
    # Rounding must not make a nearly singular covariance indefinite.
    total += np.diag(np.diag(total)) * 1e-15
    weights = np.linalg.solve(total / total.max(), np.ones(len(stds)))
    return np.asarray(weights / weights.sum())
