"""What a molecule would take, from its integrals, before it is mapped to qubits."""

from __future__ import annotations

from math import comb
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._chemistry.integrals import Integrals, Tensor
from qiskit_rwpe._chemistry.majoranas import NEGLIGIBLE
from qiskit_rwpe._chemistry.symmetry import orbital_irreps
from qiskit_rwpe._gates.memory import sector_bytes
from qiskit_rwpe._gates.sparse import binary_rank

_PAULIS_AN_INTEGRAL = 8  # An excitation of two electrons is shared among so many.
_UNCOUNTED = 1.1  # The count of moves is this much short of the entries of N₂, H₂O and H₈.


class Size(NamedTuple):
    """Rough figures. Those of qubits and terms are on the low side."""

    num_orbitals: int
    num_electrons: int
    num_qubits: int
    """Without those that symmetries remove."""
    num_terms: int
    norm: float
    """The sum of the sizes of their coefficients."""
    num_determinants: int
    """Those of one symmetry."""
    num_bytes: float
    """What the Hamiltonian's matrix among those takes."""


def size_of(integrals: Integrals, electrons: tuple[int, int]) -> Size:
    """Return the size of the problem with so many electrons."""
    count = integrals.num_orbitals
    norm = float(np.abs(integrals.two_body[1]).sum()) / 4
    least = _PAULIS_AN_INTEGRAL * NEGLIGIBLE * norm
    apart = ~np.eye(count, dtype=bool)

    def num_moves(table: Tensor) -> int:
        return int(np.count_nonzero(np.abs(table[apart][:, apart]) > least))

    # The chance that a determinant lets an electron of each spin move between two given orbitals.
    up, down = (k * (count - k) / max(1, count * (count - 1)) for k in electrons)
    same, opposite = (num_moves(table) for table in integrals.two_body[:2])
    hops = np.count_nonzero(np.abs(integrals.one_body[0][apart]) > least)
    moves = hops * (up + down) + opposite * up * down + same * (up**2 + down**2) / 8
    num_symmetries = binary_rank(orbital_irreps(integrals, least).tolist()) - 1
    determinants = comb(count, electrons[0]) * comb(count, electrons[1]) >> num_symmetries
    return Size(
        num_orbitals=count,
        num_electrons=sum(electrons),
        num_qubits=2 * count - 2 - num_symmetries,
        num_terms=2 * int(hops) + opposite + 2 * same // 3,
        norm=norm,
        num_determinants=determinants,
        num_bytes=sector_bytes(determinants, _UNCOUNTED * float(moves)),
    )
