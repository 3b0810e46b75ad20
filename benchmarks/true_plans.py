"""Whether plans come true at 1.6 mHa with shots=1, and whether drawn terms are simulated right.

    python -m benchmarks.true_plans eigenstates [runs] [first seed] [molecules]
    python -m benchmarks.true_plans starts [runs] [first seed] [molecules]
    python -m benchmarks.true_plans draws [runs] [first seed]

The first two run on Aer, with each step evaluated once. An eigenstate is PySCF's FCI vector, which
is a classical shortcut, and its preparation counts toward the gates. "draws" runs H4 gate by gate,
and holds each outcome against the mean signal that the quick simulation would have used.
"""

import sys

import numpy as np
import pyscf.fci
import pyscf.mcscf
from qiskit.transpiler import PassManager

from benchmarks.measuring import header, row
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from tests.drawn import quick_signals
from tests.molecules import GEOMETRIES, chain, mean_field

_COARSE = 0.01  # Gate by gate, 1.6 mHa would take a job of too many gates.


def solved(name):
    """Return a molecule, its lowest energy, and that level's vector."""
    if name == "N2":
        space = pyscf.mcscf.CASCI(mean_field("N 0 0 0; N 0 0 2.0"), 6, 6).fix_spin_(ss=0).run()
        return space, space.e_tot, space.ci
    if name in ("LiH", "H2O"):
        field = mean_field(GEOMETRIES[name][0])
    else:
        field = mean_field(chain(int(name[1:]), 1.4), "sto-6g", "bohr")
    return field, *pyscf.fci.FCI(field).kernel()


def estimator(method, seed, **options):
    return Energy(**{"precision": 1.6e-3, "shots": 1} | options, power_method=method, seed=seed)


def table(cases, seeds):
    columns = "planned CX", "mean over plan", "median", "converged", "RMSE in mHa", "worst"
    header("molecule", "method", "runs", *columns)
    for name, method, is_exact in cases:
        molecule, energy, vector = solved(name)
        state, overlap = (vector, 1) if is_exact else (None, None)
        plan = estimator(method, 0).plan(molecule, state, overlap=overlap)
        results = [estimator(method, seed).estimate(molecule, state) for seed in seeds]
        costs = (
            np.array([one.total_two_qubit_gates for one in results]) / plan.total_two_qubit_gates
        )
        errors = np.array([one.most_likely_eigenvalue - energy for one in results])
        row(
            name,
            plan.power_method,
            len(results),
            f"{plan.total_two_qubit_gates:.2g}",
            f"{costs.mean():.2f} ± {costs.std() / len(costs) ** 0.5:.2f}",
            f"{np.median(costs):.2f}",
            f"{np.mean([one.converged for one in results]):.1%}",
            f"{1e3 * np.sqrt(np.mean(errors**2)):.2f}",
            f"{np.abs(errors / [one.eigenvalue_std for one in results]).max():.1f} σ",
        )


def eigenstates(seeds, names="H6,H8,H10"):
    table([(name, "randomized", True) for name in names.split(",")], seeds)


def starts(seeds, names="H6,H8,H10,LiH,H2O,N2"):
    cases = []
    for name in names.split(","):
        chosen = estimator("gates", 0).plan(solved(name)[0]).power_method
        cases += [(name, method, False) for method in sorted({"randomized", chosen})]
    table(cases, seeds)


def draws(seeds):
    molecule, energy, _ = solved("H4")
    signals, outcomes, errors = [], [], []
    for seed in seeds:
        real = estimator("randomized", seed, precision=_COARSE, transpiler=PassManager())
        result = real.estimate(molecule)
        errors.append((result.most_likely_eigenvalue - energy) / result.eigenvalue_std)
        records = [step.record for step in result.trotter_steps]
        quick = estimator("randomized", seed, precision=_COARSE)
        for record, signal in zip(records, quick_signals(quick, molecule), strict=False):
            turns = np.exp(-1j * record.times * record.inversions)
            signals += list(turns * list(map(signal, record.times)))
            outcomes += list(1 - 2 * record.outcomes)
    # If the two agree, the mean outcome is 1 times the real part, and 0 times the imaginary one.
    parts = np.c_[np.real(signals), np.imag(signals)]
    factors, inverse = np.linalg.lstsq(parts, outcomes)[0], np.linalg.inv(parts.T @ parts)
    stds = np.sqrt(
        np.diag(inverse @ (parts.T * (outcomes - parts @ factors) ** 2) @ parts @ inverse)
    )
    header(
        "runs", "circuits", "contrast over the quick one", "phase against it", "RMS of error / σ"
    )
    cells = (f"{factor:.3f} ± {std:.3f}" for factor, std in zip(factors, stds, strict=True))
    row(len(errors), len(outcomes), *cells, f"{np.sqrt(np.mean(np.square(errors))):.2f}")


def main(kind, runs=200, first=0, *names):
    seeds = range(int(first), int(first) + int(runs))
    {"eigenstates": eigenstates, "starts": starts, "draws": draws}[kind](seeds, *names)


if __name__ == "__main__":
    main(*sys.argv[1:])
