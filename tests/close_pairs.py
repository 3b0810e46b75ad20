"""Two levels at a chosen gap, run as real circuits without noise in each power method and mode."""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation, RandomWalkPhaseEstimation

MODES = {
    "circuit": {"feedback": "circuit"},
    "feedforward": {"feedback": "feedforward"},
    "feedforward, fresh": {"feedback": "feedforward", "keep_state": False},
    "host": {"feedback": "host"},
}
METHODS = {
    "unitary": ["exact", "closed_form", "repeat", "uncontrolled", "synthesis"],
    "function": ["auto"],
    "hamiltonian": ["repeat", "uncontrolled", "reversal"],
}
CASES = [
    (kind, method, mode)
    for kind, methods in METHODS.items()
    for method in methods
    for mode in MODES
    if (method != "uncontrolled" or mode in ("feedforward, fresh", "host"))
    and (kind != "hamiltonian" or method == "uncontrolled" or mode != "feedforward, fresh")
]
PHASE_PRECISION, ENERGY_PRECISION = 3e-3, 1e-2


class Verdict(NamedTuple):
    converged: bool
    is_split: bool
    moved: float
    """The largest distance of a peak from the nearest level, in precisions."""


def verdict(kind, method, mode, gap, weight, min_weight, seed):
    """``gap`` is in precisions, and ``weight`` is that of the upper level."""
    options = MODES[mode] | {"power_method": method, "min_weight": min_weight, "seed": seed}
    if kind == "hamiltonian":
        precision = ENERGY_PRECISION
        estimator = HamiltonianRandomWalkPhaseEstimation(precision=precision, **options)
        *problem, levels = _energies(method, gap * precision, weight)
    else:
        precision = PHASE_PRECISION
        estimator = RandomWalkPhaseEstimation(precision=precision, **options)
        *problem, levels = _phases(kind, gap * precision, weight)
    result = estimator.estimate(*problem)
    distances = np.abs(np.subtract.outer([peak.value for peak in result.peaks], levels))
    moved = distances.min(axis=1).max(initial=0) / precision
    return Verdict(result.converged, len(result.peaks) > 1, moved)


def _phases(kind, gap, weight):
    def evolution(time):
        circuit = QuantumCircuit(2)
        circuit.p(2 * np.pi * 0.11 * time, 0)
        circuit.p(2 * np.pi * gap * time, 1)
        return circuit

    state = QuantumCircuit(2)
    state.x(0)
    state.ry(2 * np.arcsin(np.sqrt(weight)), 1)
    return evolution if kind == "function" else evolution(1), state, [0.11, 0.11 + gap]


def _energies(method, gap, weight):
    """The last qubit splits the ground state of the others, whose terms do not commute."""
    if method == "uncontrolled":
        others = SparsePauliOp(["XX", "YY", "IZ"], [0.4, 0.4, 0.6])
    else:
        others = SparsePauliOp(["Z", "X"], [0.8, 0.6])
    energies, vectors = np.linalg.eigh(others.to_matrix())
    identity = SparsePauliOp("I" * others.num_qubits)
    hamiltonian = (SparsePauliOp("I") ^ others) + (SparsePauliOp("Z", gap / 2) ^ identity)
    state = np.kron(np.sqrt([weight, 1 - weight]), vectors[:, 0])
    return hamiltonian, state, energies[0] + np.array([-gap, gap]) / 2
