"""Energies by Trotter steps that are extrapolated to zero, against exact diagonalisation.

    python -m benchmarks.extrapolation [models | random | on_aer | h10][=runs[=first seed]]

The estimator never solves these problems. The host does, as the judge.

models: molecules at 1.6 mHa and lattices at 1e-3. Their circuits are past the reach of simulating
    gate by gate so many times, so outcomes are drawn from each formula's own operator.
random: random Pauli sums with random states, drawn in the same way. Half have min_weight=0.1.
on_aer: the first of those, gate by gate on Aer. Each takes from a second to many minutes.
h10: the single walk on H10, with outcomes drawn in the same way.
"""

import itertools
import sys
import warnings

import numpy as np

from benchmarks.measuring import header, row
from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._classical.krylov import Accuracy
from qiskit_rwpe._classical.sector import levels_of
from tests.drawn import TrotterRuns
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


def models(runs=100):
    problems = {f"H{n}": (*hydrogen_chain(n)[:2], CHEMICAL) for n in (4, 6, 8)}
    problems["H6 at 2 Å"] = (*hydrogen_chain(6, 3.78)[:2], CHEMICAL)
    problems |= {name: (*molecule(name)[:2], CHEMICAL) for name in ("LiH", "H2O")}
    problems["Hubbard, 4 sites"] = (*hubbard_chain(4), 1e-3)
    problems["Ising, 10 sites"] = (ising_chain(10, 2.0), "+" * 10, 1e-3)
    problems["Heisenberg, 10 sites"] = (heisenberg_chain(10), singlets(10), 1e-3)
    header("problem", *COLUMNS)
    for name, (hamiltonian, state, precision) in problems.items():
        run = TrotterRuns(hamiltonian, state, precision=precision, feedback="host")
        operand = run.operand
        levels = levels_of(operand.operator, operand.state, Accuracy(1e-10, 0.004)).values
        levels = operand.read.offset + operand.read.norm * levels
        results = [run(seed) for seed in range(int(runs))]
        row(name, *summary(results, [levels] * len(results)))


def _drawn(problem, seed, options):
    return TrotterRuns(*problem, **options)(seed)


def _gate_by_gate(problem, seed, options):
    return Energy(power_method="repeat", seed=seed, **options).estimate(*problem)


def on_aer(runs=12, first=0):
    random(runs, first, _gate_by_gate)


def random(runs=1000, first=0, run=_drawn):
    results, spectra = [], []
    sums = ((seed, *random_pauli_sum(seed)) for seed in itertools.count(int(first)))
    with_dynamics = (one for one in sums if (one[1].paulis.x | one[1].paulis.z).any())
    for seed, hamiltonian, state in itertools.islice(with_dynamics, int(runs)):
        precision = np.abs(hamiltonian.coeffs).sum() * (1e-2, 3e-3, 1e-3)[seed // 2 % 3]
        options = {"precision": precision, "min_weight": (None, 0.1)[seed % 2]}
        results.append(run((hamiltonian, state), seed, options))
        spectra.append(np.linalg.eigvalsh(hamiltonian.to_matrix()))
    header("problem", *COLUMNS)
    row("Random Pauli sums", *summary(results, spectra))


def h10(runs=200):
    hamiltonian, hartree_fock, energy = hydrogen_chain(10)
    states = {"eigenstate": ground_state(hamiltonian, hartree_fock), "Hartree–Fock": hartree_fock}
    header("state", "feedback", "planned CX", "mean CX", "converged", "ground state", "RMSE")
    for name, state in states.items():
        levels = None
        for feedback in ("circuit", "host"):
            run = TrotterRuns(hamiltonian, state, precision=CHEMICAL, shots=1, feedback=feedback)
            levels = run.levels = levels or run.levels
            planned = run.plan().total_two_qubit_gates
            results = list(map(run, range(int(runs))))
            gates = list(map(run.gates, results))
            errors = np.array([result.most_likely_eigenvalue - energy for result in results])
            is_ground = np.abs(errors) < 10 * CHEMICAL
            converged = np.mean([result.converged for result in results])
            shares = f"{converged:.1%}", f"{is_ground.mean():.1%}"
            rmse = f"{1e3 * np.sqrt(np.mean(errors[is_ground] ** 2)):.2f} mHa"
            row(name, feedback, f"{planned:.2g}", f"{np.mean(gates):.2g}", *shares, rmse)


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    for word in sys.argv[1:] or ("models", "random", "on_aer", "h10"):
        name, *arguments = word.split("=")
        globals()[name](*arguments)
