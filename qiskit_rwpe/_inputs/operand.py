"""The kinds of input that the power methods take."""

from __future__ import annotations

from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.unitary import Unitary

Operand = Unitary | Function | Hamiltonian | Formula
"""An operator with its state. Each has ``state``, ``identity`` and ``unit_time``."""


def is_wide_matrix(operand: Operand) -> bool:
    """Return whether it is a sparse matrix that is too wide to become gates."""
    if isinstance(operand, Hamiltonian):
        return not isinstance(operand.operator, SparsePauliOp | PauliTable)
    return isinstance(operand, Unitary) and operand.sparse is not None
