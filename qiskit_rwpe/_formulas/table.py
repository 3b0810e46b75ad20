"""Pauli sums with their bits packed into words, so that tens of millions of terms fit in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_rwpe._gates.digest import HASH_FACTOR
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.sparse import Bits, bits_of

Words = NDArray[np.uint64]
"""The last axis holds 64 qubits a word, from the lowest."""


@dataclass(frozen=True, eq=False)
class PauliTable:
    """A real sum of Pauli strings, one a row."""

    x: Words
    z: Words
    coefficients: Floats
    num_qubits: int

    @classmethod
    def of(cls, operator: SparsePauliOp) -> PauliTable:
        """Return the terms of a Hermitian operator."""
        x, z = operator.paulis.x, operator.paulis.z
        return cls(words_of(x), words_of(z), operator.coeffs.real, operator.num_qubits)

    @classmethod
    def joined(cls, parts: Sequence[PauliTable]) -> PauliTable:
        """Return the terms of all parts, in order."""
        columns = zip(*((one.x, one.z, one.coefficients) for one in parts), strict=True)
        x, z, coefficients = map(np.concatenate, columns)
        return cls(x, z, coefficients, parts[0].num_qubits)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __getitem__(self, rows: Any) -> PauliTable:
        return PauliTable(self.x[rows], self.z[rows], self.coefficients[rows], self.num_qubits)

    def scaled(self, factor: float | Floats) -> PauliTable:
        """Return the same strings, with their coefficients multiplied."""
        return PauliTable(self.x, self.z, factor * self.coefficients, self.num_qubits)

    def operator(self) -> SparsePauliOp:
        """Return it unpacked, which takes two bytes for each qubit of each term."""
        z, x = (
            bits_of(words, 64).reshape(len(self), 64 * words.shape[1])[:, : self.num_qubits]
            for words in (self.z, self.x)
        )
        return SparsePauliOp(PauliList.from_symplectic(z, x), self.coefficients)

    def lengths(self) -> NDArray[np.int32]:
        """Return the number of qubits that each term acts on."""
        return _ones(self.x | self.z)

    def times(self, other: PauliTable) -> PauliTable:
        """Return the product of each row with the other's, times i where the two anticommute."""
        x, z = self.x ^ other.x, self.z ^ other.z
        # A string is i^(x·z) · X^x · Z^z.
        turns = _ones(self.x & self.z) + _ones(other.x & other.z) - _ones(x & z)
        turns += 2 * _ones(self.z & other.x)
        signs = 1 - ((turns + turns % 2) & 2)
        return PauliTable(x, z, signs * self.coefficients * other.coefficients, self.num_qubits)

    def family_sizes(self) -> Floats:
        """Return for each term the mean size of those that differ from it only in X for Y.

        Only the sum of such a family keeps the number of electrons, as that of XX and YY does.
        """
        keys = np.zeros(len(self), dtype=np.uint64)
        for word in (*self.x.T, *(self.z & ~self.x).T):
            keys = (keys ^ word) * HASH_FACTOR
            keys ^= keys >> np.uint64(32)
        families = np.unique(keys, return_inverse=True)[1]
        sums = np.bincount(families, np.abs(self.coefficients))
        return np.asarray((sums / np.bincount(families))[families])


def words_of(bits: Bits) -> Words:
    """Return rows of bits, packed."""
    padded = np.pad(bits, [(0, 0), (0, -bits.shape[1] % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u8")


def _ones(words: Words) -> NDArray[np.int32]:
    return np.asarray(np.bitwise_count(words).sum(axis=-1, dtype=np.int32))
