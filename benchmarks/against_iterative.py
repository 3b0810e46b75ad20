"""Time and memory beside qiskit-algorithms' IterativePhaseEstimation on Aer.

    python benchmarks/against_iterative.py

Each time is the best of three, on the wall clock, except that a peer run of over 5 s is not
repeated. The peer gets the transpiler that it needs to run on Aer at all.
"""

import resource
import subprocess
import sys
import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from qiskit_rwpe import RandomWalkPhaseEstimation


def problem(name, bits):
    """Return a unitary, an eigenstate and its phase, which is an exact n-bit fraction."""
    phase = round(0.3183098861 * 2**bits) / 2**bits
    if name == "phase gate":
        unitary, state = QuantumCircuit(1), QuantumCircuit(1)
        unitary.p(2 * np.pi * phase, 0)
        state.x(0)
        return unitary, state, phase
    matrix = random_unitary(4, seed=1).data
    values, vectors = np.linalg.eig(matrix)
    unitary, state = QuantumCircuit(2), QuantumCircuit(2)
    unitary.unitary(matrix * np.exp(2j * np.pi * phase) / values[0], [0, 1])
    state.prepare_state(vectors[:, 0])
    return unitary, state, phase


def best_time(estimator, name, bits):
    unitary, state, phase = problem(name, bits)
    times = []
    while len(times) < 3 and sum(times) < 5:
        start = time.perf_counter()
        found = estimator.estimate(unitary, state).phase
        times.append(time.perf_counter() - start)
        if found != phase:
            raise SystemExit(f"{type(estimator).__name__} gave {found} for {phase}.")
    return min(times)


def ours(name, bits, **options):
    return best_time(RandomWalkPhaseEstimation(bits, seed=1, **options), name, bits)


def main():
    from qiskit_algorithms import IterativePhaseEstimation

    manager = generate_preset_pass_manager(1, AerSimulator())
    print("| unitary | bits | peer | default | times faster | host | times faster |")
    print("|---|---|---|---|---|---|---|")
    for name in ("phase gate", "random 2-qubit"):
        for bits in (10, 14):
            peer = IterativePhaseEstimation(bits, SamplerV2(seed=1), transpiler=manager)
            theirs = best_time(peer, name, bits)
            default, host = ours(name, bits), ours(name, bits, feedback="host")
            print(
                f"| {name} | {bits} | {theirs:.2f} s | {default:.2f} s | {theirs / default:.1f} "
                f"| {host:.3f} s | {theirs / host:.0f} |",
                flush=True,
            )
    for name in ("phase gate", "random 2-qubit"):
        for feedback in ("circuit", "host"):
            short, long = (ours(name, bits, feedback=feedback) for bits in (14, 30))
            print(f"{name}, {feedback}: 30 bits take {long / short:.1f} times as long as 14")
    # A process of its own, so that the peer's memory is not counted.
    subprocess.run([sys.executable, __file__, "--memory"], check=True)


def memory():
    ours("random 2-qubit", 30)
    print(f"Peak memory at 30 bits: {peak_megabytes():.0f} MB")


def peak_megabytes():
    """Return this process's peak memory. On Linux, getrusage would include its parent's."""
    if sys.platform == "linux":
        with open("/proc/self/status", encoding="ascii") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    memory() if "--memory" in sys.argv else main()
