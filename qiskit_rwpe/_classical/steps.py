"""A step that circuits repeat, as an operator on the basis states that it can reach."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np
import scipy.sparse
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._classical.circuit_levels import circuit_levels, circuit_work
from qiskit_rwpe._classical.krylov import Accuracy, Levels, Work, unitary_levels
from qiskit_rwpe._classical.sector import Sector
from qiskit_rwpe._formulas.terms import Group, runs_of
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import require_dense

_MOST_REMEMBERED = 32
_ENTRIES_A_ROW = 2.5


class Operator(Protocol):
    """A step with its state. Making one raises :class:`TooLarge` if it cannot be held."""

    work: Work
    """What applying it once takes."""

    def levels(self, scale: float, accuracy: Accuracy) -> Levels:
        """Return the eigenphases that the state holds, with all angles of rotations scaled."""


def operator_of(
    step: Gates | SparsePauliOp | Floats, state: State, limit: float | None
) -> Operator:
    """Return a step as an operator in at most ``limit`` bytes. See :class:`Repetition`."""
    if isinstance(step, np.ndarray):
        return _Phases(step, state)
    if isinstance(step, Gates):
        return _Circuit(step, state, limit)
    contents = state.amplitudes.tobytes(), state.gates.digest()
    return _rotations(tuple(runs_of(step)), _Keyed(contents, state), limit)


class _Phases:
    def __init__(self, phases: Floats, state: State) -> None:
        self._levels = Levels(phases, np.abs(state.amplitudes) ** 2, np.zeros(len(phases)))
        self.work = Work(len(phases), 0, 0, most_levels=len(phases))

    def levels(self, scale: float, accuracy: Accuracy) -> Levels:
        return self._levels


class _Circuit:
    def __init__(self, gates: Gates, state: State, limit: float | None) -> None:
        require_dense(state, limit)
        self._gates, self._state, self.work = gates, state, circuit_work(gates)

    def levels(self, scale: float, accuracy: Accuracy) -> Levels:
        return circuit_levels(self._gates, self._state, accuracy)


@dataclass(frozen=True)
class _Keyed:
    key: object
    state: State = field(compare=False)


@lru_cache(maxsize=1)  # Steps of all lengths reach the same states, and so do further runs.
def _rotations(runs: tuple[Group, ...], start: _Keyed, limit: float | None) -> Operator:
    return _Rotations(runs, start.state, limit)


class _Rotations:
    """Each run of commuting rotations pairs basis states off, and turns each pair.

    One rotation at a time would leave the states that their sum stays within.
    """

    def __init__(self, runs: tuple[Group, ...], state: State, limit: float | None) -> None:
        copies = len(runs) / len(set(runs))
        self._runs, self._sector = runs, Sector(runs, state, limit and limit / copies)
        size, moves = len(self._sector.states), copies * (1 + self._sector.density)
        self.work = Work(size, moves / 4, size * moves)
        self._levels = lru_cache(_MOST_REMEMBERED)(self._evaluated)

    def levels(self, scale: float, accuracy: Accuracy) -> Levels:
        return self._levels(scale, accuracy)

    def _evaluated(self, scale: float, accuracy: Accuracy) -> Levels:
        factors = list(self._factors(scale))

        def apply(vectors: Matrix) -> Matrix:
            for factor in factors:
                vectors = np.asarray(factor @ vectors)
            return vectors

        return unitary_levels(apply, self._sector.vector, self.work, accuracy)

    def _factors(self, scale: float) -> Iterator[scipy.sparse.csr_array]:
        """Yield the step as sparse matrices. Runs that move few states share one."""
        product, size = None, self.work.size
        for run in self._runs:
            turn = self._turn(run, scale)
            product = turn if product is None else turn @ product
            if product.nnz >= _ENTRIES_A_ROW * size:
                yield product
                product = None
        if product is not None:
            yield product

    def _turn(self, run: Group, scale: float) -> scipy.sparse.csr_array:
        rows, columns, values = self._sector.moves(run)
        size, angles = self.work.size, scale * np.abs(values)
        entries = np.tile(np.array([1, 0j]), (size, 1))
        entries[rows] = np.c_[np.cos(angles), 1j * np.sin(angles) * np.sign(values)]
        places = np.arange(size, dtype=np.int32).repeat(2).reshape(size, 2)
        places[rows, 1] = columns
        starts = np.arange(0, 2 * size + 1, 2, dtype=np.int32)
        return scipy.sparse.csr_array((entries.ravel(), places.ravel(), starts), (size, size))
