"""Matrix elements between Slater determinants, by the Slater–Condon rules.

A determinant is a row of two bit strings, for spin up and spin down, with orbital k as bit k. Its
sign is that of the Jordan–Wigner mapping.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import comb
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qiskit_rwpe._chemistry.integrals import Filled, Integrals, Orbitals, Tensor
from qiskit_rwpe._gates.digest import HASH_FACTOR
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.sparse import bits_of

Strings = NDArray[np.uint64]
Determinants = NDArray[np.uint64]
"""A row of two strings for each."""

_ONE = np.uint64(1)
_NEGLIGIBLE = 1e-9  # Of the largest integral.
_ELEMENTS_AT_ONCE = 2**20


class Couplings(NamedTuple):
    """What the Hamiltonian makes of some determinants."""

    inner: Tensor
    """Its matrix among them."""
    reached: Determinants
    """The others that it takes them to."""
    outer: Any
    """A sparse matrix, with a row for each of those."""


def packed(filled: Filled) -> Determinants:
    """Return the strings of occupations, whose last axis is the orbitals."""
    return np.asarray(filled @ (_ONE << np.arange(filled.shape[-1], dtype=np.uint64)))


def keys_of(determinants: Determinants) -> Strings:
    """Return one number for each determinant, by which they are sorted and told apart."""
    return np.asarray(determinants[:, 0] * HASH_FACTOR + determinants[:, 1])


def distinct(determinants: Determinants) -> Determinants:
    """Return each determinant once, in the order of their first appearance."""
    return determinants[np.sort(np.unique(keys_of(determinants), return_index=True)[1])]


def configurations(determinants: Determinants) -> NDArray[np.intp]:
    """Return a number for each determinant, shared by those that differ only in their spins."""
    up, down = determinants.T
    return np.unique(keys_of(np.c_[up & down, up | down]), return_inverse=True)[1]


def num_excitations(num_orbitals: int, electrons: tuple[int, int]) -> int:
    """Return the number of single and double excitations of one determinant."""
    up, down = (count * (num_orbitals - count) for count in electrons)
    return up + down + up * down + sum(comb(k, 2) * comb(num_orbitals - k, 2) for k in electrons)


def energies(integrals: Integrals, determinants: Determinants) -> Floats:
    """Return the mean energy of each determinant."""
    filled = bits_of(determinants, integrals.num_orbitals).astype(float).swapaxes(0, 1)
    coulomb = [np.einsum("iijj->ij", table).real for table in integrals.two_body]
    total = integrals.constant + np.sum(filled[0] @ coulomb[1] * filled[1], axis=1)
    for spin, own in enumerate(filled):
        pairs = coulomb[2 * spin] - np.einsum("ijji->ij", integrals.two_body[2 * spin]).real
        total += own @ integrals.one_body[spin].diagonal().real + np.sum(own @ pairs * own, 1) / 2
    return np.asarray(total)


def neighbours(integrals: Integrals, determinants: Determinants) -> Determinants:
    """Return all single and double excitations, whether or not the Hamiltonian reaches them."""
    found = [
        np.stack(np.broadcast_arrays(*strings), axis=-1).reshape(-1, 2)
        for strings, _ in _excitations(integrals, determinants)
    ]
    return distinct(np.concatenate(found))


def couplings(integrals: Integrals, determinants: Determinants) -> Couplings:
    """Return the Hamiltonian's columns for distinct determinants."""
    count, electrons = len(determinants), np.bitwise_count(determinants[0]).tolist()
    step = max(1, _ELEMENTS_AT_ONCE // (1 + num_excitations(integrals.num_orbitals, electrons)))
    least = _NEGLIGIBLE * integrals.scale
    targets, sources = [determinants], [np.arange(count, dtype=np.int32)]
    values: list[Tensor] = [energies(integrals, determinants)]
    for start in range(0, count, step):
        for strings, elements in _excitations(integrals, determinants[start : start + step]):
            kept = np.abs(elements) > least
            targets.append(np.stack([np.broadcast_to(s, kept.shape)[kept] for s in strings], 1))
            counts = np.count_nonzero(kept.reshape(len(kept), -1), axis=1)
            sources.append(np.repeat(np.arange(start, start + len(kept), dtype=np.int32), counts))
            values.append(elements[kept])
    every = np.concatenate(targets)
    del targets
    keys, rows = np.unique(keys_of(every), return_inverse=True)
    reached = np.empty((len(keys), 2), dtype=np.uint64)
    reached[rows] = every
    places = rows.astype(np.int32), np.concatenate(sources)
    matrix = scipy.sparse.csr_array((np.concatenate(values), places), shape=(len(keys), count))
    outside = np.delete(np.arange(len(keys)), rows[:count])
    return Couplings(matrix[rows[:count]].toarray(), reached[outside], matrix[outside])


def densities(determinants: Determinants, vector: Tensor, num_orbitals: int) -> Tensor:
    """Return <a†_q a_p> at [spin, p, q], in the state with these amplitudes."""
    keys = keys_of(determinants)
    order = np.argsort(keys)
    found = np.zeros((2, num_orbitals, num_orbitals), dtype=vector.dtype)
    for spin in range(2):
        filled = bits_of(determinants[:, spin], num_orbitals)
        found[spin] += np.diag(np.abs(vector) ** 2 @ filled)
        singles = _Singles.of(determinants[:, spin], num_orbitals)
        sources = np.repeat(np.arange(len(keys)), singles.strings.shape[1])
        targets = determinants[sources]
        targets[:, spin] = singles.strings.ravel()
        wanted = keys_of(targets)
        places = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        held = keys[places] == wanted
        products = vector[places[held]].conj() * vector[sources[held]]
        indices = singles.emptied.ravel()[held], singles.filled.ravel()[held]
        np.add.at(found[spin], indices, singles.signs.ravel()[held] * products)
    return found


def overlaps(bras: Determinants, kets: Determinants, orbitals: Orbitals) -> Tensor:
    """Return <bra|ket> by Löwdin's rule, where the kets' ``orbitals`` are over the bras'."""
    product: Tensor = np.ones(1)
    for spin, matrix in enumerate(orbitals):
        (left, rows), (right, columns) = (
            np.unique(side[:, spin], return_inverse=True) for side in (bras, kets)
        )
        ours, theirs = (_places(bits_of(strings, len(matrix))) for strings in (left, right))
        minors = np.array([np.linalg.det(matrix[own][:, theirs].swapaxes(0, 1)) for own in ours])
        product = product * minors[np.ix_(rows, columns)]
    return product


class _Singles(NamedTuple):
    """Every move of one electron of one spin, with a row for each string."""

    emptied: NDArray[np.intp]
    filled: NDArray[np.intp]
    strings: Strings
    signs: NDArray[np.int8]

    @classmethod
    def of(cls, strings: Strings, num_orbitals: int) -> _Singles:
        """Return them in the order of the orbital that is emptied, and then of the one filled."""
        bits = bits_of(strings, num_orbitals)
        held, free = _places(bits), _places(~bits)
        emptied, filled = held.repeat(free.shape[1], axis=1), np.tile(free, held.shape[1])
        return cls(emptied, filled, *_moved(strings[:, np.newaxis], emptied, filled))


def _excitations(
    integrals: Integrals, determinants: Determinants
) -> Iterator[tuple[list[Strings], Tensor]]:
    """Yield each kind's two strings and its matrix elements, with a first axis of determinants."""
    size = integrals.num_orbitals
    occupations = bits_of(determinants, size).astype(float)
    up, down = singles = [_Singles.of(strings, size) for strings in determinants.T]
    between = integrals.two_body[1]
    for spin, (emptied, filled, strings, signs) in enumerate(singles):
        table = integrals.two_body[2 * spin]
        from_own = np.einsum("pqjj->jpq", table) - np.einsum("pjjq->jpq", table)
        from_other = np.einsum("jjpq->jpq" if spin else "pqjj->jpq", between)
        fock = integrals.one_body[spin] + np.tensordot(occupations[:, spin], from_own, 1)
        fock = fock + np.tensordot(occupations[:, 1 - spin], from_other, 1)
        both = list(determinants.T[:, :, np.newaxis])
        both[spin] = strings
        yield both, signs * fock[np.arange(len(fock))[:, np.newaxis], filled, emptied]

        first, second = np.nonzero(
            (emptied[0, :, np.newaxis] < emptied[0]) & (filled[0, :, np.newaxis] < filled[0])
        )
        i, a, j, b = emptied[:, first], filled[:, first], emptied[:, second], filled[:, second]
        both = both.copy()
        both[spin], second_signs = _moved(strings[:, first], j, b)
        yield both, signs[:, first] * second_signs * (table[a, i, b, j] - table[a, j, b, i])

    rows, columns = (own.filled * size + own.emptied for own in singles)
    elements = between.reshape(size**2, -1)[rows[:, :, np.newaxis], columns[:, np.newaxis]]
    signs = up.signs[:, :, np.newaxis] * down.signs[:, np.newaxis]
    yield [up.strings[:, :, np.newaxis], down.strings[:, np.newaxis]], signs * elements


def _moved(
    strings: Strings, emptied: NDArray[np.intp], filled: NDArray[np.intp]
) -> tuple[Strings, NDArray[np.int8]]:
    """Return the strings after a†_filled a_emptied, and its signs."""
    old, new = _ONE << emptied.astype(np.uint64), _ONE << filled.astype(np.uint64)
    passed = (strings ^ old) & ((old - _ONE) ^ (new - _ONE))
    return strings ^ old ^ new, (1 - 2 * (np.bitwise_count(passed) & 1).astype(np.int8))


def _places(bits: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the columns that are set in each row, of which all rows have equally many."""
    return np.nonzero(bits)[1].reshape(len(bits), np.count_nonzero(bits[0]))
