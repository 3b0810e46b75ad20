"""The types of what users pass."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp, Statevector
from qiskit.synthesis import EvolutionSynthesis

from qiskit_rwpe._inputs.state import Prepared

MatrixLike: TypeAlias = (
    NDArray[np.number] | Sequence[Sequence[complex]] | scipy.sparse.sparray | scipy.sparse.spmatrix
)
FixedUnitaryLike: TypeAlias = QuantumCircuit | Operation | Operator | SparsePauliOp | MatrixLike
UnitaryLike: TypeAlias = FixedUnitaryLike | Callable[[float], FixedUnitaryLike]
MoleculeLike: TypeAlias = object
"""A path, or an object of PySCF, ffsim, qiskit-nature or OpenFermion, which are not imported."""
HamiltonianLike: TypeAlias = (
    SparsePauliOp | SparseObservable | Pauli | Operator | MatrixLike | MoleculeLike
)
StateLike: TypeAlias = (
    QuantumCircuit
    | Operation
    | Statevector
    | str
    | Mapping[str, complex]
    | Sequence[complex]
    | MatrixLike
    | Prepared
)
PhaseProblemLike: TypeAlias = (
    UnitaryLike | tuple[UnitaryLike] | tuple[UnitaryLike, StateLike | None]
)
EnergyProblemLike: TypeAlias = (
    HamiltonianLike
    | tuple[HamiltonianLike]
    | tuple[HamiltonianLike, StateLike | None]
    | tuple[HamiltonianLike, StateLike | None, EvolutionSynthesis | None]
    | tuple[HamiltonianLike, StateLike | None, EvolutionSynthesis | None, float | None]
)


class Arguments(NamedTuple):
    """The operator and the state as the user passed them."""

    operator: Any
    preparation: Any
