"""Error bars under noise, and the error beside IterativePhaseEstimation's at equal total shots.

    python -m benchmarks.noise [runs]

Aer with readout errors of 1 % and 5 %, and on each CX 0.4 % depolarising noise and relaxation for
a thousandth of T1. U is a phase gate, repeated gate by gate for both estimators.
"""

import sys
import warnings

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator, noise
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import IterativePhaseEstimation

from benchmarks.error_bars import COLUMNS, summary
from benchmarks.measuring import header
from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation

TOTAL_SHOTS = 10_000
SETTINGS = {
    "feedforward, 1e-3": {"precision": 1e-3},
    "host, 2e-4": {"precision": 2e-4, "feedback": "host"},
    "host, 1e-7 (out of reach)": {"precision": 1e-7, "feedback": "host"},
}


def device():
    model = noise.NoiseModel()
    model.add_all_qubit_readout_error(noise.ReadoutError([[0.99, 0.01], [0.05, 0.95]]))
    decay = noise.thermal_relaxation_error(t1=1000, t2=1000, time=1)
    error = noise.depolarizing_error(0.004, 2).compose(decay.tensor(decay))
    model.add_all_qubit_quantum_error(error, ["cx"])
    return AerSimulator(noise_model=model)


def problem(phase):
    unitary, state = QuantumCircuit(1), QuantumCircuit(1)
    unitary.p(2 * np.pi * phase, 0)
    state.x(0)
    return unitary, state


def ours(backend, phases, **options):
    return [
        RandomWalkPhaseEstimation(
            backend=backend, power_method="repeat", seed=seed, **options
        ).estimate(*problem(phase))
        for seed, phase in enumerate(phases)
    ]


def theirs(backend, phases, bits):
    manager = generate_preset_pass_manager(0, basis_gates=["cx", "rz", "sx"])
    sampler = SamplerV2.from_backend(backend, default_shots=TOTAL_SHOTS // bits)
    peer = IterativePhaseEstimation(bits, sampler, transpiler=manager)
    return [peer.estimate(*problem(phase)) for phase in phases]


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


def main(runs=200):
    warnings.simplefilter("ignore", EstimationWarning)
    backend, phases = device(), np.random.default_rng(0).random(runs)
    header(*COLUMNS)
    for name, options in SETTINGS.items():
        results = ours(backend, phases, **options)
        assert surprises(results, phases) > 0.03, "The noise did not change the outcomes."
        print(f"| {name} | {summary(results, phases)} |", flush=True)

    phases = phases[: runs // 4]
    results = ours(backend, phases, precision=1e-7, feedback="host", max_shots=TOTAL_SHOTS)
    ours_rmse = rmse(results, phases)
    print(f"\n{len(phases)} phases, at most {TOTAL_SHOTS:,} shots each. Host mode: {ours_rmse:.2e}")
    peers = {bits: rmse(theirs(backend, phases, bits), phases) for bits in range(7, 12)}
    print("Peer by bits:", ", ".join(f"{bits}: {value:.2e}" for bits, value in peers.items()))
    print(f"Our RMSE is {ours_rmse / min(peers.values()):.2f} of the peer's best.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
