"""Pauli terms grouped by the qubits that they flip."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.support import MAX_QUBITS, Indices


class Group(NamedTuple):
    """A sum of Pauli terms that flip the same qubits."""

    flips: int
    signs: tuple[int, ...]
    """Each term's Z mask."""
    coefficients: tuple[complex, ...]
    """Each term's, with the i of every Y."""

    def entries(self, states: Indices) -> NDArray[Any]:
        """Return <s ^ flips|sum|s> for each basis state s."""
        is_real = not any(coefficient.imag for coefficient in self.coefficients)
        total = np.zeros(len(states), dtype=float if is_real else complex)
        for mask, coefficient in zip(self.signs, self.coefficients, strict=True):
            value = coefficient.real if is_real else coefficient
            total += np.where(np.bitwise_count(states & mask) & 1, -value, value) if mask else value
        return total


def acted_on(operator: SparsePauliOp) -> NDArray[np.bool_]:
    """Return whether each term (a row) acts on each qubit (a column)."""
    return np.asarray(operator.paulis.x | operator.paulis.z)


def runs_of(operator: SparsePauliOp) -> list[Group]:
    """Return each run of consecutive terms that flip the same qubits and commute."""
    if operator.num_qubits > MAX_QUBITS:
        raise TooLarge(
            f"A simulation holds at most {MAX_QUBITS} qubits, not {operator.num_qubits}."
        )
    x, z, bits = operator.paulis.x, operator.paulis.z, 1 << np.arange(operator.num_qubits)
    ys = (x & z).sum(axis=1)
    coefficients = operator.coeffs.real * np.array([1, 1j, -1, -1j])[ys % 4]
    terms = zip(
        (x @ bits).tolist(),
        (ys % 2).tolist(),
        (z @ bits).tolist(),
        coefficients.tolist(),
        strict=True,
    )
    groups = []
    for (flips, _), run in itertools.groupby(terms, key=lambda term: term[:2]):
        # In one order, so that the two halves of a symmetric step have equal groups.
        _, _, signs, values = zip(*sorted(run, key=lambda term: term[2]), strict=True)
        groups.append(Group(flips, signs, values))
    return groups


def by_flips(operator: SparsePauliOp) -> SparsePauliOp:
    """Return the terms in the order that makes the fewest runs."""
    x, z = operator.paulis.x, operator.paulis.z
    return operator[np.lexsort([(x & z).sum(axis=1) % 2, *x.T])]
