"""Problems with known answers, and samplers that can be watched."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    depolarizing_error,
    thermal_relaxation_error,
)
from qiskit_aer.primitives import SamplerV2

ONE = Statevector.from_label("1")
H2 = SparsePauliOp.from_list(
    [
        ("II", -1.052373245772859),
        ("IZ", 0.39793742484318045),
        ("ZI", -0.39793742484318045),
        ("ZZ", -0.01128010425623538),
        ("XX", 0.18093119978423156),
    ]
)
H2_ENERGY = np.linalg.eigvalsh(H2.to_matrix())[0]
HARTREE_FOCK = Statevector.from_label("01")


def phase_gate(phase):
    circuit = QuantumCircuit(1)
    circuit.p(2 * np.pi * phase, 0)
    return circuit


def evolution(omega):
    return lambda time: phase_gate(omega * time / (2 * np.pi))


def random_problem(num_qubits, seed, phase=None):
    """Return a random unitary, an eigenstate, and its phase by exact diagonalisation."""
    matrix = random_unitary(2**num_qubits, seed=seed).data
    values, vectors = np.linalg.eig(matrix)
    found = np.angle(values[0]) / (2 * np.pi) % 1
    if phase is not None:
        matrix, found = matrix * np.exp(2j * np.pi * (phase - found)), phase
    return matrix, Statevector(vectors[:, 0]), found


def mixture(phases, weights):
    """Return a diagonal unitary, and a state with these weights on these phases."""
    size = max(2, 2 ** int(np.ceil(np.log2(len(phases)))))
    phases, weights = (np.pad(values, (0, size - len(values))) for values in (phases, weights))
    return np.diag(np.exp(2j * np.pi * phases)), Statevector(np.sqrt(weights))


def times_seven_mod_fifteen():
    circuit = QuantumCircuit(4)
    for qubit in range(3):
        circuit.swap(qubit, qubit + 1)
    circuit.x(range(4))
    return circuit


def distance(first, second):
    """Return the distance between two phases, the short way round."""
    return abs((first - second + 0.5) % 1 - 0.5)


def noise_model(depolarising=0.004, relaxation=0.001):
    """Return readout errors of 1 % and 5 %, with depolarising noise and relaxation on each CX."""
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.05, 0.95]]))
    decay = thermal_relaxation_error(1, 1, relaxation)
    error = depolarizing_error(depolarising, 2).compose(decay.tensor(decay))
    model.add_all_qubit_quantum_error(error, ["cx"])
    return model


class Watched(SamplerV2):
    """Aer's sampler, keeping the circuits of each job."""

    def __init__(self, noise=None, **options):
        super().__init__(options={"backend_options": {"noise_model": noise}}, **options)
        self.jobs = []

    def run(self, pubs, *, shots=None):
        self.jobs.append(list(pubs))
        return super().run(pubs, shots=shots)
