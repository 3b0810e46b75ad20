"""Basis states drawn from the trial state, from which means of Pauli terms follow cheaply.

The mean of a term P is that of (Pψ)(x) / ψ(x) over basis states x drawn with the chance |ψ(x)|².
A determinant needs one of them, and a product of small blocks needs only each block's amplitudes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.sparse import Bits, bits_of
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import Indices, Support

NUM_SAMPLES = 256
_MOST_BYTES = 2e7  # For the amplitudes of one block: 18 qubits, unless few of them are not 0.


class _Block(NamedTuple):
    """Qubits that the state entangles with each other only."""

    qubits: list[int]
    support: Support
    drawn: Indices  # A place in the support for each sample.


class Samples:
    """Basis states, one a row of ``bits``, each with its share of the state in ``weights``."""

    def __init__(self, state: State) -> None:
        """Draw them, always the same ones, or raise :class:`TooLarge` if a block is too wide."""
        rng, blocks = np.random.default_rng(0), []
        for qubits, part in state.parts():
            support = Support.of(part, _MOST_BYTES)
            blocks.append(_Block(qubits, support, _drawn(support, rng)))
        draws = np.column_stack([block.drawn for block in blocks])
        distinct, counts = np.unique(draws, axis=0, return_counts=True)
        self._blocks = [b._replace(drawn=d) for b, d in zip(blocks, distinct.T, strict=True)]
        self.weights: Floats = counts / NUM_SAMPLES
        self.bits: Bits = np.zeros((len(distinct), state.num_qubits), dtype=bool)
        for qubits, support, drawn in self._blocks:
            self.bits[:, qubits] = bits_of(support.indices[drawn], len(qubits))

    def ratios(self, flips: Bits) -> Matrix:
        """Return ψ(x ^ flip) / ψ(x), with a row for each sample x and a column for each flip."""
        ratios = np.ones((len(self.weights), len(flips)), dtype=complex)
        for qubits, (indices, amplitudes), drawn in self._blocks:
            masks = flips[:, qubits] @ (1 << np.arange(len(qubits)))
            moved = np.flatnonzero(masks)
            targets = indices[drawn, np.newaxis] ^ masks[moved]
            places = np.minimum(np.searchsorted(indices, targets), len(indices) - 1)
            there = np.where(indices[places] == targets, amplitudes[places], 0)
            ratios[:, moved] *= there / amplitudes[drawn, np.newaxis]
        return ratios


def samples_of(state: State) -> Samples | None:
    """Return samples of the state, or None if it is a circuit too wide to evaluate."""
    try:
        return Samples(state)
    except TooLarge:
        return None


def _drawn(support: Support, rng: np.random.Generator) -> Indices:
    """Return places in the support, as evenly as their chances allow, in a random order."""
    running = np.cumsum(np.abs(support.amplitudes) ** 2)
    points = (np.arange(NUM_SAMPLES) + rng.random(NUM_SAMPLES)) / NUM_SAMPLES
    return rng.permutation(np.searchsorted(running / running[-1], points))
