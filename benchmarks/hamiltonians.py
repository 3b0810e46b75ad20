"""Energies: accuracy, and time and gates beside qiskit-algorithms' HamiltonianPhaseEstimation.

    python benchmarks/hamiltonians.py

The peer's bits are raised until a run does not finish in two minutes.
"""

import multiprocessing
import time

import numpy as np
from against_iterative import peak_megabytes
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import MatrixExponential, SuzukiTrotter
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import HamiltonianPhaseEstimation

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation
from qiskit_rwpe._oracles.trotter import users_step

H2 = SparsePauliOp(
    ["II", "IZ", "ZI", "ZZ", "XX"],
    [
        -1.052373245772859,
        0.39793742484318045,
        -0.39793742484318045,
        -0.01128010425623538,
        0.18093119978423156,
    ],
)
ENERGY = np.linalg.eigvalsh(H2.to_matrix())[0]
HARTREE_FOCK = QuantumCircuit(2)
HARTREE_FOCK.x(0)


def timed(estimator, *arguments):
    start = time.perf_counter()
    value = estimator.estimate(*arguments).most_likely_eigenvalue
    return value, time.perf_counter() - start


def ising():
    terms = [("ZZ", [k, k + 1], -1) for k in range(7)] + [("X", [k], -1) for k in range(8)]
    chain, state = SparsePauliOp.from_sparse_list(terms, 8), Statevector.from_label("+" * 8)
    values, vectors = np.linalg.eigh(chain.to_matrix())
    truth = values[np.abs(vectors.conj().T @ state.data).argmax()]
    value, seconds = timed(HamiltonianRandomWalkPhaseEstimation(seed=0), chain, state)
    print(
        f"8-qubit Ising chain: error {abs(value - truth):.1e} in {seconds:.1f} s, "
        f"peak memory {peak_megabytes():.0f} MB"
    )


def seeds():
    errors = [
        abs(timed(HamiltonianRandomWalkPhaseEstimation(seed=seed), H2, HARTREE_FOCK)[0] - ENERGY)
        for seed in range(50)
    ]
    print(
        f"H2, default: {sum(e < 1e-5 for e in errors)} of 50 within 1e-5, worst {max(errors):.1e}"
    )


def peer(bits):
    manager = generate_preset_pass_manager(1, AerSimulator())
    estimator = HamiltonianPhaseEstimation(bits, SamplerV2(seed=0), transpiler=manager)
    return timed(estimator, H2, HARTREE_FOCK, MatrixExponential())


def speed():
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-5, seed=0)
    value, ours = min((timed(estimator, H2, HARTREE_FOCK) for _ in range(3)), key=lambda x: x[1])
    print(f"H2 to 1e-5: error {abs(value - ENERGY):.1e} in {ours:.2f} s on 3 qubits")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for bits in range(10, 18):
            name = f"Peer, {bits} bits on {bits + 2} qubits"
            try:
                value, theirs = pool.apply_async(peer, [bits]).get(timeout=120)
            except multiprocessing.TimeoutError:
                print(f"{name}: not finished in two minutes")
                break
            error, ratio = abs(value - ENERGY), theirs / ours
            print(
                f"{name}: error {error:.1e} in {theirs:.1f} s, {ratio:.0f} times ours", flush=True
            )


def gates():
    """Count CX gates in one controlled step. The peer controls the whole synthesised circuit."""
    formula, operator = SuzukiTrotter(order=2), H2[1:]
    plain = formula.synthesize(PauliEvolutionGate(operator, -1.0))
    circuits = {"ours": users_step(operator, 1.0, formula)[0], "peer": plain.decompose().control()}
    for name, circuit in circuits.items():
        compiled = transpile(circuit, basis_gates=["u", "cx"], optimization_level=1)
        print(
            f"CX gates in a controlled second-order step of H2, {name}:", compiled.count_ops()["cx"]
        )


if __name__ == "__main__":
    ising()
    seeds()
    gates()
    speed()
