"""Arrays as people type them: checked, and moved to the nearest valid one."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from qiskit_rwpe._extras import is_from
from qiskit_rwpe._gates.matrices import (
    LARGEST_CORRECTION,
    MAX_DENSE_QUBITS,
    ROUNDING_ERROR,
    TYPING_ERROR,
    Matrix,
    check_near,
    check_square,
    counts_qubits,
)
from qiskit_rwpe._warning import warn

# For the classes of other libraries, what to pass in their place. The first that fits is taken.
_CONVERSIONS = {
    "cirq.ops.linear_combinations": "{0}.matrix(sorted({0}.qubits, reverse=True))",
    "cirq.ops.pauli_string": "{0}.matrix(sorted({0}.qubits, reverse=True))",
    "openfermion.chem": "openfermion.get_fermion_operator({0}.get_molecular_hamiltonian())",
    "openfermion": "openfermion.get_fermion_operator({0})",
    "pennylane": "{0}.sparse_matrix(wire_order=sorted({0}.wires, reverse=True))",
    "pyscf.gto": "{0}.RHF().run()",
    "pyscf": "the mean field that it began with, {0}._scf",
    "qiskit_nature.second_q.drivers": "{0}.run()",
    "qiskit_nature.second_q.hamiltonians": "{0}.second_q_op()",
    "qiskit_nature.second_q.problems": "{0}.hamiltonian.second_q_op()",
    "qiskit_nature.second_q.operators": "mapper.map({0}), with one of qiskit-nature's mappers",
    "qutip": "{0}.full()",
    "scipy.sparse.linalg": "{0} @ numpy.eye({0}.shape[0])",
}


def square_matrix(value: Any, name: str, instead: str) -> Matrix:
    """Return a copy of ``value`` if it is a finite matrix on one or more qubits.

    Args:
        value: The user's matrix.
        name: What to call it in an error.
        instead: The other forms that the argument may take.
    """
    # A matrix that is too large is refused before it is copied.
    if (shape := getattr(value, "shape", ())) and shape[0] > 2**MAX_DENSE_QUBITS:
        raise ValueError(
            f"{name} has shape {shape}, and a dense matrix may act on at most {MAX_DENSE_QUBITS} "
            f"qubits. Pass it as {instead}, or on a simulator as a scipy.sparse matrix."
        )
    matrix = _numbers(value)
    if not matrix.ndim:
        kind = "class" if isinstance(value, type) else type(value).__name__
        lines = (line for module, line in _CONVERSIONS.items() if is_from(value, module))
        advice = next(lines, f"{instead}, an Operator or a matrix").format(name)
        raise TypeError(f"{name} cannot be a {kind}: pass {advice}.")
    check_square(matrix.shape, matrix, name)
    return matrix


def is_wide_sparse(value: Any) -> bool:
    """Return whether ``value`` is a sparse matrix that is too large to be made dense."""
    return bool(scipy.sparse.issparse(value)) and int(value.shape[0]) > 2**MAX_DENSE_QUBITS


def nearest_sparse_unitary(value: Any, name: str) -> tuple[Any, float]:
    """Return the nearest unitary and how far it is, by Newton–Schulz steps, which keep blocks."""
    unitary = given = scipy.sparse.csr_array(value, dtype=complex)
    check_square(given.shape, given.data, name)
    identity = scipy.sparse.eye_array(given.shape[0])
    for _ in range(5):
        excess = unitary.conj().T @ unitary - identity
        if not ROUNDING_ERROR < (worst := np.abs(excess.data).max(initial=0)) < LARGEST_CORRECTION:
            break
        excess.data[np.abs(excess.data) < ROUNDING_ERROR / 100] = 0
        excess.eliminate_zeros()
        unitary = (unitary - unitary @ excess / 2).tocsr()
    moved = abs(unitary - given)
    correction = max(float(moved.sum(axis=1).max()), worst / 2 * (worst > ROUNDING_ERROR))
    check_near(max(moved.data.max(initial=0), worst / 2), correction, name)
    return unitary, correction


def unit_vector(value: Any, name: str) -> tuple[Matrix, float]:
    """Return a row or column of amplitudes normalised, and how far its norm was from 1."""
    vector = _numbers(value)
    if vector.ndim not in (1, 2) or vector.size not in vector.shape:
        raise ValueError(
            f"{name} must be one row or column of numbers, but its shape is {vector.shape}."
        )
    if not counts_qubits(vector.size):
        raise ValueError(f"{name} must have 2**n amplitudes, but it has {vector.size}.")
    return unit_amplitudes(vector, name)


def unit_amplitudes(vector: Matrix, name: str) -> tuple[Matrix, float]:
    """Return the same for any number of amplitudes."""
    norm = float(np.linalg.norm(vector))
    if not 0 < norm < np.inf:
        raise ValueError(f"{name} must be normalised, but its norm is {norm:.6g}.")
    unit = vector / norm
    correction = abs(norm - 1)
    if np.abs(unit - vector).max() > TYPING_ERROR or correction > LARGEST_CORRECTION:
        raise ValueError(
            f"{name} must be normalised to about three decimals, but its norm is {norm:.6g}. "
            "Divide it by its norm."
        )
    return unit.ravel(), correction


def warn_of_correction(correction: float, precision: float) -> None:
    """Warn if making the input valid moved it by more than the precision."""
    if correction > precision:
        warn(
            "The input was moved to the nearest unitary, Hermitian or normalised one, by "
            f"{correction:.2g}. That exceeds the precision of {precision:.2g}, and the error bar "
            "is for the corrected input. Give more digits, or ask for a coarser precision."
        )


def _numbers(value: Any) -> Matrix:
    try:
        return np.array(
            value.toarray() if hasattr(value, "toarray") else value, dtype=np.complex128
        )
    except (TypeError, ValueError):
        return np.zeros((), dtype=complex)
