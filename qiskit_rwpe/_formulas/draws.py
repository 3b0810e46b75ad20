"""Small terms, as rotations that are drawn at random.

Over a length s, the term h·P turns by ±θ about Z ⊗ P a Poisson number of times, of the mean
s · |h| / (sin θ · cos θ). On average the ancilla then sees exp(i · h · P · t) with no bias, and its
fringe decays as exp(−s · |h| · tan θ · (1 + <P>²)). docs/model.md has the derivation.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np

from qiskit_rwpe._formulas.networks import directional_rotation
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import Floats

_SAMPLED = 128


class Draws:
    """The rotations of some terms by one angle."""

    def __init__(self, terms: PauliTable, angle: float) -> None:
        self.terms, self._angle = terms, angle
        norm = float(np.abs(terms.coefficients).sum())
        self.rate = norm / (math.sin(angle) * math.cos(angle))
        """The rotations for each unit of length."""
        self.decay_rate = norm * math.tan(angle)
        """That of the fringe, for each unit of length, if no term has a mean."""
        self._rotation = lru_cache(maxsize=None)(self._built)

    def drawn(self, length: float, rng: np.random.Generator) -> list[Gates]:
        """Return the rotations over a length, in order. The same term gives the same object."""
        return self._at(rng.random(rng.poisson(self.rate * length)))

    def typical(self) -> list[Gates]:
        """Return some rotations whose mean cost is that of all."""
        return self._at((np.arange(_SAMPLED) + 0.5) / _SAMPLED)

    def decay_factor(self, means: Floats) -> float:
        """Return how much sooner a level decays in which the strings have these means."""
        return float(np.average(1 + means**2, weights=np.abs(self.terms.coefficients)))

    @cached_property
    def _shares(self) -> Floats:
        running = np.cumsum(np.abs(self.terms.coefficients))
        return np.asarray(running / running[-1])

    def _at(self, points: Floats) -> list[Gates]:
        return list(map(self._rotation, np.searchsorted(self._shares, points).tolist()))

    def _built(self, row: int) -> Gates:
        term = self.terms[row : row + 1]
        return directional_rotation(term.scaled(self._angle / np.abs(term.coefficients)).operator())
