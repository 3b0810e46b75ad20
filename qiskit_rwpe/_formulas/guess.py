"""What a Trotter step will do to the levels, guessed from the trial state at polynomial cost.

A term that takes the state across the gap Δ with the strength m (its variance there) lowers the
energy by m / Δ. A second-order step of length s turns that into m · (s/2) · cot(sΔ/2). So strengths
and gaps say how large each power of s² should be, and from where the steps meet a resonance. That
is no bound, and the data of several step lengths have to check it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._formulas.product import anticommuting_sums, is_lattice
from qiskit_rwpe._formulas.samples import Samples
from qiskit_rwpe._formulas.slater import SlaterSamples
from qiskit_rwpe._formulas.terms import acted_on
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.sparse import Bits
from qiskit_rwpe._models.errors import MIXING_FACTOR
from qiskit_rwpe._models.signal import Overlap

# An eigenstate is not the trial state, so a term that the latter hides keeps this share of its
# strength, which on average over all states is its squared coefficient.
_LEAST_SHARE = 0.02
_UNSEEN_GAPS = 1.5  # Without a state, gaps are taken to be so many times those of a typical one.
_TERMS_AT_ONCE = 4096
_NO_AMPLITUDE = 1e-6  # Beside that of a sample.
_TERMS_A_LEVEL = 2  # About so many terms lead to the same other level.


AnySamples = Samples | SlaterSamples


class Guess(NamedTuple):
    """The strength and the gap of each term, and where the state's levels lie."""

    strengths: Floats
    gaps: Floats
    mean: float
    variance: float
    overlap: Overlap
    lacks_guess: bool
    """Whether the state was too wide to evaluate, so that these are a typical state's."""

    def mixing_angle(self, length: float, order: int) -> float:
        """Return about the angle by which a step of this length and order turns an eigenvector."""
        per_term = length / 2 if order == 1 else length**2 * self.gaps / 12
        return MIXING_FACTOR * float(np.sqrt(self.strengths @ ((self.gaps > 0) * per_term**2)))


def guessed(operator: SparsePauliOp, samples: AnySamples | None) -> Guess:
    """Return the guess. Its cost is the square of the number of terms."""
    squares = operator.coeffs.real**2
    if samples is None:
        gaps = 2 * _UNSEEN_GAPS * np.sqrt(anticommuting_sums(operator, squares))
        return Guess(squares, gaps, 0.0, float(squares.sum()), Overlap(), lacks_guess=True)
    x, z = operator.paulis.x, operator.paulis.z
    # A step applies together the terms that flip the same qubits and commute, or a bond's.
    together = np.c_[x, (x & z).sum(axis=1) % 2, (x | z) & is_lattice(operator)]
    means, variances, _ = _moments(operator, samples, together)
    _, separately, whole = _moments(operator, samples, x)
    # The terms cancel as far as the state is an eigenstate.
    uncancelled = min(1.0, whole / (separately.sum() + 1e-300))
    gaps, widest = _gaps(operator, means, variances)
    strengths = variances + _LEAST_SHARE * squares
    # The step sees the wider gap, but the energy at stake stays the strength over the true one.
    at_stake = np.hypot(widest, 2 * np.sqrt(strengths)) / np.hypot(gaps, 2 * np.sqrt(strengths))
    return Guess(
        strengths=strengths * at_stake,
        gaps=widest,
        mean=float(means.sum()),
        variance=float(separately.sum()),
        overlap=_overlap(uncancelled * variances, gaps, operator.num_qubits),
        lacks_guess=False,
    )


def _gaps(operator: SparsePauliOp, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Return the gap that each term bridges, and the widest that it may within a step.

    Applying a term reverses the sign of those that anticommute with it. A lattice's step takes its
    bonds before and after the term, and its fields together, so what cancels in all need not there.
    """
    is_bond = (acted_on(operator).sum(axis=1) > 1) & is_lattice(operator)
    parts = np.c_[means * ~is_bond, means.clip(0) * is_bond, means.clip(max=0) * is_bond]
    *sums, variance = anticommuting_sums(operator, np.c_[parts, variances]).T
    widest = np.maximum(np.clip(sums, 0, None).sum(axis=0), -np.clip(sums, None, 0).sum(axis=0))
    return 2 * np.sqrt(sum(sums) ** 2 + variance), 2 * np.sqrt(widest**2 + variance)


def _overlap(variances: Floats, gaps: Floats, num_qubits: int) -> Overlap:
    """Return the overlap if each term moves its variance over its squared gap to another level."""
    # A term that is as strong as its gap mixes two levels fully, and can take no more.
    mixing = np.minimum(variances, gaps**2 / 2) / np.where(gaps > 0, gaps**2, 1)
    heaviest = max(float(np.exp(-mixing.sum())), 2.0**-num_qubits)
    return Overlap(heaviest, _TERMS_A_LEVEL * heaviest**2 * float(mixing @ mixing))


def _moments(
    operator: SparsePauliOp, samples: AnySamples, keys: Bits
) -> tuple[Floats, Floats, float]:
    """Return each term's mean and its share of its key's variance, and about the sum's variance.

    Terms of one key flip the same qubits, and may cancel, as a molecule's do in a filled orbital.
    """
    groups = np.unique(np.packbits(keys, axis=1), axis=0, return_inverse=True)[1].ravel()
    means, squares = np.zeros(len(operator)), operator.coeffs.real**2
    group_entries = np.zeros((groups.max() + 1, len(samples.weights)), dtype=complex)
    leaves, local_energies = np.zeros(group_entries.shape, dtype=bool), np.zeros(1, dtype=complex)
    for start in range(0, len(operator), _TERMS_AT_ONCE):
        chunk = slice(start, start + _TERMS_AT_ONCE)
        entries = _entries(operator[chunk], samples)
        ratios = samples.ratios(operator.paulis.x[chunk])
        local = entries * ratios.conj()
        means[chunk], local_energies = (samples.weights @ local).real, local_energies + local.sum(1)
        np.add.at(group_entries, groups[chunk], entries.T)
        leaves[groups[chunk]] = np.abs(ratios.T) < _NO_AMPLITUDE
    group_squares = np.abs(group_entries) ** 2
    variances = np.maximum(group_squares @ samples.weights - np.bincount(groups, means) ** 2, 0)
    # What leads out of the state's basis states shows in no local energy.
    whole = np.abs(local_energies - means.sum()) ** 2 + np.sum(group_squares * leaves, axis=0)
    shares = squares / np.bincount(groups, squares)[groups]
    return means, variances[groups] * shares, float(samples.weights @ whole)


def _entries(operator: SparsePauliOp, samples: AnySamples) -> Matrix:
    """Return <x ^ flips|term|x>, with a row for each sample x and a column for each term."""
    x, z = operator.paulis.x, operator.paulis.z
    parities = (samples.bits.astype(np.float32) @ z.T.astype(np.float32)) % 2
    return np.asarray((1 - 2 * parities) * operator.coeffs.real * 1j ** (x & z).sum(axis=1))
