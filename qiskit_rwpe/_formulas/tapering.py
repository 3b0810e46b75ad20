"""Removing a qubit for each Z₂ symmetry of a Hamiltonian that the state respects."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp, Z2Symmetries

from qiskit_rwpe._formulas.means import pauli_means
from qiskit_rwpe._formulas.terms import acted_on
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.sparse import bits_of, dense_state, sparse_state
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import Support

_MOST_BYTES = 2e8
_FEW_AMPLITUDES = 16
MOST_TAPERED = 20_000
"""Finding the symmetries of more terms takes longer than a plan should."""


def tapered(operator: SparsePauliOp, state: State) -> tuple[SparsePauliOp, State]:
    """Return the operator and the state on fewer qubits, or unchanged if that would cost gates."""
    if len(operator) > MOST_TAPERED:
        return operator, state
    try:
        support = Support.of(state, _MOST_BYTES)
    except TooLarge:
        return operator, state
    # Qiskit's choice of qubits can be invalid where the symmetries do not commute with each other.
    symmetries = [
        SparsePauliOp(pauli) for pauli in Z2Symmetries.find_z2_symmetries(operator).symmetries
    ]
    symmetries = [one for one in symmetries if abs(_expectation(one, support)) > 1 - 1e-12]
    smaller, gone = operator, list[int]()
    while symmetries and len(gone) < operator.num_qubits - 1:
        symmetry = symmetries.pop()
        symmetry *= round(_expectation(symmetry, support))
        qubits = np.flatnonzero(symmetry.paulis.x[0] | symmetry.paulis.z[0]).tolist()
        trials = {qubit: _projected(smaller, symmetry, qubit) for qubit in qubits}
        qubit = min(qubits, key=lambda qubit: _size(trials[qubit]))
        if 0 < _size(trials[qubit]) <= _size(smaller):
            smaller, support = trials[qubit], _onto(support, symmetry, qubit)
            symmetries = [_projected(other, symmetry, qubit) for other in symmetries]
            gone.append(qubit)
    kept = [qubit for qubit in range(operator.num_qubits) if qubit not in gone]
    # Amplitudes take about a gate each to prepare.
    affordable = max(_FEW_AMPLITUDES, len(state.amplitudes) + len(state.gates.items))
    # Which qubits go is part of the unitary whose outcomes a checkpoint holds, so a circuit that
    # happens to be sparse must go on being left whole.
    is_sparse = len(support.indices) <= (len(state.amplitudes) if state.origin else 1)
    if not gone or not (is_sparse or 2 ** len(kept) <= affordable):
        return operator, state
    paulis = PauliList.from_symplectic(smaller.paulis.z[:, kept], smaller.paulis.x[:, kept])
    bits = bits_of(support.indices, operator.num_qubits)[:, kept]
    amplitudes = support.amplitudes / np.linalg.norm(support.amplitudes)
    prepared = (sparse_state if is_sparse else dense_state)(bits, amplitudes)
    return SparsePauliOp(paulis, smaller.coeffs), replace(prepared, origin=state.origin)


def _expectation(pauli: SparsePauliOp, support: Support) -> float:
    return float(pauli.coeffs[0].real * pauli_means(pauli.paulis.x, pauli.paulis.z, support)[0])


def _projected(operator: SparsePauliOp, symmetry: SparsePauliOp, qubit: int) -> SparsePauliOp:
    """Return the operator where the symmetry is 1, with nothing on ``qubit``.

    The qubit is left in |0> if the symmetry flips it, and otherwise in |+>. A term that would move
    it is first multiplied by the symmetry. Qiskit's own ``taper`` drops coefficients below 1e-8,
    whose effect no error bar would hold.
    """
    moves = (operator.paulis.x if symmetry.paulis.x[0, qubit] else operator.paulis.z)[:, qubit]
    parts = [] if moves.all() else [operator[~moves]]
    if moves.any():
        parts.append(operator[moves].dot(symmetry))
    summed = SparsePauliOp.sum(parts)
    z = summed.paulis.z.copy()
    x = summed.paulis.x.copy()
    z[:, qubit] = x[:, qubit] = False
    return SparsePauliOp(PauliList.from_symplectic(z, x), summed.coeffs).simplify(
        atol=1e-16, rtol=0
    )


def _onto(support: Support, symmetry: SparsePauliOp, qubit: int) -> Support:
    """Return the state with ``qubit`` found as :func:`_projected` leaves it, and then reset."""
    ones = support.indices >> qubit & 1
    factors = np.sqrt(2) * (1 - ones) if symmetry.paulis.x[0, qubit] else np.ones(len(ones))
    return Support.summed(support.indices & ~(1 << qubit), factors * support.amplitudes)


def _size(operator: SparsePauliOp) -> int:
    """Return the number of Paulis other than I, to which the gates are about proportional."""
    return int(acted_on(operator).sum())
