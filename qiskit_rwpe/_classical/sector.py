"""Pauli sums on the basis states that they can reach from a state.

Terms with the same X mask move a basis state to the same place. Following only the entries that do
not cancel keeps a molecule within its particle number, spin and point group, without being told.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._classical.krylov import Accuracy, Levels, hermitian_levels
from qiskit_rwpe._formulas.terms import Group, by_flips, runs_of
from qiskit_rwpe._gates.matrices import Matrix
from qiskit_rwpe._gates.memory import require_memory, sector_bytes
from qiskit_rwpe._gates.sparse import binary_rank
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import Indices, Support

_CANCELLED = 1e-15  # Of the operator's norm. Smaller entries are what rounding leaves of 0.
_STATES_AT_ONCE = 2**16


class Sector:
    """The basis states that groups of terms can reach, and the state's amplitudes on them."""

    def __init__(self, groups: Iterable[Group], state: State, limit: float | None = None) -> None:
        """Find them, in at most ``limit`` bytes. The groups' coefficients sum to about 1."""
        moving = [group for group in dict.fromkeys(groups) if group.flips]
        # A lone term never cancels, so these alone show at once what cannot fit.
        lone = [group.flips for group in moving if len(group.signs) == 1]
        what = f"the basis states that hamiltonian reaches on {state.num_qubits} qubits"
        require_memory(sector_bytes(2.0 ** binary_rank(lone), len(lone)), what, limit)
        support = Support.of(state, limit)
        self.states = waiting = support.indices
        self._is_full = len(waiting) == 2**state.num_qubits
        density = float(len(lone))
        while len(waiting) and not self._is_full:
            now, waiting = waiting[:_STATES_AT_ONCE], waiting[_STATES_AT_ONCE:]
            reached = [now[np.abs(g.entries(now)) > _CANCELLED] ^ g.flips for g in moving]
            density = sum(map(len, reached)) / len(now)
            found = np.unique(np.concatenate([now, *reached]))
            places = np.searchsorted(self.states, found)
            new = found != self.states[np.minimum(places, len(self.states) - 1)]
            self.states = np.insert(self.states, places[new], found[new])
            waiting = np.r_[waiting, found[new]]
            self._is_full = len(self.states) == 2**state.num_qubits
            require_memory(sector_bytes(len(self.states), density), what, limit)
        self.density = len(moving) if self._is_full else density
        """About how many groups move each state."""
        require_memory(sector_bytes(len(self.states), self.density), what, limit)
        self.vector: Matrix = support.within(self.states)

    def moves(self, group: Group) -> tuple[Indices, Indices, NDArray[Any]]:
        """Return the rows, the columns and the values of a group's matrix."""
        values = group.entries(self.states)
        columns = np.flatnonzero(np.abs(values) > _CANCELLED)
        targets = self.states[columns] ^ group.flips
        rows = targets if self._is_full else np.searchsorted(self.states, targets)
        return rows, columns, values[columns]

    def matrix(self, groups: Iterable[Group]) -> scipy.sparse.csr_array:
        """Return the matrix of the sum of ``groups``."""
        rows, columns, values = map(np.concatenate, zip(*map(self.moves, groups), strict=True))
        kind = np.int32 if len(values) < 2**31 else np.int64
        places = (rows.astype(kind), columns.astype(kind))
        return scipy.sparse.csr_array((values, places), shape=(len(self.states),) * 2)


def levels_of(
    operator: SparsePauliOp, state: State, accuracy: Accuracy, limit: float | None = None
) -> Levels:
    """Return the eigenvalues that the state holds, of an operator of norm 1."""
    groups = runs_of(by_flips(operator))
    sector = Sector(groups, state, limit)
    return hermitian_levels(sector.matrix(groups), sector.vector, accuracy)
