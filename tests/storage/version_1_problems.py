"""The problems whose checkpoints, in tests/data, release 0.1.0 wrote after one job."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RYGate
from qiskit.synthesis import MatrixExponential, SuzukiTrotter

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.problems import H2, H2_ENERGY, HARTREE_FOCK, ONE, evolution, phase_gate


def modified():
    circuit = QuantumCircuit(2)
    circuit.append(RYGate(0.3).power(2, annotated=True), [0])
    circuit.append(phase_gate(0.2).to_gate().control(1, annotated=False), [1, 0])
    circuit.ry(-0.6, 0)
    return circuit


HOST = {"feedback": "host", "shots": 12}
STATE = np.array([0, 0, np.sin(0.3), np.cos(0.3)])
# The estimator, its options, the arguments of estimate, and the right value.
PROBLEMS = {
    "walks": (Phase, {"num_iterations": 3, "shots": 4}, (phase_gate(0.375), ONE), 0.375),
    "modifiers": (Phase, {"precision": 1e-2, **HOST}, (modified(), STATE), 0.2),
    "function": (Phase, {"precision": 1e-2, **HOST}, (evolution(0.9), ONE), 0.9 / (2 * np.pi)),
    "shortcut": (Energy, {"precision": 1e-2, **HOST}, (H2, HARTREE_FOCK), H2_ENERGY),
    "trotter": (
        Energy,
        {"precision": 1e-2, "power_method": "repeat", **HOST},
        (H2, HARTREE_FOCK),
        H2_ENERGY,
    ),
    "product": (
        Energy,
        {"precision": 3e-2, **HOST},
        (H2, HARTREE_FOCK, SuzukiTrotter(reps=8)),
        H2_ENERGY,
    ),
    "matrix": (
        Energy,
        {"precision": 3e-2, **HOST},
        (H2, HARTREE_FOCK, MatrixExponential()),
        H2_ENERGY,
    ),
}
