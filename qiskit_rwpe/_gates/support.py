"""States as the basis states that they hold, which can be few however many the qubits are."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import Matrix
from qiskit_rwpe._gates.memory import TooLarge, available_bytes, require_memory
from qiskit_rwpe._gates.sparse import bits_of
from qiskit_rwpe._gates.state import State

Indices = NDArray[np.int64]

MAX_QUBITS = 62
NEGLIGIBLE = 1e-13
# Past so many basis states, and this share of all, a dense vector is quicker and no larger.
_MOST_SPARSE, _SPARSE_SHARE = 2**14, 1 / 8
_BYTES_AN_AMPLITUDE = 64  # With the copies that applying a gate makes.


class Support(NamedTuple):
    """Basis states in ascending order, and their amplitudes."""

    indices: Indices
    amplitudes: Matrix

    @classmethod
    def of(cls, state: State, limit: float | None = None) -> Support:
        """Return the support of ``state``, in at most ``limit`` bytes."""
        if state.num_qubits > MAX_QUBITS:
            raise TooLarge(
                f"A simulation holds at most {MAX_QUBITS} qubits, not {state.num_qubits}."
            )
        start = cls.of_vector(state.amplitudes)
        fitting = min(available_bytes(), limit or math.inf) / _BYTES_AN_AMPLITUDE
        most = max(_MOST_SPARSE, int(_SPARSE_SHARE * min(2.0**state.num_qubits, fitting)))
        if (sparse := start.evolved(state.gates, most)) is not None:
            return sparse
        return cls.of_vector(dense_vector(state, limit))

    @classmethod
    def of_vector(cls, vector: Matrix) -> Support:
        """Return the support of a dense vector."""
        indices = np.flatnonzero(np.abs(vector) > NEGLIGIBLE)
        return cls(indices, vector[indices])

    @classmethod
    def summed(cls, indices: Indices, amplitudes: Matrix) -> Support:
        """Return the sum of basis states that may repeat, or cancel."""
        unique, places = np.unique(indices, return_inverse=True)
        sums = np.bincount(places, amplitudes.real) + 1j * np.bincount(places, amplitudes.imag)
        kept = np.abs(sums) > NEGLIGIBLE
        return cls(unique[kept], sums[kept])

    def evolved(self, gates: Gates, most: int) -> Support | None:
        """Return the support after ``gates``, or None once it has more than ``most`` states."""
        support = self._replace(amplitudes=self.amplitudes * np.exp(1j * gates.phase))
        for item in gates.items:
            if len(support.indices) > most:
                return None
            support = support.after(item)
        return support

    def after(self, item: Item) -> Support:
        """Return the support after one gate."""
        (gate, qubits), (indices, amplitudes) = item, self
        bits = 1 << np.array(qubits, dtype=np.int64)
        if gate.name == "mcphase":
            ones = indices & bits.sum() == bits.sum()
            return Support(indices, amplitudes * np.exp(1j * gate.params[0] * ones))
        if gate.name in ("x", "cx", "ccx", "mcx"):
            ones = indices & bits[:-1].sum() == bits[:-1].sum()
            flipped = indices ^ (bits[-1] * ones)
            order = np.argsort(flipped, kind="stable")
            return Support(flipped[order], amplitudes[order])
        local = ((indices[:, np.newaxis] & bits) != 0) @ (1 << np.arange(len(qubits)))
        if gate.name == "diagonal":
            return Support(indices, amplitudes * np.take(gate.params, local))
        spread = bits_of(np.arange(2 ** len(qubits)), len(qubits)) @ bits
        targets = (indices & ~bits.sum()) | spread[:, np.newaxis]
        moved = gate.to_matrix()[:, local] * amplitudes
        return Support.summed(targets[moved != 0], moved[moved != 0])

    def within(self, states: Indices) -> Matrix:
        """Return the amplitude of each of ``states``, which are in order and include these."""
        vector = np.zeros(len(states), dtype=complex)
        vector[np.searchsorted(states, self.indices)] = self.amplitudes
        return vector


def require_dense(state: State, limit: float | None = None) -> None:
    """Raise :class:`TooLarge` unless all amplitudes of ``state`` fit."""
    needed = _BYTES_AN_AMPLITUDE * 2.0 ** min(state.num_qubits, 1000)
    require_memory(needed, f"a state of {state.num_qubits} qubits", limit)


def dense_vector(state: State, limit: float | None = None) -> Matrix:
    """Return all amplitudes of ``state``, if they fit."""
    require_dense(state, limit)
    return state.vector()
