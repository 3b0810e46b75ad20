"""How often 95 % intervals hold the truth on noiseless Aer, for random unitaries of 1 to 4 qubits.

    python -m benchmarks.error_bars [runs] [mode ...]

A quarter of the phases each lie next to 0, 0.5 and 1. Every run shares one seeded sampler.
"""

import sys

import numpy as np
from qiskit.quantum_info import random_unitary
from qiskit_aer.primitives import SamplerV2

from benchmarks.measuring import FIRST_SEED, header
from qiskit_rwpe import RandomWalkPhaseEstimation

COLUMNS = "mode", "runs", "converged", "covered", "RMS of error / σ", "worst", "jobs", "shots"
SETTINGS = {
    "circuit": {},
    "circuit, shots=1": {"shots": 1},
    "feedforward": {"feedback": "feedforward"},
    "host": {"feedback": "host"},
    "host, shots=1": {"feedback": "host", "shots": 1},
}


def summary(results, phases):
    """Return table cells: coverage, the root mean square and the worst of error / σ."""
    errors = np.abs((np.array([result.phase for result in results]) - phases + 0.5) % 1 - 0.5)
    halves = np.array([np.ptp(result.confidence_interval(0.95)) / 2 for result in results])
    scores = errors / [result.phase_std for result in results]
    converged = np.array([result.converged for result in results])
    return (
        f"{len(results)} | {converged.mean():.1%} | {np.mean(errors <= halves):.1%} | "
        f"{np.sqrt(np.mean(scores**2)):.2f} | {scores[converged].max(initial=0):.1f} σ | "
        f"{np.mean([r.num_jobs for r in results]):.2f} | "
        f"{np.mean([r.num_shots for r in results]):,.0f}"
    )


def main(runs=200, *only):
    header(*COLUMNS)
    sampler = SamplerV2(seed=FIRST_SEED)
    for name in only or SETTINGS:
        options = SETTINGS[name]
        rng, results, phases = np.random.default_rng(FIRST_SEED), [], []
        for run in range(int(runs)):
            matrix = random_unitary(2 ** (1 + run // 4 % 4), seed=rng).data
            values, vectors = np.linalg.eig(matrix)
            near = 1e-4 * rng.random()
            phases.append((near, 0.5 + near, 1 - near, rng.random())[run % 4])
            matrix = matrix * np.exp(2j * np.pi * phases[-1]) / values[0]
            estimator = RandomWalkPhaseEstimation(
                None, sampler, precision=1e-3, seed=FIRST_SEED + run, **options
            )
            results.append(estimator.estimate(matrix, vectors[:, 0]))
        print(f"| {name} | {summary(results, phases)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
