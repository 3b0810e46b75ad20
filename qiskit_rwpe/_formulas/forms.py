"""A Hamiltonian's terms in one choice of orbitals, with the state there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._formulas.guess import AnySamples, Guess, guessed
from qiskit_rwpe._formulas.product import is_lattice
from qiskit_rwpe._formulas.samples import samples_of
from qiskit_rwpe._formulas.slater import SlaterSamples
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._formulas.tapering import MOST_TAPERED, tapered
from qiskit_rwpe._formulas.terms import acted_on
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.sparse import Bits
from qiskit_rwpe._gates.state import State

_CANCELLED = 1e-17
_MOST_IN_A_LATTICE = 2000  # Terms. More are not tapered for the guess alone.
_MOST_GUESSED = 20_000  # The guess costs the square of its terms, and is made from the largest.


class Parts(NamedTuple):
    """The terms that take steps, those that are drawn, and the state that they act on."""

    large: SparsePauliOp
    small: PauliTable
    constant: float
    state: State


@dataclass(frozen=True, kw_only=True, eq=False)
class Form:
    """The same levels and weights, for a Hamiltonian that had the norm 1 as it was given."""

    terms: PauliTable
    """Without the identity."""
    state: State
    constant: float = 0.0
    occupied: Matrix | None = None
    """For a molecule, the orbitals of the state's heaviest determinant, as columns."""
    is_as_given: bool = True

    @cached_property
    def sizes(self) -> Floats:
        """For each term, the size by which it is large or small."""
        return self.terms.family_sizes()

    @cached_property
    def guess(self) -> Guess:
        """What the state suggests of a step's error, with tapering if that makes it larger."""
        if (lattice := self._as_a_lattice) is None:
            return self._untapered_guess()
        guess = guessed(
            lattice.large[acted_on(lattice.large).any(axis=1)], samples_of(lattice.state)
        )
        both = self._untapered_guess(), guess._replace(mean=guess.mean + lattice.constant)
        return max(both, key=lambda one: one.strengths @ one.gaps**3)

    def _untapered_guess(self) -> Guess:
        """Return it from all terms, since small ones cause an error too, with large ones."""
        samples: AnySamples | None = samples_of(self.state) if self.is_as_given else None
        if samples is None and self.occupied is not None:
            samples = SlaterSamples(self.occupied)
        largest = self.terms
        if len(largest) > _MOST_GUESSED:
            largest = largest[
                self.sizes >= np.partition(self.sizes, -_MOST_GUESSED)[-_MOST_GUESSED]
            ]
        guess = guessed(largest.operator(), samples)
        share = np.sum(largest.coefficients**2) / np.sum(self.terms.coefficients**2)
        return guess._replace(strengths=guess.strengths / share, mean=guess.mean + self.constant)

    @property
    def goes_by_bonds(self) -> bool:
        """Whether its steps may take the order of a lattice, as its guess then allows for."""
        return self.terms.lengths().max() <= 2 or self._as_a_lattice is not None

    @cached_property
    def _as_a_lattice(self) -> Parts | None:
        """The tapered terms, if they are those of a lattice, with bonds and fields of its own."""
        if len(self.terms) > _MOST_IN_A_LATTICE:
            return None
        parts = self._whole
        is_tapered = parts.state.num_qubits < self.state.num_qubits
        return parts if is_tapered and is_lattice(parts.large) else None

    def parts(self, smallest: float) -> Parts:
        """Return the terms split at this size, on as few qubits as symmetries allow."""
        return self._split(self.sizes >= smallest) if smallest else self._whole

    @cached_property
    def _whole(self) -> Parts:
        """All terms as large ones, which both the guess and plain steps take."""
        return self._split(np.ones(len(self.terms), dtype=bool))

    def _split(self, is_large: Bits) -> Parts:
        large, small, state = self.terms[is_large], self.terms[~is_large], self.state
        if self.is_as_given and len(self.terms) <= MOST_TAPERED:
            # Tapering is linear, so the small terms can pass through it as imaginary parts.
            both = self.terms.operator()
            both.coeffs = both.coeffs * np.where(is_large, 1, 1j)
            both, state = tapered(both, state)
            table, sums = PauliTable.of(both), both.coeffs
            large, small = (
                replace(table, coefficients=one)[np.abs(one) > _CANCELLED]
                for one in (sums.real, sums.imag)
            )
        constant = self.constant + sum(
            one.coefficients[one.lengths() == 0].sum() for one in (large, small)
        )
        return Parts(large.operator(), small[small.lengths() > 0], float(constant), state)
