"""Error bars under coherent gate errors, with twirling and without.

    python -m benchmarks.coherent_errors [runs] [mode ...]

Each run draws ZZ, ZX and control-Z rotations of 0.01 to 0.05 rad, of either sign, that follow every
CX, beside 0.3 % depolarising noise and readout errors of 1 % and 3 %. U is a rotation of one
qubit about a random axis, repeated gate by gate, to a precision of 1e-3.
tests/density.py runs the circuits under that Aer noise model.
"""

import sys
import warnings

import numpy as np
from qiskit import QuantumCircuit

from benchmarks.error_bars import COLUMNS, summary
from benchmarks.measuring import FIRST_SEED, header
from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from tests.density import Quick
from tests.problems import coherent_noise


def run(seed, **options):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0.01, 0.05, 3) * rng.choice([-1, 1], 3)
    phase, tilt = rng.random(), rng.uniform(0, np.pi)
    unitary, state = QuantumCircuit(1), QuantumCircuit(1)
    unitary.ry(-tilt, 0)
    unitary.p(2 * np.pi * phase, 0)
    unitary.ry(tilt, 0)
    state.ry(tilt + np.pi, 0)
    sampler = Quick(coherent_noise(*angles))
    estimator = RandomWalkPhaseEstimation(
        precision=1e-3, sampler=sampler, power_method="repeat", seed=seed, **options
    )
    return estimator.estimate(unitary, state), phase


def main(runs=100, *only):
    warnings.simplefilter("ignore", EstimationWarning)
    header(*COLUMNS)
    settings = {
        "host": {"feedback": "host"},
        "host, shots=64": {"feedback": "host", "shots": 64},
        "feedforward": {},
        "host, twirl=False": {"feedback": "host", "twirl": False},
    }
    for name in only or settings:
        results, phases = zip(
            *(run(FIRST_SEED + k, **settings[name]) for k in range(int(runs))), strict=True
        )
        print(f"| {name} | {summary(results, phases)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
