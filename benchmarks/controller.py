"""Controller programs through Quantinuum's toolchain, and on its emulator.

    pip install selene-sim && python -m benchmarks.controller [shots]

qdk compiles each program to QIR's profile Adaptive_RIF, qir-qis validates and translates that, and
Selene runs it without noise. Selene's first build takes a minute longer than the later ones.
"""

import os
import sys
import time

os.environ["QDK_PYTHON_TELEMETRY"] = "none"

import numpy as np
import qir_qis
from qdk import TargetProfile, openqasm
from selene_sim import Quest, build

from benchmarks.measuring import FIRST_SEED, header, row
from qiskit_rwpe import RandomWalkPhaseEstimation
from tests.problems import evolution, phase_gate

CASES = {
    "A phase gate": ({"precision": 1e-3}, phase_gate(0.3), 2 * np.pi * 0.3),
    "A function of t, 4.5 σ off its prior": ({"precision": 3e-3}, evolution(4.5), 4.5),
    "A phase gate, repeated up to 7 times": (
        {"precision": 1e-2, "power_method": "repeat", "max_power": 7},
        phase_gate(0.3),
        2 * np.pi * 0.3,
    ),
}


def main(shots=50):
    header("problem", "precision", "lines of QIR", "compiled in", "error on Selene", "converged")
    for name, (options, unitary, omega) in CASES.items():
        program = RandomWalkPhaseEstimation(**options).controller_program(unitary, "1")
        start = time.process_time()
        qir = str(openqasm.compile(program.qasm, target_profile=TargetProfile.Adaptive_RIF))
        seconds, bitcode = time.process_time() - start, qir_qis.qir_ll_to_bc(qir)
        qir_qis.validate_qir(bitcode)
        emulated = build(bitcode).run_shots(
            Quest(random_seed=FIRST_SEED + 1), n_qubits=2, n_shots=shots
        )
        # Each shot lists its outputs with their names, after the number of them.
        result = program.result_from([[value for _, value in shot][1:] for shot in emulated])
        error = f"{abs(result.omega - omega) / result.omega_std:.1f} σ"
        lines = f"{len(qir.splitlines()):,}"
        row(name, options["precision"], lines, f"{seconds:.0f} s", error, result.converged)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
