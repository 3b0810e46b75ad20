"""Unitary matrices: the nearest one to what was typed, and their eigenbasis."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]
Floats = NDArray[np.float64]

MAX_DENSE_QUBITS = 10
TYPING_ERROR = 1.5e-3
"""How far an entry may lie from that of the nearest valid array: about three decimals."""
ROUNDING_ERROR = 1e-14
"""A correction below this is the rounding of doubles, and is not made."""
SAME_STATE = 1e-12
"""Two states whose amplitudes differ by less count as one."""
LARGEST_CORRECTION = 0.05  # Many small entries can each pass, and yet add up to another array.


def check_square(shape: tuple[int, ...], entries: Matrix, name: str) -> None:
    """Refuse a matrix that does not act on whole qubits, or is not finite."""
    if shape != (shape[0], shape[0]) or not counts_qubits(shape[0]):
        raise ValueError(
            f"{name} must be a square matrix whose size is a power of 2, not shape {shape}."
        )
    if not np.isfinite(entries).all():
        raise ValueError(f"{name} has entries that are not finite.")


def nearest_unitary(matrix: Matrix, name: str) -> tuple[Matrix, float]:
    """Return the unitary nearest to ``matrix``, and their distance in the spectral norm."""
    if np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() <= ROUNDING_ERROR:
        return matrix, 0.0
    left, values, right = scipy.linalg.svd(matrix)
    unitary = left @ right
    correction = float(np.abs(values - 1).max())
    check_near(float(np.abs(unitary - matrix).max()), correction, name)
    return unitary, correction


def check_near(entry_error: float, correction: float, name: str) -> None:
    """Refuse a matrix that is further from a unitary than typing explains."""
    if entry_error > TYPING_ERROR or correction > LARGEST_CORRECTION:
        raise ValueError(
            f"{name} is not unitary: it is {correction:.2g} from the nearest unitary, and an entry "
            f"is off by {entry_error:.2g}, where three decimals allow {TYPING_ERROR:g}. Give more "
            "digits, or pass scipy.linalg.polar(matrix)[0] if that unitary is the one you mean."
        )


def diagonalised(unitary: Matrix) -> tuple[NDArray[np.float64], Matrix]:
    """Return the eigenphases in radians, and orthonormal eigenvectors as columns."""
    # Unlike eig, the Schur form keeps the basis orthonormal where eigenvalues repeat.
    triangle, basis = scipy.linalg.schur(unitary, output="complex")
    return np.angle(np.diag(triangle)), np.asarray(basis, dtype=complex)


def counts_qubits(size: int) -> bool:
    """Return whether ``size`` is the dimension of one or more qubits."""
    return size >= 2 and not size & (size - 1)
