"""A molecule as integrals over its spatial orbitals, and the determinant to start from."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._gates.matrices import Floats

MAX_ORBITALS = 32
"""Terms grow as its fourth power."""
_LOWER = 1e-8  # By so much a determinant has to beat another, in hartree.
Filled = NDArray[np.bool_]
"""Whether each orbital (a column) holds an electron of each spin (a row)."""


class Integrals(NamedTuple):
    """The Hamiltonian, where both spins share their orbitals."""

    constant: float
    one_body: Floats
    two_body: Floats
    """(ij|kl), in the chemists' order."""


def check_orbitals(count: int, name: str) -> None:
    """Refuse more orbitals than can be mapped to qubits in reasonable time and memory."""
    if count > MAX_ORBITALS:
        raise ValueError(
            f"{name} has {count:,} orbitals, and the limit is {MAX_ORBITALS}. Choose an active "
            "space, as with PySCF's CASCI."
        )


def first_filled(num_orbitals: int, electrons: tuple[int, int]) -> Filled:
    """Return the determinant with the electrons of each spin in the first orbitals."""
    return np.asarray(np.arange(num_orbitals) < np.array(electrons)[:, np.newaxis])


def lowest_filled(integrals: Integrals, electrons: tuple[int, int]) -> Filled:
    """Return the determinant whose energy no exchange of two orbitals lowers.

    That is Hartree–Fock's also where the orbitals are sorted by symmetry, and not by energy.
    """
    own = integrals.one_body.diagonal().real
    coulomb, exchange = (
        np.einsum(kind, integrals.two_body).real for kind in ("iijj->ij", "ijji->ij")
    )

    def energy(filled: Filled) -> float:
        spins = filled.astype(float)
        both = filled.sum(axis=0)
        return float(own @ both + (both @ coulomb @ both - np.sum(spins @ exchange * spins)) / 2)

    def exchanged(filled: Filled, pair: tuple[int, int]) -> Filled:
        other = filled.copy()
        other[:, pair] = filled[:, pair[::-1]]
        return other

    filled = first_filled(len(own), electrons)
    pairs = list(itertools.combinations(range(len(own)), 2))
    while True:
        best = min((exchanged(filled, pair) for pair in pairs), key=energy, default=filled)
        if energy(best) > energy(filled) - _LOWER:
            return filled
        filled = best


def label_of(filled: Filled) -> str:
    """Return the determinant as a state's label: spin up on the lower half of the qubits."""
    return "".join("1" if bit else "0" for bit in filled.ravel()[::-1])
