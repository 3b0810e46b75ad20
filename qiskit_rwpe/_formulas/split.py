"""Which terms take Trotter steps and which are drawn, and in which orbitals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._gates.matrices import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """Other orbitals for a molecule, in which its terms are cheaper."""

    orbitals: Floats
    """As columns over the given ones."""
    shift: Floats
    """In those, the F of the F · (N − n) that is taken from the Hamiltonian."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and all(
            map(np.array_equal, (self.orbitals, self.shift), (other.orbitals, other.shift))
        )

    def __hash__(self) -> int:
        return hash(self.orbitals.tobytes())


class Split(NamedTuple):
    """Terms of a form, as large and small."""

    smallest: float = 0.0
    """The mean size of a family of terms from which it takes steps, for an operator of norm 1."""
    frame: Frame | None = None
    draw_cost: float = 0.0
    """The gates of the draws over those of steps of length 1, both at a precision of 1."""


NO_SPLIT = Split()
"""All terms take steps, as they were given."""
