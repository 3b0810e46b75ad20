"""Removing a qubit for each Z₂ symmetry of a Hamiltonian that the state respects."""

from __future__ import annotations

import numpy as np
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Pauli, PauliList, SparsePauliOp, Z2Symmetries

from qiskit_rwpe._oracles.gates import Gates, Item
from qiskit_rwpe._oracles.memory import TooLarge
from qiskit_rwpe._oracles.sector import runs_of
from qiskit_rwpe._oracles.state import State
from qiskit_rwpe._oracles.support import Support

_MOST_BYTES = 2e8
_FEW_AMPLITUDES = 16
_MOST_TERMS = 20_000  # Finding the symmetries of more takes longer than a plan should.


def tapered(operator: SparsePauliOp, state: State) -> tuple[SparsePauliOp, State]:
    """Return the operator and the state on fewer qubits, or as they are if that would cost gates."""
    try:
        support = Support.of(state, _MOST_BYTES)
    except TooLarge:
        return operator, state
    if len(operator) > _MOST_TERMS:
        return operator, state
    found, smaller, gone = Z2Symmetries.find_z2_symmetries(operator), operator, []
    for symmetry, partner, qubit in zip(
        found.symmetries, found.sq_paulis, found.sq_list, strict=True
    ):
        value = _expectation(symmetry, support)
        if abs(value) > 1 - 1e-12 and len(gone) < operator.num_qubits - 1:
            trial = _projected(smaller, symmetry, partner, round(value))
            if 0 < _size(trial) <= _size(smaller):
                smaller, support = trial, _onto(support, partner, qubit, round(value))
                gone.append(qubit)
    kept = [qubit for qubit in range(operator.num_qubits) if qubit not in gone]
    # Amplitudes take about a gate each to prepare.
    affordable = max(_FEW_AMPLITUDES, len(state.amplitudes) + len(state.gates.items))
    if not gone or (len(support.indices) > 1 and 2 ** len(kept) > affordable):
        return operator, state
    paulis = PauliList.from_symplectic(smaller.paulis.z[:, kept], smaller.paulis.x[:, kept])
    return SparsePauliOp(paulis, smaller.coeffs.real), _state_on(support, kept)


def _expectation(pauli: Pauli, support: Support) -> float:
    (group,) = runs_of(SparsePauliOp(pauli))
    moved = Support.summed(
        support.indices ^ group.flips, group.entries(support.indices) * support.amplitudes
    )
    _, ours, theirs = np.intersect1d(support.indices, moved.indices, return_indices=True)
    return float(np.vdot(support.amplitudes[ours], moved.amplitudes[theirs]).real)


def _projected(
    operator: SparsePauliOp, symmetry: Pauli, partner: Pauli, value: int
) -> SparsePauliOp:
    """Return the operator where the symmetry has ``value``, with nothing on the partner's qubit.

    Qiskit's own ``taper`` drops coefficients below 1e-8, whose effect no error bar would hold.
    """
    paulis, coefficients = operator.paulis.copy(), operator.coeffs.copy()
    (qubit,) = np.flatnonzero(partner.x | partner.z)
    for factor in (symmetry, partner):
        rows = (
            paulis.anticommutes(partner)
            if factor is symmetry
            else paulis.x[:, qubit] | paulis.z[:, qubit]
        )
        if rows.any():
            paulis[rows] = paulis[rows].dot(factor)
            coefficients[rows] *= value
    summed = SparsePauliOp(paulis, coefficients).simplify(atol=0, rtol=0)
    return summed.chop(1e-16)


def _onto(support: Support, partner: Pauli, qubit: int, value: int) -> Support:
    """Return the state with ``qubit`` found in the partner's eigenstate of ``value``, and reset."""
    values, vectors = np.linalg.eigh(partner[qubit].to_matrix())
    overlaps = vectors[:, np.argmax(values * value)].conj()[support.indices >> qubit & 1]
    return Support.summed(
        support.indices & ~(1 << qubit), np.sqrt(2) * overlaps * support.amplitudes
    )


def _state_on(support: Support, qubits: list[int]) -> State:
    bits = support.indices[:, np.newaxis] >> np.array(qubits) & 1
    if len(bits) == 1:
        return State.of_gates(
            Gates(len(qubits), [Item(XGate(), (int(k),)) for k in np.flatnonzero(bits[0])])
        )
    vector = np.zeros(2 ** len(qubits), dtype=complex)
    vector[bits @ (1 << np.arange(len(qubits)))] = support.amplitudes
    return State.of_vector(vector / np.linalg.norm(vector))


def _size(operator: SparsePauliOp) -> int:
    """Return the number of Paulis other than I, to which the gates are about proportional."""
    return int((operator.paulis.x | operator.paulis.z).sum())
