"""Whatever was passed as a Hamiltonian, as a real Pauli sum or a sparse Hermitian matrix."""

from __future__ import annotations

import hashlib
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp

from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._formulas.terms import acted_on
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.matrices import MAX_DENSE_QUBITS, TYPING_ERROR, check_square
from qiskit_rwpe._inputs.arrays import is_wide_sparse, square_matrix

_SINGLE_PRECISION = 1e-6


class Normalised(NamedTuple):
    """H = ``offset + norm · operator``, where ``operator`` is traceless, with eigenvalues in ±1."""

    operator: Any
    """A ``SparsePauliOp``, a :class:`PauliTable` if it has too many terms for that, a sparse matrix
    if it is too wide to decompose, or None if it is 0."""
    num_qubits: int
    offset: float
    norm: float
    bound: float
    """The default of ``HamiltonianPhaseEstimation``, which sets its grid of n-bit answers."""
    correction: float
    """The most that dropping the part that is not Hermitian moved an eigenvalue."""

    def digest(self) -> str:
        """Return a hash of H."""
        scale = f"{self.norm:.12g} {self.offset:.12g}"
        if self.operator is None:
            return digest([scale])
        if isinstance(self.operator, SparsePauliOp):
            return digest([*self.operator.paulis.to_labels(), self.operator.coeffs, scale])
        if isinstance(table := self.operator, PauliTable):
            strings = (hashlib.sha256(words.data).hexdigest() for words in (table.x, table.z))
            return digest([*strings, table.coefficients, scale])
        return digest([self.operator.indices, self.operator.data, scale])


def normalised(value: Any) -> Normalised:
    """Return the Hermitian operator nearest to ``value``, if typing explains the difference."""
    if isinstance(value, PauliTable):  # A molecule's, whose first term is the identity.
        offset, norm = float(value.coefficients[0]), float(np.abs(value.coefficients[1:]).sum())
        return Normalised(value[1:].scaled(1 / norm), value.num_qubits, offset, norm, norm, 0.0)
    if is_wide_sparse(value):
        return _of_matrix(scipy.sparse.csr_array(value, dtype=complex))
    operator = _pauli_sum(value).simplify(atol=0, rtol=0)
    coefficients = operator.coeffs
    if not np.isfinite(coefficients).all():
        raise ValueError("hamiltonian has coefficients that are not finite.")
    is_identity = ~acted_on(operator).any(axis=1)
    offset = float(coefficients[is_identity].real.sum())
    sizes = np.abs(coefficients[~is_identity].real)
    worst = int(np.argmax(np.abs(coefficients.imag)))
    where = f"its term {operator.paulis[worst]} has the coefficient {coefficients[worst]:.6g}"
    _check_hermitian(abs(coefficients[worst].imag), sizes.max(initial=0), offset, where)
    norm = bound = float(sizes.sum())
    correction = float(np.abs(coefficients.imag).sum())
    if not norm:
        return Normalised(None, operator.num_qubits, offset, 0.0, 0.0, correction)
    # What is dropped here is the rounding error of a matrix's decomposition.
    kept = ~is_identity & (np.abs(coefficients.real) > 1e-17 * norm)
    terms = SparsePauliOp(operator.paulis[kept], coefficients.real[kept])
    if operator.num_qubits <= MAX_DENSE_QUBITS:
        # Gershgorin's bound is far tighter than the sum of coefficients for a dense matrix.
        norm = min(norm, float(abs(terms.to_matrix(sparse=True)).sum(axis=1).max()))
    return Normalised(terms * (1 / norm), operator.num_qubits, offset, norm, bound, correction)


def _of_matrix(matrix: Any) -> Normalised:
    check_square(matrix.shape, matrix.data, "hamiltonian")
    size = matrix.shape[0]
    skew = (matrix - matrix.conj().T) / 2
    offset = float(matrix.diagonal().real.mean())
    matrix = (matrix - skew - offset * scipy.sparse.eye_array(size)).tocsr()
    worst = float(np.abs(skew.data).max(initial=0))
    where = f"an entry is {2 * worst:.6g} from the conjugate of its mirror image"
    _check_hermitian(worst, np.abs(matrix.data).max(initial=0), offset, where)
    norm, correction = (float(abs(part).sum(axis=1).max()) for part in (matrix, skew))
    matrix = matrix if matrix.data.imag.any() else matrix.real.copy()
    return Normalised(
        matrix / norm if norm else None, size.bit_length() - 1, offset, norm, norm, correction
    )


def _check_hermitian(worst: float, largest: float, offset: float, where: str) -> None:
    if worst > TYPING_ERROR * largest + _SINGLE_PRECISION * abs(offset):
        raise ValueError(
            f"hamiltonian is not Hermitian: {where}. If you mean its Hermitian part, pass half the "
            "sum of it and its adjoint."
        )


def _pauli_sum(value: Any) -> SparsePauliOp:
    if isinstance(value, SparseObservable):
        value = SparsePauliOp.from_sparse_observable(value)
    if isinstance(value, Pauli):
        value = SparsePauliOp(value)
    if not isinstance(value, SparsePauliOp):
        matrix = value.data if isinstance(value, Operator) else value
        matrix = square_matrix(matrix, "hamiltonian", "a SparsePauliOp")
        value = SparsePauliOp.from_operator(matrix, atol=0, rtol=0)
    if not value.num_qubits:
        raise ValueError("hamiltonian must act on at least one qubit.")
    if value.parameters:
        names = ", ".join(sorted(parameter.name for parameter in value.parameters)[:5])
        raise ValueError(
            f"hamiltonian has unbound parameters ({names}). Call assign_parameters first."
        )
    numbers = [c.numeric() if isinstance(c, ParameterExpression) else c for c in value.coeffs]
    if not numbers:
        return SparsePauliOp("I" * value.num_qubits, 0)
    return SparsePauliOp(value.paulis, np.array(numbers, dtype=complex))
