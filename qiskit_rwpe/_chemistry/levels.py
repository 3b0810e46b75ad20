"""A molecule's lowest levels, roughly, by selections of determinants in one choice of orbitals.

One selection for all would follow whichever symmetry is lowest while it is small. So each sector
has its own, which grows for as long as it may hold one of the lowest levels.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._chemistry.determinants import (
    Determinants,
    configurations,
    couplings,
    distinct,
    energies,
    neighbours,
    num_excitations,
    packed,
)
from qiskit_rwpe._chemistry.integrals import Filled, Integrals, Orbitals, Tensor
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.selection import Selection, reselected, solved
from qiskit_rwpe._chemistry.symmetry import Sector, irreps_of, orbital_irreps
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.sparse import bits_of

MOST_SELECTED = 2048
_MOST_ELEMENTS = 4_000_000  # Of the Hamiltonian, in one selection. It bounds time and memory.
_FIRST_SELECTED = 256  # Orbitals are compared at this size, or at a quarter of that room.
_GROWING = 4  # The selections that may fill that room. Smaller ones may be more.
_SPARE_STATES, _SPARE_SEEDS = 7, 15
_MOST_SECTORS, _MOST_DESCENTS, _POOL = 16, 64, 4096
_SETTLED = 0.01  # The norm of what first order may still add to a state.
_ASKED_FOR = 1.0  # The eigenvalues of S² and Lz² that share an irrep lie at least 2 apart.
_OWN_ERROR = 0.05  # Of a second-order correction, at most: what another state's does not share.
_DEGENERATE = 0.01  # Of their uncertainty. Only symmetry brings two estimates so close.


class Level(NamedTuple):
    """One state of a selection."""

    selection: Selection
    rank: int
    energy: float
    """Its mean energy."""
    estimate: float
    """That at second order."""
    remainder: float
    """The norm of its first-order correction."""

    @property
    def vector(self) -> Tensor:
        """Its amplitudes on the selection's determinants."""
        return self.selection.vectors[:, self.rank]

    @property
    def uncertainty(self) -> float:
        """About how far the estimate may be off: the share of second order that the third has."""
        return (self.energy - self.estimate) * min(1.0, 2 * self.remainder)

    @property
    def leading_weight(self) -> float:
        """That of its heaviest configuration, whatever the spins in it."""
        groups = configurations(self.selection.determinants)
        return float(np.bincount(groups, np.abs(self.vector) ** 2).max())

    def may_lie_below(self, other: Level) -> bool:
        """Return whether it may end lower, given that much of two estimates' errors cancels."""
        own = [
            min(one.uncertainty, _OWN_ERROR * (one.energy - one.estimate)) for one in (self, other)
        ]
        return self.estimate - other.estimate <= abs(self.uncertainty - other.uncertainty) + sum(
            own
        )

    def is_degenerate_with(self, other: Level) -> bool:
        """Return whether the two are one eigenvalue."""
        tolerance = _DEGENERATE * min(self.uncertainty, other.uncertainty) + 1e-11 * (
            1 + abs(self.estimate)
        )
        return abs(self.estimate - other.estimate) <= tolerance


@dataclass(frozen=True, eq=False)
class Basis:
    """A choice of orbitals, and the selections in them for the ``count`` lowest levels."""

    name: str
    orbitals: Orbitals
    integrals: Integrals
    """In those orbitals, with any penalty."""
    constraints: list[Integrals]
    count: int
    selections: list[Selection]

    @classmethod
    def begun(
        cls, molecule: Molecule, count: int, name: str, orbitals: Orbitals, filled: Filled
    ) -> Basis:
        """Return selections from around a determinant, large enough to compare orbitals by."""
        integrals, penalty = molecule.integrals, molecule.penalty
        integrals = (integrals if penalty is None else integrals.plus(penalty)).rotated(orbitals)
        lowest = _lowest_determinants(integrals, packed(filled)[np.newaxis], molecule.sector)
        of_orbitals = molecule.sector.of_orbitals if molecule.sector else orbital_irreps(integrals)
        irreps, selections = irreps_of(lowest, of_orbitals), []
        for irrep in list(dict.fromkeys(irreps.tolist()))[: max(count, _MOST_SECTORS)]:
            sector, seeds = Sector(of_orbitals, irrep), lowest[irreps == irrep]
            seeds = seeds[: count + _SPARE_SEEDS]
            selections.append(solved(integrals, sector, seeds, count + _SPARE_STATES))
        constraints = [operator.rotated(orbitals) for operator in molecule.constraints]
        basis = cls(name, orbitals, integrals, constraints, count, selections)
        while (larger := basis._doubled(min(_FIRST_SELECTED, basis.room // 4))) is not None:
            basis = larger
        return basis

    def settled(self) -> Basis:
        """Return it once more determinants would change little, or are not allowed."""
        basis, most = self, min(MOST_SELECTED, self.room)
        while not basis._is_settled and (larger := basis._doubled(most)) is not None:
            basis = larger
        return basis

    @cached_property
    def levels(self) -> list[Level]:
        """The states of all selections, from the one that should end lowest.

        Those that break a constraint are left out, unless all do.
        """
        every = [
            Level(one, rank, *map(float, numbers))
            for one in self.selections
            for rank, numbers in enumerate(
                zip(
                    one.energies, one.estimates, np.linalg.norm(one.amplitudes, axis=0), strict=True
                )
            )
        ]
        return sorted(list(filter(self.admits, every)) or every, key=lambda level: level.estimate)

    def admits(self, level: Level) -> bool:
        """Return whether a state has the spin and the angular momentum that are asked for."""
        return all(
            abs(np.vdot(level.vector, matrix @ level.vector)) < _ASKED_FOR
            for matrix in self._constraint_matrices[id(level.selection)]
        )

    @cached_property
    def _constraint_matrices(self) -> dict[int, list[Tensor]]:
        """For the id of each selection, the constraints among its determinants."""
        return {
            id(one): [couplings(operator, one.determinants).inner for operator in self.constraints]
            for one in self.selections
        }

    @property
    def wanted(self) -> list[Level]:
        """The ``count`` lowest of them."""
        return self.levels[: self.count]

    @cached_property
    def contenders(self) -> list[Level]:
        """The wanted states, and then any that may be, if corrections are off by their own size."""
        highest = max(level.energy for level in self.wanted)
        return [level for level in self.levels if 2 * level.estimate - level.energy <= highest]

    @property
    def rivals(self) -> list[Level]:
        """The contenders that really may lie below a wanted state, one for each eigenvalue."""
        rivals = [self.wanted[-1]]
        for level in self.contenders[self.count :]:
            if level.may_lie_below(rivals[0]) and not level.is_degenerate_with(rivals[-1]):
                rivals.append(level)
        return rivals[1:]

    @property
    def is_decided(self) -> bool:
        """Whether no other eigenvalue contends with the wanted ones."""
        return all(map(self.wanted[-1].is_degenerate_with, self.contenders[self.count :]))

    @property
    def _is_settled(self) -> bool:
        return self.is_decided and all(level.remainder < _SETTLED for level in self.wanted)

    @property
    def room(self) -> int:
        """The determinants whose matrix elements one selection has room for."""
        electrons = np.bitwise_count(self.selections[0].determinants[0]).tolist()
        return _MOST_ELEMENTS // (1 + num_excitations(self.integrals.num_orbitals, electrons))

    def _doubled(self, most: int) -> Basis | None:
        """Return it with the contending selections twice as large, or None if none can grow."""
        # By the id of each, from the most promising: how many of its states contend.
        contending = dict[int, int]()
        for level in self.contenders:
            key = id(level.selection)
            contending[key] = max(contending.get(key, 0), level.rank + 1)
        growing = list(contending)[: max(self.count, _GROWING * self.room // max(1, most))]
        selections, has_grown = [], False
        for one in self.selections:
            held = len(one.determinants)
            if id(one) in growing and len(one.candidates) and 3 * held < 2 * most:
                size, num_states = min(most, 2 * held + 2), self.count + _SPARE_STATES
                one = reselected(self.integrals, one, size, contending[id(one)], num_states)
                has_grown |= len(one.determinants) > held
            selections.append(one)
        return replace(self, selections=selections) if has_grown else None


def _lowest_determinants(
    integrals: Integrals, first: Determinants, sector: Sector | None
) -> Determinants:
    """Return determinants of any symmetry, from the lowest, after a descent from ``first``."""
    pool, lowest, explored = first, first, first[:0]
    for _ in range(_MOST_DESCENTS):
        fresh = distinct(np.vstack([explored, lowest[:2]]))[len(explored) :]
        if not len(fresh):
            break
        explored = np.vstack([explored, fresh])
        pool = distinct(np.vstack([pool[:_POOL], neighbours(integrals, fresh)]))
        pool = pool[np.argsort(_seed_energies(integrals, pool), kind="stable")]
        lowest = pool if sector is None else pool[sector.admits(pool)]
    if not len(lowest):
        raise ValueError("No determinant of the active space has the symmetry that is asked for.")
    return lowest


def _seed_energies(integrals: Integrals, determinants: Determinants) -> Floats:
    """Return their mean energies, less t²/U for each hop that is open to an electron.

    On a lattice, all patterns of spins have one mean energy, and this superexchange orders them.
    """
    filled = bits_of(determinants, integrals.num_orbitals).swapaxes(0, 1).astype(float)
    hops = np.sum(filled @ np.abs(integrals.one_body) ** 2 * (1 - filled), axis=(0, 2))
    return np.asarray(energies(integrals, determinants) - hops / (integrals.scale or 1))
