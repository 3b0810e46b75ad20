"""A molecule, or any Hamiltonian of electrons that knows how many there are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._chemistry import mapping
from qiskit_rwpe._chemistry.determinants import energies, packed
from qiskit_rwpe._chemistry.integrals import Filled, Integrals
from qiskit_rwpe._chemistry.symmetry import Sector
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._gates.matrices import Floats


@dataclass(frozen=True, eq=False)
class Molecule:
    """The integrals, and what the object that they came from says of the state."""

    integrals: Integrals
    filled: Filled
    """The occupations that it states, or else the first orbitals."""
    sector: Sector | None = None
    """The one that its levels must have."""
    constraints: tuple[Integrals, ...] = ()
    """Operators such as S² − S(S + 1), which are 0 on the levels that are asked for."""
    penalty: Integrals | None = None
    """A multiple of those that are never negative, which lifts the other levels out of the way."""
    hinted_sector: Sector | None = None
    """One that a file's header names, which programs write whether or not they mean it."""
    is_excited: bool = False
    """Whether it asks for the level of ``filled`` itself, and not for the lowest."""
    unsupported: str | None = None
    """What it asks for, if no start can be found for that."""
    source: tuple[float, float] | None = None
    """For a CASSCF, a checksum of the whole molecule, and the energy that its orbitals minimise.
    They only tell whether a checkpoint is that of the same calculation."""

    @property
    def electrons(self) -> tuple[int, int]:
        """Those of spin up and of spin down."""
        up, down = self.filled.sum(axis=1).tolist()
        return up, down

    @cached_property
    def hamiltonian(self) -> SparsePauliOp | PauliTable:
        """The Pauli sum, in the orbitals as they were given."""
        return mapping.of_integrals(self.integrals)

    @cached_property
    def invariants(self) -> Floats:
        """Numbers that tell molecules apart, and that no change of orbitals moves.

        They are what is asked for, and the eigenvalues of the one-body terms and of the Fock
        operators of two densities: a uniform one, and one that falls with the one-body energy.
        """
        integrals = self.integrals
        core = np.array(integrals.one_body)
        uniform = np.array([np.eye(integrals.num_orbitals)] * 2) / 2
        levels = np.linalg.eigvalsh(core)
        falling = uniform - core / (2 * np.abs(levels).max() or 1)
        focks = [core + integrals.potential(density) for density in (uniform, falling)]
        sizes = [np.linalg.norm(table.ravel()) for table in integrals.two_body]
        asked = [
            *self.electrons,
            self.sector.of_state if self.sector else -1,
            *(operator.constant for operator in self.constraints),
            energies(integrals, packed(self.filled)[np.newaxis])[0] if self.is_excited else 0,
        ]
        spectra = np.r_[levels.ravel(), np.linalg.eigvalsh(focks).ravel()]
        return np.array([*asked, integrals.constant, *sizes, *spectra])
