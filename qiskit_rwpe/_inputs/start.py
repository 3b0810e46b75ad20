"""A molecule's trial state as plain data, which a checkpoint can store, and its gates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._extras import require
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.sparse import Bits, sparse_state
from qiskit_rwpe._gates.state import State


@dataclass(frozen=True, kw_only=True, eq=False)
class Start:
    """A few determinants. The Hamiltonian stays in its own orbitals, and so keeps its terms."""

    description: str
    """What a plan and a result call it."""
    determinants: Bits
    """A row for each, with spin up in the first half."""
    amplitudes: Matrix
    orbitals: NDArray[Any] | None = None
    """Those of the determinants, as columns for each spin, unless they are the Hamiltonian's."""
    rank: int = 0
    """Its place among the molecule's trial states."""
    invariants: Floats
    """The molecule's, by which it is known again in another choice of orbitals."""

    def _state(self) -> State:
        """Return the determinants, followed by the Givens rotations of any change of orbitals."""
        state = sparse_state(self.determinants, self.amplitudes)
        if self.orbitals is None:
            return state
        gates, size = require("ffsim", "chemistry").qiskit, len(self.orbitals[0])
        if len(self.amplitudes) == 1:
            filled = [np.flatnonzero(row).tolist() for row in self.determinants.reshape(2, size)]
            slater = gates.PrepareSlaterDeterminantJW(size, filled, tuple(self.orbitals))
            state = State.of_gates(Flattener("the start").flatten(slater))
        else:
            state = state.then(orbital_rotation(self.orbitals))
        return replace(state, origin=digest([self.determinants, self.amplitudes, self.orbitals]))


def orbital_rotation(orbitals: NDArray[Any]) -> Gates:
    """Return the Givens rotations that take each spin's modes to these columns."""
    gate = require("ffsim", "chemistry").qiskit.OrbitalRotationJW(len(orbitals[0]), tuple(orbitals))
    return Flattener("the start").flatten(gate)
