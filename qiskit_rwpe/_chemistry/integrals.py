"""A Hamiltonian of electrons, as integrals over spatial orbitals."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._inputs.real_integrals import RealIntegrals

MAX_ORBITALS = 64
"""Terms grow as its fourth power, and a word holds the electrons of one spin."""
MAX_GENERAL_ORBITALS = 32
"""For an operator that has to be mapped term by term."""
_ROUNDING = 1e-9  # Of the largest integral.
Tensor = NDArray[Any]
"""Real or complex."""
Orbitals = tuple[Tensor, Tensor]
"""For spin up and for spin down, new orbitals as columns over the old ones."""
Filled = NDArray[np.bool_]
"""Whether each orbital (a column) holds an electron of each spin (a row)."""


class Integrals(NamedTuple):
    """H = constant + Σ h_pq a†_p a_q + ½ Σ (pq|rs) a†_p a†_r a_s a_q, with p and q of one spin.

    Only (pq|rs) = (rs|pq) = (qp|sr)* is assumed, so the orbitals may be complex functions.
    """

    constant: float
    one_body: tuple[Tensor, Tensor]
    """For spin up and for spin down."""
    two_body: tuple[Tensor, Tensor, Tensor]
    """For the spins up-up, up-down and down-down."""

    @classmethod
    def restricted(cls, constant: float, one_body: Tensor, two_body: Tensor) -> Integrals:
        """Return the integrals of orbitals that both spins share."""
        return cls(float(constant), (one_body,) * 2, (two_body,) * 3)

    @classmethod
    def unpacked(cls, packed: RealIntegrals) -> Integrals:
        """Return the whole tables."""
        pairs = len(packed.one_body[0])
        low, high = np.sort(np.indices((math.isqrt(2 * pairs),) * 2), axis=0)
        places = high * (high + 1) // 2 + low
        ones = [table[places] for table in packed.one_body]
        twos = [table.reshape(pairs, pairs)[places][..., places] for table in packed.two_body]
        return cls(packed.constant, (ones[0], ones[-1]), (twos[0], twos[len(twos) // 2], twos[-1]))

    def packed(self) -> RealIntegrals:
        """Return real integrals without the copies that their symmetry gives."""
        rows, columns = np.tril_indices(self.num_orbitals)
        own = slice(1 if self.is_restricted else None)
        return RealIntegrals(
            self.constant,
            [table[rows, columns].real for table in self.one_body[own]],
            [table[rows, columns][:, rows, columns].real.ravel() for table in self.two_body[own]],
        )

    @property
    def num_orbitals(self) -> int:
        """Those of one spin."""
        return len(self.one_body[0])

    @property
    def is_restricted(self) -> bool:
        """Whether both spins share their orbitals."""
        return self.one_body[0] is self.one_body[1] and self.two_body[0] is self.two_body[1]

    @property
    def scale(self) -> float:
        """The size of the largest integral, about."""
        return float(max(np.abs(self.one_body[0]).max(), np.abs(self.two_body[1]).max()))

    @property
    def is_real(self) -> bool:
        """Whether they have the symmetries of real orbitals, but for rounding."""
        tables = {id(table): table for table in self.one_body + self.two_body}.values()
        tolerance = _ROUNDING * self.scale
        return all(
            np.abs(error).max() <= tolerance
            for table in tables
            for error in (table.imag, table - table.swapaxes(0, 1), table - table.swapaxes(-2, -1))
        )

    def real(self) -> Integrals:
        """Return them without imaginary parts."""
        parts = {id(table): table.real for table in self.one_body + self.two_body}
        (a, b), (c, d, e) = ([parts[id(table)] for table in tables] for tables in self[1:])
        return Integrals(self.constant, (a, b), (c, d, e))

    def is_close_to(self, other: Integrals) -> bool:
        """Return whether two differ by no more than rounding."""
        if self.num_orbitals != other.num_orbitals:
            return False
        tables = zip(self.one_body + self.two_body, other.one_body + other.two_body, strict=True)
        largest = max(np.abs(ours - theirs).max() for ours, theirs in tables)
        return bool(max(largest, abs(self.constant - other.constant)) <= _ROUNDING * self.scale)

    def plus(self, other: Integrals) -> Integrals:
        """Return the sum of two restricted Hamiltonians."""
        return Integrals.restricted(
            self.constant + other.constant,
            self.one_body[0] + other.one_body[0],
            self.two_body[0] + other.two_body[0],
        )

    def rotated(self, orbitals: Orbitals) -> Integrals:
        """Return the same Hamiltonian in other orbitals."""

        def one(spin: int) -> Tensor:
            return np.asarray(orbitals[spin].conj().T @ self.one_body[spin] @ orbitals[spin])

        def two(first: int, second: int) -> Tensor:
            table = self.two_body[first + second]
            for own in orbitals[first], orbitals[second]:
                table = np.tensordot(np.tensordot(table, own.conj(), (0, 0)), own, (0, 0))
            return table

        if self.is_restricted and orbitals[0] is orbitals[1]:
            return Integrals.restricted(self.constant, one(0), two(0, 0))
        return Integrals(self.constant, (one(0), one(1)), (two(0, 0), two(0, 1), two(1, 1)))

    def potential(self, densities: Tensor) -> Tensor:
        """Return the mean field J − K that each spin feels, given <a†_q a_p> of each at [p, q]."""
        up, down = (
            np.einsum("pqrs,sr", table, density) - np.einsum("psrq,sr", table, density)
            for table, density in zip(self.two_body[::2], densities, strict=True)
        )
        up = up + np.einsum("pqrs,sr", self.two_body[1], densities[1])
        down = down + np.einsum("rspq,sr", self.two_body[1], densities[0])
        return np.array([up, down])


def pair_symmetric(two_body: Tensor) -> Tensor:
    """Return integrals of the same operator with (pq|rs) = (rs|pq), where both are of one spin."""
    return np.asarray((two_body + two_body.transpose(2, 3, 0, 1)) / 2)


def check_orbitals(count: int, name: str, most: int = MAX_ORBITALS) -> None:
    """Refuse more orbitals than can be mapped to qubits in reasonable time and memory."""
    if count > most:
        raise ValueError(
            f"{name} has {count:,} orbitals, and the limit is {most}. Choose an active "
            "space, as with PySCF's CASCI."
        )


def first_filled(num_orbitals: int, electrons: tuple[int, int]) -> Filled:
    """Return the determinant with the electrons of each spin in the first orbitals."""
    return np.asarray(np.arange(num_orbitals) < np.array(electrons)[:, np.newaxis])


def most_filled(occupations: Any, electrons: tuple[int, int]) -> Filled:
    """Return the determinant with each spin's electrons in its most occupied orbitals."""
    ranks = np.argsort(np.argsort(-np.asarray(occupations, dtype=float), kind="stable"))
    return np.asarray(ranks < np.array(electrons)[:, np.newaxis])


def label_of(filled: Filled) -> str:
    """Return the determinant as a state's label: spin up on the lower half of the qubits."""
    return "".join("1" if bit else "0" for bit in filled.ravel()[::-1])
