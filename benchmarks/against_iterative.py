"""Time on Aer beside qiskit-algorithms' IterativePhaseEstimation.

    python -m benchmarks.against_iterative

U = V·D·V†, from an eigenstate. Every estimator must return the exact n-bit phase. The default may
take the simulator shortcut; power_method="repeat" runs U gate by gate, as the peer does.
"""

from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import IterativePhaseEstimation

from benchmarks.measuring import best_time, header, peers_transpiler, row
from qiskit_rwpe import RandomWalkPhaseEstimation
from tests.problems import conjugated_phases, evolution, phase_gate


def seconds(estimator, unitary, state, phase):
    result, taken = best_time(lambda: estimator.estimate(unitary, state))
    if result.phase != phase:
        raise SystemExit(f"{type(estimator).__name__} gave {result.phase} for {phase}.")
    return taken


def circuits():
    header("qubits", "bits", "peer", "default", "times faster", '"repeat"', "times faster")
    for num_qubits in (1, 4, 10, 12, 16):
        for bits in (4, 6, 10):
            problem = conjugated_phases(num_qubits, bits)
            peer = IterativePhaseEstimation(bits, SamplerV2(seed=1), transpiler=peers_transpiler())
            theirs = seconds(peer, *problem)
            cells = [f"{theirs:.3g} s"]
            for method in ("auto", "repeat"):
                estimator = RandomWalkPhaseEstimation(bits, power_method=method, seed=1)
                ours = seconds(estimator, *problem)
                cells += [f"{ours:.2g} s", f"{theirs / ours:.1f}"]
            row(num_qubits, bits, *cells)


def functions():
    for precision in (1e-6, 1e-10):
        estimate = RandomWalkPhaseEstimation(precision=precision, seed=1).estimate
        fixed, function = (
            best_time(lambda estimate=estimate, unitary=unitary: estimate(unitary, "1"))[1]
            for unitary in (phase_gate(0.3), evolution(0.7))
        )
        print(
            f"At {precision:g}, a function of t takes {function / fixed:.2f} of a fixed gate's time"
        )


if __name__ == "__main__":
    functions()
    circuits()
