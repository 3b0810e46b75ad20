"""The Z₂ symmetries of the orbitals, such as those of D2h, found from the integrals alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._chemistry.determinants import Determinants, packed
from qiskit_rwpe._chemistry.integrals import Integrals, Tensor

Irreps = NDArray[np.uint64]
"""Numbered so that a product is an exclusive or."""

# Of the largest integral. A mean field that was not told of a symmetry keeps it about so well.
_BROKEN_FROM, _DEGENERATE = 1e-5, 1e-3


class Sector(NamedTuple):
    """The determinants of one irrep."""

    of_orbitals: Irreps
    """With a row for each spin, if they differ."""
    of_state: int

    def admits(self, determinants: Determinants) -> NDArray[np.bool_]:
        """Return whether each determinant belongs to it."""
        return np.asarray(irreps_of(determinants, self.of_orbitals) == self.of_state)


def irreps_of(determinants: Determinants, of_orbitals: Irreps) -> Irreps:
    """Return the irrep of each determinant."""
    of_orbitals = np.broadcast_to(of_orbitals, (2, of_orbitals.shape[-1]))
    irreps = np.zeros(len(determinants), dtype=np.uint64)
    for bit in range(int(of_orbitals.max()).bit_length()):
        are_odd = packed((of_orbitals >> np.uint64(bit) & np.uint64(1)).astype(bool))
        parities = np.bitwise_count(determinants & are_odd).sum(axis=1, dtype=np.uint64) % 2
        irreps |= parities << np.uint64(bit)
    return irreps


def orbital_irreps(integrals: Integrals, negligible: float | None = None) -> Irreps:
    """Return each orbital's irrep, in the largest group under which no integral changes sign.

    An integral says that the product of its orbitals is symmetric. The irreps are what those
    equations over GF(2) leave of each orbital's own bit.
    """
    least = _BROKEN_FROM * integrals.scale if negligible is None else negligible
    irreps = np.uint64(1) << np.arange(integrals.num_orbitals, dtype=np.uint64)
    pairs = np.bitwise_xor.outer(irreps, irreps)
    products = [pairs[np.abs(table) > least] for table in integrals.one_body]
    tables = integrals.two_body[: 1 if integrals.is_restricted else 3]
    products += [np.bitwise_xor.outer(pairs, pairs)[np.abs(table) > least] for table in tables]
    equations = np.unique(np.concatenate(products))
    while len(equations := equations[equations != 0]):
        pivot = equations[0]
        irreps, equations = (np.minimum(rows, rows ^ pivot) for rows in (irreps, equations))
    return irreps


def adapted(integrals: Integrals) -> Tensor:
    """Return restricted orbitals that each belong to one irrep, whatever basis they came in.

    An operator that has the molecule's symmetry splits the orbitals into sets that symmetry makes
    degenerate. One orbital of such a set is then singled out, and its exchange operator, which
    keeps the mirror planes through it, aligns the other sets with it.
    """
    core, two_body = integrals.one_body[0], integrals.two_body[0]
    sets, rng = [np.eye(len(core), dtype=core.dtype)], np.random.default_rng(0)
    while len(sets) < len(core):
        density = sum(rng.random() * own @ own.conj().T for own in sets)
        operator = core + np.einsum("psrq,sr", two_body, density)
        finer = []
        for own in sets:
            values, vectors = np.linalg.eigh(own.conj().T @ operator @ own)
            cuts = 1 + np.flatnonzero(np.diff(values) > _DEGENERATE * np.abs(two_body).max())
            finer += np.split(own @ vectors, cuts, axis=1)
        if len(finer) == len(sets):
            place = max(k for k, own in enumerate(finer) if own.shape[1] > 1)
            finer[place : place + 1] = np.split(finer[place], [1], axis=1)
        sets = finer
    return np.hstack(sets)
