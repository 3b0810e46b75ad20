"""Planned gates at 1.6 mHa with shots=1, beside the record for one ancilla.

    python -m benchmarks.record chains [plot.png]
    python -m benchmarks.record femoco

The record is read from the figures of Günther et al., arXiv:2503.05647v1, for hydrogen chains in
STO-6G at 1.4 bohr, from an exact eigenstate. FeMoco has the 54 orbitals of Reiher et al.,
arXiv:1605.03590, from the file that OpenFermion ships. Each plan has a process of its own.

A rotation counts as 0.53 · log2(n / 0.01) + 5.3 T gates, where n is their number in the largest
circuit (Beverland et al., arXiv:2211.07629), and two T gates count as one Toffoli.
"""

import sys
import time
from importlib import resources

import ffsim
import h5py
import numpy as np
from matplotlib.figure import Figure

from benchmarks.measuring import header, peak_megabytes, row, workers
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from tests.molecules import chain, mean_field

# Two-qubit gates, and Toffolis.
RECORD = {10: (1.2e9, 5.5e8), 20: (6.8e9, 1.8e9), 30: (2.3e10, 4.4e9), 50: (1.05e11, 1.2e10)}


def femoco_data():
    path = resources.files("openfermion") / "resource_estimates/integrals/eri_reiher.h5"
    with h5py.File(path) as file:
        constant, one_body, two_body = (file[name][()] for name in ("ecore", "h0", "eri"))
    return ffsim.MolecularData(
        core_energy=float(constant),
        one_body_integrals=one_body,
        two_body_integrals=two_body,
        norb=54,
        nelec=(27, 27),
    )


def _timed_plan(atoms, overlap):
    molecule = mean_field(chain(atoms, 1.4), "sto-6g", "bohr") if atoms else femoco_data()
    start, estimator = (
        time.perf_counter(),
        Energy(precision=1.6e-3, shots=1, power_method="gates", seed=0),
    )
    plan = estimator.plan(molecule, overlap=overlap)
    return plan, f"{time.perf_counter() - start:.0f}", f"{peak_megabytes() / 1000:.1f}"


def timed_plan(atoms, overlap):
    with workers(1) as pool:
        return pool.submit(_timed_plan, atoms, overlap).result()


def toffolis(plan):
    return plan.total_rotations * (0.53 * np.log2(plan.num_rotations / 0.01) + 5.3) / 2


def chains(path=None):
    columns = "the record", "over ours", "from our start", "rotations", "Toffolis", "the record's"
    header("chain", "CX", *columns, "seconds", "GB")
    ours = []
    for atoms, (gates, their_toffolis) in RECORD.items():
        (plan, *effort), own = timed_plan(atoms, 1), timed_plan(atoms, None)[0]
        ours.append([plan.total_two_qubit_gates, own.total_two_qubit_gates])
        counts = ours[-1][1], plan.total_rotations, toffolis(plan), their_toffolis
        lead = f"{ours[-1][0]:.2g}", f"{gates:.3g}", f"{gates / ours[-1][0]:.1f}"
        row(f"H{atoms}", *lead, *(f"{count:.2g}" for count in counts), *effort)
    if path:
        plot(np.array(ours)).savefig(path, dpi=120)


def plot(ours):
    figure, atoms = Figure(figsize=(6, 3.6), layout="constrained"), list(RECORD)
    ax, theirs = figure.subplots(), [gates for gates, _ in RECORD.values()]
    ax.loglog(atoms, theirs, "s-", color="0.45", label="arXiv:2503.05647v1, from the eigenstate")
    ax.loglog(atoms, ours[:, 1], "o--", color="C1", label="qiskit-rwpe, planned from its own start")
    ax.loglog(
        atoms, ours[:, 0], "o-", color="C0", label="qiskit-rwpe, planned with an overlap of 1"
    )
    ax.set(xlabel="Hydrogen atoms in the chain", ylabel="Two-qubit gates in all, at 1.6 mHa")
    ax.set_xticks(atoms, map(str, atoms))
    ax.set_xticks([], minor=True)
    ax.legend(frameon=False, fontsize="small")
    return figure


def femoco():
    plan, *effort = timed_plan(None, 1)
    header("qubits", "circuits", "rotations", "CX", "Toffolis", "seconds", "GB")
    counts = plan.total_rotations, plan.total_two_qubit_gates, toffolis(plan)
    row(plan.num_qubits, plan.num_circuits, *(f"{count:.2g}" for count in counts), *effort)


if __name__ == "__main__":
    {"chains": chains, "femoco": femoco}[sys.argv[1]](*sys.argv[2:])
