"""The simulator shortcut: diagonalise once, and every power is one diagonal gate.

The register holds the state in the eigenbasis. The estimate still comes from the sampled outcomes
alone, which have the same distribution as on the general path.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._oracles.gates import Gates
from qiskit_rwpe._oracles.matrices import Matrix
from qiskit_rwpe._oracles.oracle import Oracle
from qiskit_rwpe._oracles.state import State


def exact_oracle(
    angles: NDArray[np.float64], basis: Matrix, state: State, identity: dict[str, str]
) -> Oracle:
    """Return the oracle of the unitary whose eigenvectors are the columns of ``basis``."""
    amplitudes = basis.conj().T @ state.vector()
    return Oracle(
        state=State.of_vector(amplitudes / np.linalg.norm(amplitudes)),
        power=lambda time: (Gates.of_angles(np.kron(time * angles, [0, 1])), 1),
        method="exact",
        identity=identity,
    )
