"""Molecules by real Trotter steps on Aer: evaluated once, gate by gate, and under the shortcut.

    python -m benchmarks.real_circuits [molecule ...]

Each starts from Hartree–Fock at 1.6 mHa, in a process of its own, whose time leaves out imports.
An empty pass manager as the transpiler makes a run go gate by gate. A single walk is then too long
for one circuit, so the host drives it.
"""

import json
import subprocess
import sys
import time
import warnings

from qiskit.transpiler import PassManager

from benchmarks.measuring import FIRST_SEED, header, peak_megabytes, row
from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from tests.molecules import hydrogen_chain, molecule, molecule_at

MOLECULES = {
    "H4": lambda: molecule("H4"),
    "LiH": lambda: molecule("LiH"),
    "H2O": lambda: molecule("H2O"),
    "BeH2": lambda: molecule_at("Be 0 0 0; H 0 0 1.33; H 0 0 -1.33"),
    "H8": lambda: hydrogen_chain(8),
    "H10": lambda: hydrogen_chain(10),
}
BY_GATE = ("H4", "LiH")


def one_run(name, way, shots):
    hamiltonian, state, energy = MOLECULES[name]()
    options = {"power_method": "exact" if way == "exact" else "repeat", "shots": int(shots) or None}
    if way == "by gate":
        options |= {"transpiler": PassManager(), "feedback": "host"}
    start = time.perf_counter()
    try:
        result = Energy(precision=1.6e-3, seed=FIRST_SEED, **options).estimate(hamiltonian, state)
    except ValueError as refusal:
        print(refusal, file=sys.stderr)
        print(json.dumps(None))
        return
    error = (result.most_likely_eigenvalue - energy) / result.eigenvalue_std
    print(json.dumps([time.perf_counter() - start, peak_megabytes(), result.converged, error]))


def measured(*arguments):
    command = [sys.executable, "-m", "benchmarks.real_circuits", "--one", *map(str, arguments)]
    return json.loads(subprocess.check_output(command))


def main(names):
    header("molecule", "shots", "evaluated", "converged", "error", "beside", "which takes", "ratio")
    for name in names:
        for shots in (0, 1):
            seconds, megabytes, converged, error = measured(name, "evaluated", shots)
            way = "by gate" if name in BY_GATE else "exact"
            beside = "refused", ""
            if (other := measured(name, way, shots)) is not None:
                ratio = max(other[0] / seconds, seconds / other[0])
                beside = f"{other[0]:.1f} s, {other[1]:.0f} MB", f"{ratio:.1f}"
            ours = f"{seconds:.1f} s, {megabytes:.0f} MB"
            row(name, shots or "default", ours, converged, f"{error:+.1f} σ", way, *beside)


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    if sys.argv[1:2] == ["--one"]:
        one_run(*sys.argv[2:])
    else:
        main(sys.argv[1:] or MOLECULES)
