"""Basis states drawn from a Slater determinant of any width, under the Jordan–Wigner mapping.

By Thouless's theorem, the determinant is exp(½ Σ M_pq b†_p b†_q) on any basis state that it holds,
where b†_p flips the mode p. The ratio of two amplitudes is therefore a Pfaffian of a part of M.
"""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._formulas.samples import NUM_SAMPLES
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.sparse import Bits


class SlaterSamples:
    """As :class:`Samples`, for the terms of a molecule, which flip two modes or four or none."""

    def __init__(self, occupied: Matrix) -> None:
        """``occupied`` has an orthonormal column for each electron, over all modes."""
        rng, width = np.random.default_rng(0), len(occupied)
        drawn = [_drawn(occupied, rng) for _ in range(NUM_SAMPLES)]
        self.bits, counts = np.unique(drawn, axis=0, return_counts=True)
        self.weights: Floats = counts / NUM_SAMPLES
        # Four further modes, paired in order, stand in for those that a term does not flip.
        self._pairings = np.zeros((len(counts), width + 4, width + 4), dtype=complex)
        self._pairings[:, [width, width + 2], [width + 1, width + 3]] = 1
        for pairing, bits in zip(self._pairings, self.bits, strict=True):
            moves = np.zeros((width, width), dtype=complex)
            moves[np.ix_(~bits, bits)] = occupied[~bits] @ np.linalg.inv(occupied[bits])
            signs = 1 - 2 * ((np.cumsum(bits) - bits) % 2)
            pairing[:width, :width] = (moves - moves.T) * np.outer(signs, signs)

    def ratios(self, flips: Bits) -> Matrix:
        """Return ψ(x ^ flip) / ψ(x), with a row for each sample x and a column for each flip."""
        padded = np.c_[flips, np.ones((len(flips), 4), dtype=bool)]
        a, b, c, d = np.argsort(~padded, axis=1, kind="stable")[:, :4].T
        m = self._pairings
        return np.asarray(
            m[:, a, b] * m[:, c, d] - m[:, a, c] * m[:, b, d] + m[:, a, d] * m[:, b, c]
        )


def _drawn(occupied: Matrix, rng: np.random.Generator) -> Bits:
    """Return the outcome of measuring each mode, an electron at a time."""
    bits, left = np.zeros(len(occupied), dtype=bool), occupied
    for _ in range(occupied.shape[1]):
        chances = np.sum(np.abs(left) ** 2, axis=1)
        mode = rng.choice(len(bits), p=chances / chances.sum())
        bits[mode] = True
        left = left - np.outer(left @ left[mode].conj(), left[mode]) / chances[mode]
    return bits
