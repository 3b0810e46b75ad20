"""A superposition of a few basis states, in gates that grow with their number and not as 2ⁿ.

D basis states are permuted onto the lowest ⌈log₂ D⌉ qubits, where their amplitudes are dense. Each
takes at most a CX for each qubit and one multi-controlled X, as in the pivoting of Malvetti, Iten
and Colbeck (arXiv:2006.00016). The preparation is that permutation run backward.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import CCXGate, CXGate, MCXGate, XGate

from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import Matrix
from qiskit_rwpe._gates.state import State

Bits = NDArray[np.bool_]
"""A row for each basis state, and a column for each qubit."""

# Of more basis states than the first, on no more qubits than the second, a dense vector is made.
_MANY_STATES, _WIDEST_DENSE = 1024, 24
_FLIPS = [XGate(), CXGate(), CCXGate()]


def sparse_state(bits: Bits, amplitudes: Matrix) -> State:
    """Return the state with normalised amplitudes on distinct basis states."""
    (count, width), order = bits.shape, np.lexsort(bits.T)
    bits, amplitudes = bits[order], amplitudes[order]
    if count > _MANY_STATES and width <= _WIDEST_DENSE:
        return dense_state(bits, amplitudes)
    permutation = _Permutation(bits)
    if count == 1:
        return State.of_gates(Gates(width, permutation.items))
    low = (count - 1).bit_length()
    permutation.eliminate()
    permutation.pivot(low)
    gates = Gates(width, permutation.items[::-1])
    packed = dense_state(permutation.bits[:, :low], amplitudes)
    return State(packed.amplitudes, gates, origin=digest([bits, amplitudes]))


def dense_state(bits: Bits, amplitudes: Matrix) -> State:
    """Return the same as a vector of all amplitudes."""
    vector = np.zeros(2 ** bits.shape[1], dtype=complex)
    vector[_indices(bits)] = amplitudes
    return State.of_vector(vector)


def bits_of(indices: NDArray[np.integer], width: int) -> Bits:
    """Return the lowest bits of whole numbers, along a new last axis."""
    octets = np.ascontiguousarray(indices[..., np.newaxis], dtype="<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=width, bitorder="little").view(bool)


def binary_rank(masks: list[int]) -> int:
    """Return the number of masks that are independent under XOR."""
    basis: list[int] = []
    for mask in masks:
        for other in basis:
            mask = min(mask, mask ^ other)
        if mask:
            basis.append(mask)
    return len(basis)


def _indices(bits: Bits) -> NDArray[np.int64]:
    return np.asarray(bits @ (1 << np.arange(bits.shape[1])))


class _Permutation:
    """Gates that flip bits, and where they have taken the basis states. The first goes to 0."""

    def __init__(self, bits: Bits) -> None:
        self.bits, self.items = bits.copy(order="F"), list[Item]()
        for qubit in np.flatnonzero(bits[0]):
            self._flip(qubit)

    def eliminate(self) -> None:
        """Clear all qubits past the rank of the basis states, by Gaussian elimination."""
        rank = 0
        for row in self.bits:
            if not row[rank:].any():
                continue
            if not row[rank]:
                self._flip(rank, rank + np.argmax(row[rank:]))
            for qubit in rank + 1 + np.flatnonzero(row[rank + 1 :]):
                self._flip(qubit, rank)
            rank += 1

    def pivot(self, low: int) -> None:
        """Move each basis state to a free one of the ``low`` lowest qubits."""
        while (is_outside := self.bits[:, low:].any(axis=1)).any():
            row = self.bits[np.argmax(is_outside)]
            taken = _indices(self.bits[~is_outside, :low])
            free = bits_of(np.setdiff1d(np.arange(2**low), taken), low)
            nearest = free[np.argmin((free != row[:low]).sum(axis=1))]
            place = np.pad(nearest, (0, len(row) - low))
            # No state that has arrived has this qubit set, so the CX gates leave those alone.
            control = low + np.argmax(row[low:])
            for qubit in np.flatnonzero(place != row):
                if qubit != control:
                    self._flip(qubit, control)
            zeros = np.flatnonzero(~place[:low])
            for qubit in zeros:
                self._flip(qubit)
            self._flip(control, *range(low))
            for qubit in zeros:
                self._flip(qubit)

    def _flip(self, target: int | np.integer, *controls: int | np.integer) -> None:
        self.bits[:, target] ^= self.bits[:, np.array(controls, dtype=int)].all(axis=1)
        gate = _FLIPS[len(controls)] if len(controls) < len(_FLIPS) else MCXGate(len(controls))
        self.items.append(Item(gate, tuple(map(int, (*controls, target)))))
