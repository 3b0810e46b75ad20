"""Energies by Trotter steps that are extrapolated to zero, against exact diagonalisation.

    python -m benchmarks.extrapolation [models | random | h10][=runs[=first seed]]

Every run is a call of estimate with power_method="repeat" on Aer, which evaluates each step once.
The estimator never solves these problems. The host does, as the judge.

models: molecules at 1.6 mHa and lattices at 1e-3.
random: random Pauli sums with random states. Half have min_weight=0.1.
h10: the single walk on H10.
"""

import itertools
import sys
import warnings

import numpy as np
from qiskit.quantum_info import Statevector
from scipy.sparse.csgraph import connected_components

from benchmarks.measuring import header, row
from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from tests.molecules import ground_state, hydrogen_chain, molecule
from tests.problems import heisenberg_chain, hubbard_chain, ising_chain, random_pauli_sum, singlets

CHEMICAL = 1.6e-3
COLUMNS = "runs", "converged", "covered", "RMS of error / σ", "worst peak", "jobs", "step lengths"


def summary(results, spectra):
    """Return table cells. Each estimate and each peak is held against the level nearest to it."""
    errors, worst = [], 0.0
    for result, levels in zip(results, spectra, strict=True):
        errors.append(np.abs(levels - result.most_likely_eigenvalue).min())
        for peak in result.peaks if result.converged else ():
            worst = max(worst, np.abs(levels - peak.value).min() / max(peak.std, 1e-12))
    halves = [np.ptp(result.confidence_interval(0.95)) / 2 + 1e-12 for result in results]
    scores = np.divide(errors, [max(result.eigenvalue_std, 1e-12) for result in results])
    return (
        len(results),
        f"{np.mean([result.converged for result in results]):.1%}",
        f"{np.mean(np.less_equal(errors, halves)):.1%}",
        f"{np.sqrt(np.mean(scores**2)):.2f}",
        f"{worst:.1f} σ",
        f"{np.mean([result.num_jobs for result in results]):.1f}",
        f"{np.mean([len(result.trotter_steps) for result in results]):.2f}",
    )


def models(runs=100, first=0):
    seeds = range(int(first), int(first) + int(runs))
    problems = {f"H{n}": (*hydrogen_chain(n)[:2], CHEMICAL) for n in (4, 6, 8)}
    problems["H6 at 2 Å"] = (*hydrogen_chain(6, 3.78)[:2], CHEMICAL)
    problems |= {name: (*molecule(name)[:2], CHEMICAL) for name in ("LiH", "H2O")}
    problems["Hubbard, 4 sites"] = (*hubbard_chain(4), 1e-3)
    problems["Ising, 10 sites"] = (ising_chain(10, 2.0), "+" * 10, 1e-3)
    problems["Heisenberg, 10 sites"] = (heisenberg_chain(10), singlets(10), 1e-3)
    header("problem", *COLUMNS)
    for name, (hamiltonian, state, precision) in problems.items():
        options = {"precision": precision, "power_method": "repeat", "feedback": "host"}
        results = [Energy(seed=seed, **options).estimate(hamiltonian, state) for seed in seeds]
        row(name, *summary(results, [levels_in(hamiltonian, state)] * len(results)))


def levels_in(hamiltonian, state):
    """Return the exact eigenvalues among the basis states that the state reaches."""
    matrix = hamiltonian.to_matrix(sparse=True)
    matrix.data[np.abs(matrix.data) < 1e-12] = 0
    matrix.eliminate_zeros()
    vector = Statevector.from_label(state) if isinstance(state, str) else Statevector(state)
    parts = connected_components(abs(matrix))[1]
    reached = np.flatnonzero(np.isin(parts, parts[np.abs(vector.data) > 1e-12]))
    return np.linalg.eigvalsh(matrix[reached][:, reached].toarray())


def random(runs=1000, first=0):
    results, spectra = [], []
    sums = ((seed, *random_pauli_sum(seed)) for seed in itertools.count(int(first)))
    with_dynamics = (one for one in sums if (one[1].paulis.x | one[1].paulis.z).any())
    for seed, hamiltonian, state in itertools.islice(with_dynamics, int(runs)):
        precision = np.abs(hamiltonian.coeffs).sum() * (1e-2, 3e-3, 1e-3)[seed // 2 % 3]
        options = {"precision": precision, "min_weight": (None, 0.1)[seed % 2]}
        estimator = Energy(power_method="repeat", seed=seed, **options)
        results.append(estimator.estimate(hamiltonian, state))
        spectra.append(np.linalg.eigvalsh(hamiltonian.to_matrix()))
    header("problem", *COLUMNS)
    row("Random Pauli sums", *summary(results, spectra))


def h10(runs=100, first=0):
    hamiltonian, hartree_fock, energy = hydrogen_chain(10)
    states = {"Hartree–Fock": hartree_fock, "eigenstate": ground_state(hamiltonian, hartree_fock)}
    options = {"precision": CHEMICAL, "shots": 1, "power_method": "repeat"}
    header("state", "planned CX", "mean CX", "converged", "ground state", "RMSE")
    for name, state in states.items():
        planned = Energy(**options).plan(hamiltonian, state).total_two_qubit_gates
        results = [
            Energy(seed=seed, **options).estimate(hamiltonian, state)
            for seed in range(int(first), int(first) + int(runs))
        ]
        gates = [result.total_two_qubit_gates for result in results]
        errors = np.array([result.most_likely_eigenvalue - energy for result in results])
        is_ground = np.abs(errors) < 10 * CHEMICAL
        converged = np.mean([result.converged for result in results])
        shares = f"{converged:.1%}", f"{is_ground.mean():.1%}"
        rmse = f"{1e3 * np.sqrt(np.mean(errors[is_ground] ** 2)):.2f} mHa"
        row(name, f"{planned:.2g}", f"{np.mean(gates):.2g}", *shares, rmse)


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    for word in sys.argv[1:] or ("models", "random", "h10"):
        name, *arguments = word.split("=")
        globals()[name](*arguments)
