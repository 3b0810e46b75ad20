"""A step that circuits repeat, as an operator on the basis states that it can reach."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
import scipy.sparse
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._classical.circuit_levels import circuit_levels, circuit_work
from qiskit_rwpe._classical.krylov import Accuracy, Levels, Work, unitary_levels
from qiskit_rwpe._classical.sector import Sector
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._formulas.terms import Group, by_flips, runs_of
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import require_dense

_MOST_REMEMBERED = 32
_ENTRIES_A_ROW = 2.5
_MOST_BETWEEN, _ENTRIES_A_PART = 100_000, 1e7
_PART_OF_THE_BYTES = 0.3  # Of a step's entry, that one of a real matrix takes.
_WIDEST_SERIES, _SERIES_END = 4.0, 1e-9

Groups = tuple[Group, ...]


class Operator(Protocol):
    """A step with its state. Making one raises :class:`TooLarge` if it cannot be held."""

    work: Work
    """What applying it once takes."""

    def levels(self, scale: float, accuracy: Accuracy) -> Levels:
        """Return the eigenphases that the state holds, with all angles of rotations scaled."""


def operator_of(
    step: Gates | SparsePauliOp | Floats,
    state: State,
    limit: float | None,
    between: PauliTable | None = None,
) -> Operator:
    """Return a step as an operator in at most ``limit`` bytes. See :class:`Repetition`."""
    if isinstance(step, np.ndarray):
        return _Phases(step, state)
    if isinstance(step, Gates):
        return _Circuit(step, state, limit)
    contents = state.amplitudes.tobytes(), state.gates.digest()
    if between is not None and len(between) > _MOST_BETWEEN:
        raise TooLarge(f"A simulation holds at most {_MOST_BETWEEN:,} terms that are drawn.")
    others = () if between is None else tuple(runs_of(by_flips(between.operator())))
    return _rotations(tuple(runs_of(step)), others, _Keyed(contents, state), limit)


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
def _rotations(runs: Groups, between: Groups, start: _Keyed, limit: float | None) -> Operator:
    return _Rotations(runs, between, start.state, limit)


class _Rotations:
    """Each run of commuting rotations pairs basis states off, and turns each pair.

    One rotation at a time would leave the states that their sum stays within. The terms ``between``
    two steps evolve exactly, as their draws do on average.
    """

    def __init__(self, runs: Groups, between: Groups, state: State, limit: float | None) -> None:
        distinct = len(set(runs)) + len(between)
        copies = (len(runs) + len(between)) / distinct
        held = (len(runs) + _PART_OF_THE_BYTES * len(between)) / distinct
        self._runs, self._between = runs, between
        self._sector = Sector(runs + between, state, limit and limit / held)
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
            return self._evolved(vectors, scale)

        start = self._evolved(self._sector.vector, scale / 2)
        return unitary_levels(apply, start, self.work, accuracy)

    @cached_property
    def _matrices(self) -> list[scipy.sparse.csr_array]:
        """Parts of the sum between steps, since putting one together takes four times its size."""
        count = math.ceil(self.work.entries / _ENTRIES_A_PART)
        parts = (self._between[start::count] for start in range(count))
        return [self._sector.matrix(part) for part in parts if part]

    def _evolved(self, vectors: Matrix, time: float) -> Matrix:
        """Return exp(i · time · between) of vectors, by its series."""
        if not self._between:
            return vectors
        norm = time * sum(abs(one) for group in self._between for one in group.coefficients)
        parts = math.ceil(norm / _WIDEST_SERIES)
        for _ in range(parts):
            term, order = vectors, 0
            while np.linalg.norm(term) > _SERIES_END * np.linalg.norm(vectors):
                columns = np.ascontiguousarray(term, dtype=complex).reshape(len(term), -1)
                product = sum(_product(matrix, columns) for matrix in self._matrices)
                order += 1
                term = np.reshape(product, term.shape) * (1j * time / parts / order)
                vectors = vectors + term
        return vectors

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


def _product(matrix: scipy.sparse.csr_array, columns: Matrix) -> Matrix:
    # SciPy would copy a real matrix to multiply complex vectors.
    return np.asarray(matrix @ (columns if np.iscomplexobj(matrix) else columns.view(float))).view(
        complex
    )
