"""Energies under the simulator shortcut: molecules, a spin chain, and whole spectra.

python -m benchmarks.hamiltonians
"""

import warnings

from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit.synthesis import MatrixExponential, SuzukiTrotter
from qiskit_algorithms import HamiltonianPhaseEstimation, IterativePhaseEstimation
from scipy.sparse.linalg import eigsh

from benchmarks.measuring import FIRST_SEED, best_time, header, peak_megabytes, row
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.estimators.test_spectra import PEERS_CASES, marked_three_of_sixteen
from tests.molecules import GEOMETRIES, mean_field, molecule
from tests.problems import ising_chain, times_seven_mod_fifteen


def molecules():
    header("molecule", "qubits", "error", "σ", "time", "times H2's", "peak memory so far")
    estimator, times = Energy(precision=1e-5, seed=FIRST_SEED), {}
    for name in ("H2", "LiH", "H2O", "N2"):
        operator, state, energy = molecule(name)
        result, times[name] = best_time(lambda h=operator, s=state: estimator.estimate(h, s))
        row(
            name,
            operator.num_qubits,
            f"{abs(result.most_likely_eigenvalue - energy):.1e}",
            f"{result.eigenvalue_std:.1e}",
            f"{times[name]:.2f} s",
            f"{times[name] / times['H2']:.1f}",
            f"{peak_megabytes():.0f} MB",
        )


def from_the_mean_field():
    field, estimator = mean_field(GEOMETRIES["N2"][0]), Energy(precision=1e-5, seed=FIRST_SEED)
    operator, state, energy = molecule("N2")
    (_, mapped), (result, whole) = (
        best_time(lambda given=given: estimator.estimate(*given))
        for given in ((operator, state), (field,))
    )
    error = abs(result.most_likely_eigenvalue - energy)
    print(f"\nN2's mean field: error {error:.1e} in {whole / mapped:.2f} of its Pauli sum's time")


def chain():
    operator, estimator = ising_chain(18, 4.0), Energy(precision=1e-5, seed=FIRST_SEED)
    result, ours = best_time(lambda: estimator.estimate(operator, "+" * 18))
    (truth, _), theirs = best_time(lambda: eigsh(operator.to_matrix(sparse=True), 1, which="SA"))
    error = abs(result.most_likely_eigenvalue - truth[0])
    print(f"\n18 spins: error {error:.1e} in {ours:.2f} s, {ours / theirs:.2f} of eigsh's time\n")


def preparation(label):
    circuit = QuantumCircuit(len(label))
    circuit.prepare_state(Statevector.from_label(label))
    return circuit.decompose(reps=4)


def spectra():
    cases = {
        f"{' '.join(operator.paulis.to_labels())}, {type(formula).__name__}": (
            (HamiltonianPhaseEstimation, Energy),
            (operator, preparation(label), formula),
        )
        for operator, label, _ in PEERS_CASES
        for formula in (MatrixExponential(), SuzukiTrotter(reps=4))
    }
    both = (IterativePhaseEstimation, Phase)
    cases["Quantum counting"] = both, (marked_three_of_sixteen(), preparation("++++"))
    cases["Order finding"] = both, (times_seven_mod_fifteen(), preparation("0001"))
    header("problem, 6 bits on StatevectorSampler", "peer", "ours", "of the peer's", "converged")
    for name, (kinds, problem) in cases.items():
        (_, theirs), (result, ours) = (
            best_time(lambda kind=kind, problem=problem: kind(6, sampler()).estimate(*problem))
            for kind in kinds
        )
        row(name, f"{theirs:.2f} s", f"{ours:.2f} s", f"{ours / theirs:.2f}", result.converged)


def sampler():
    return StatevectorSampler(default_shots=10_000, seed=FIRST_SEED)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The peer's, and ours that a formula is too coarse.
    molecules()
    from_the_mean_field()
    chain()
    spectra()
