"""Error bars under noise, and the error beside IterativePhaseEstimation's at equal total shots.

    python -m benchmarks.noise [runs]

An Aer noise model with readout errors of 1 % and 5 %, and on each CX 0.4 % depolarising noise and
relaxation for a thousandth of T1. U is a phase gate, repeated gate by gate for both estimators.
tests/density.py runs our circuits, and Aer the peer's.
"""

import sys
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import IterativePhaseEstimation

from benchmarks.error_bars import COLUMNS, summary
from benchmarks.measuring import FIRST_SEED, header
from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from tests.density import Quick
from tests.problems import noise_model, phase_gate

NOISE, TOTAL_SHOTS = noise_model(), 10_000
SETTINGS = {
    "feedforward, 1e-3": {"precision": 1e-3},
    "host, 2e-4": {"precision": 2e-4, "feedback": "host"},
    "host, 1e-7 (out of reach)": {"precision": 1e-7, "feedback": "host"},
}


def ours(phases, **options):
    return [
        RandomWalkPhaseEstimation(
            sampler=Quick(NOISE), power_method="repeat", seed=seed, **options
        ).estimate(phase_gate(phase), "1")
        for seed, phase in enumerate(phases, FIRST_SEED)
    ]


def theirs(phases, bits):
    manager = generate_preset_pass_manager(0, basis_gates=["cx", "rz", "sx"])
    backend, state = AerSimulator(noise_model=NOISE), QuantumCircuit(1)
    state.x(0)
    sampler = SamplerV2.from_backend(backend, default_shots=TOTAL_SHOTS // bits)
    peer = IterativePhaseEstimation(bits, sampler, transpiler=manager)
    return [peer.estimate(phase_gate(phase), state) for phase in phases]


def rmse(results, phases):
    errors = (np.array([result.phase for result in results]) - phases + 0.5) % 1 - 0.5
    return np.sqrt(np.mean(errors**2))


def surprises(results, phases):
    """Return how often an outcome came that has a chance below 1 % without noise."""
    wrong = []
    for result, phase in zip(results, phases, strict=True):
        record = result.record
        ones = np.sin(record.times * (2 * np.pi * phase - record.inversions) / 2) ** 2
        sure = np.abs(ones - 0.5) > 0.49
        wrong += list(record.outcomes[sure] != np.rint(ones[sure]))
    return np.mean(wrong)


def main(runs=100):
    warnings.simplefilter("ignore", EstimationWarning)
    phases = np.random.default_rng(FIRST_SEED).random(runs)
    header(*COLUMNS)
    for name, options in SETTINGS.items():
        results = ours(phases, **options)
        assert surprises(results, phases) > 0.03, "The noise did not change the outcomes."
        print(f"| {name} | {summary(results, phases)} |", flush=True)

    phases = phases[: runs // 4]
    results = ours(phases, precision=1e-7, feedback="host", max_shots=TOTAL_SHOTS)
    ours_rmse = rmse(results, phases)
    print(f"\n{len(phases)} phases, at most {TOTAL_SHOTS:,} shots each. Host mode: {ours_rmse:.2e}")
    peers = {bits: rmse(theirs(phases, bits), phases) for bits in range(7, 12)}
    print("Peer by bits:", ", ".join(f"{bits}: {value:.2e}" for bits, value in peers.items()))
    print(f"Our RMSE is {ours_rmse / min(peers.values()):.2f} of the peer's best.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
