"""The search for orbitals in which few determinants describe a molecule's lowest levels.

Those given are tried, Hartree–Fock's, natural orbitals, and two localisations of the last. All but
the first follow from the Hamiltonian, whatever basis it came in.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_rwpe._chemistry import orbitals
from qiskit_rwpe._chemistry.determinants import densities
from qiskit_rwpe._chemistry.integrals import Filled, Orbitals, Tensor, most_filled
from qiskit_rwpe._chemistry.levels import MOST_SELECTED, Basis
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.symmetry import adapted, orbital_irreps
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.sparse import bits_of

ENOUGH_WEIGHT = 0.8
"""That of its level, which a start aims at."""
_MOST_PURSUED = 3
_OPEN = 0.1  # An orbital whose occupation by one spin is further from 0 and 1 is an open shell.


def searched(molecule: Molecule, count: int) -> tuple[list[Basis], Basis]:
    """Return the bases that were tried, the given one first, and the one that was pursued."""
    search, identity = _Search(molecule, count), np.eye(molecule.integrals.num_orbitals)
    given = search.basis("the given", (identity, identity), molecule.filled)
    bases = [given, search.hartree_fock(given)]
    best = min(bases, key=_promise)
    if best.rivals or any(level.leading_weight < ENOUGH_WEIGHT for level in best.wanted):
        bases += search.correlated(best)
    elif best.is_decided and all(max(abs(one.vector)) ** 2 >= ENOUGH_WEIGHT for one in best.wanted):
        return bases, best
    # Orbitals that lead early, as localised ones do, may have no symmetry to split close levels by.
    settled = dict[Basis, Basis]()
    for basis in sorted(bases, key=_promise)[: min(_MOST_PURSUED, 1 + best.room // MOST_SELECTED)]:
        settled[basis] = basis.settled()
        best = min(settled.values(), key=lambda one: sum(level.energy for level in one.wanted))
        if best.is_decided:
            break
    return [settled.get(basis, basis) for basis in bases], best


def _promise(basis: Basis) -> float:
    """Return how low its levels should end. In poor orbitals, second order overshoots."""
    return float(np.mean([level.estimate + level.uncertainty / 2 for level in basis.wanted]))


class _Search:
    """Orbitals for one molecule, which keep its symmetry unless they are localised."""

    def __init__(self, molecule: Molecule, count: int) -> None:
        self._molecule, self._count = molecule, count
        self._integrals = integrals = molecule.integrals
        # Unrestricted orbitals are chosen for each spin, and restricted ones for the first alone.
        self._spins = range(1 if integrals.is_restricted else 2)
        self._symmetric: Tensor = np.eye(integrals.num_orbitals)
        shape = 2, integrals.num_orbitals
        if molecule.sector is not None:
            self._irreps = self._asked = np.broadcast_to(molecule.sector.of_orbitals, shape)
            return
        if integrals.is_restricted:
            self._symmetric = adapted(integrals)
        irreps = orbital_irreps(integrals.rotated((self._symmetric, self._symmetric)))
        self._irreps = np.broadcast_to(irreps, shape)
        self._asked = np.zeros_like(self._irreps)

    def basis(self, name: str, chosen: Sequence[Tensor], filled: Filled) -> Basis:
        """Return the first selections in these orbitals."""
        return Basis.begun(self._molecule, self._count, name, (chosen[0], chosen[-1]), filled)

    def hartree_fock(self, given: Basis) -> Basis:
        """Return the basis of the mean field."""
        lowest, size = given.levels[0], self._integrals.num_orbitals
        leading = lowest.selection.determinants[np.argmax(np.abs(lowest.vector))]
        found = orbitals.hartree_fock(self._integrals, bits_of(leading, size))
        chosen, order = self._diagonalised(found, np.array([np.diag(-np.arange(size))] * 2))
        return self.basis("Hartree–Fock", chosen, most_filled(order, self._molecule.electrons))

    def correlated(self, basis: Basis) -> Iterator[Basis]:
        """Yield natural orbitals, and those with their open shells localised, and with all."""
        size = self._integrals.num_orbitals
        each = [
            densities(level.selection.determinants, level.vector, size)
            for level in basis.contenders
        ]
        natural, occupations = self._diagonalised(basis.orbitals, np.mean(each, axis=0))
        filled = most_filled(occupations, self._molecule.electrons)
        yield self.basis("natural", natural, filled)

        tables = self._integrals.rotated(natural).two_body[::2]
        is_open = np.abs(occupations - 0.5) < 0.5 - _OPEN
        choices = [is_open] if 1 < np.count_nonzero(is_open[0]) < size else []
        for moved in [*choices, np.ones_like(is_open)]:
            local = [
                natural[spin] @ orbitals.localised(tables[spin], moved[spin], self._asked[spin])
                for spin in self._spins
            ]
            yield self.basis("localised", local, filled)

    def _diagonalised(self, own: Orbitals, operators: Tensor) -> tuple[Orbitals, Floats]:
        """Return orbitals of one irrep each, and their values, for operators in ``own``."""
        if self._integrals.is_restricted:
            operators = operators.mean(axis=0, keepdims=True)
        chosen, values = [], []
        for spin in self._spins:
            change = self._symmetric.conj().T @ own[spin]
            operator = change @ operators[spin] @ change.conj().T
            diagonal, vectors = orbitals.by_irreps(operator, self._irreps[spin])
            chosen.append(self._symmetric @ vectors)
            values.append(diagonal)
        return (chosen[0], chosen[-1]), np.array([values[0], values[-1]])
