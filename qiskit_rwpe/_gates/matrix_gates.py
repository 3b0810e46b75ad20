"""Matrices as standard gates, with no digit lost."""

from __future__ import annotations

from collections.abc import Container
from functools import cache

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit.library import StatePreparation, UGate
from qiskit.quantum_info import random_unitary
from qiskit.synthesis import OneQubitEulerDecomposer
from qiskit.transpiler import PassManager, generate_preset_pass_manager

from qiskit_rwpe._gates.amplitudes import preparing
from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import Gates, Item, is_plain
from qiskit_rwpe._gates.matrices import Matrix

MAX_MATRIX_QUBITS = 7
"""Synthesis takes about 4**n gates."""

_TOLERANCE = 1e-11
_ATTEMPTS = 8
_PROBES = 4


def synthesised(gates: Gates, native: Container[str] = ()) -> Gates:
    """Return ``gates`` with standard ones in place of matrices, unless those are ``native``."""
    parts = []
    for gate, qubits in gates.items:
        if is_plain(gate) or gate.name in native:
            parts.append(Gates(gates.num_qubits, [Item(gate, qubits)]))
        else:
            parts.append(synthesised(_expanded(gate)).on(qubits, gates.num_qubits))
    return gates._replace(items=[]).then(*parts)


def _expanded(gate: Gate) -> Gates:
    if isinstance(gate, StatePreparation):
        return preparing(np.array(gate.params, dtype=complex))
    if gate.name != "unitary":
        return Flattener(gate.name).flatten(gate.definition)
    matrix = gate.to_matrix()
    if gate.num_qubits == 1:
        *angles, phase = OneQubitEulerDecomposer("U").angles_and_phase(matrix)
        return Gates(1, [Item(UGate(*angles), (0,))], phase)
    if gate.num_qubits > MAX_MATRIX_QUBITS:
        raise ValueError(
            f"The input holds a matrix on {gate.num_qubits} qubits, which would take about "
            f"{4**gate.num_qubits:,} gates; the limit is {MAX_MATRIX_QUBITS} qubits. Write it as a "
            "circuit of smaller gates, or leave out sampler, backend and power_method."
        )
    gates = _rounded(matrix)
    rng = np.random.default_rng(0)
    probes = random_unitary(len(matrix), seed=rng).data[:, :_PROBES]
    for _ in range(_ATTEMPTS):
        if np.linalg.norm(gates.apply(probes) - matrix @ probes, 2) <= _TOLERANCE:
            return gates
        # Qiskit rounds a matrix to any special case within about 1e-5. Random factors have none.
        factor = random_unitary(len(matrix), seed=rng).data
        gates = _rounded(factor).then(_rounded(matrix @ factor.conj().T))
    raise ValueError(f"A matrix on {gate.num_qubits} qubits cannot be synthesised exactly.")


def _rounded(matrix: Matrix) -> Gates:
    return Flattener("unitary").flatten(_manager().run(Gates.of_matrix(matrix).circuit()))


@cache
def _manager() -> PassManager:
    return generate_preset_pass_manager(0, basis_gates=["u", "cx"], qubits_initially_zero=False)
