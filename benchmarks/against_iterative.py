"""Time on Aer beside qiskit-algorithms' IterativePhaseEstimation.

    python -m benchmarks.against_iterative [widths]

U = V·D·V†, from an eigenstate. Its phase lies on the grid of the bits, where every estimator must
return it, or 0.49 of a step off, where ours must still round it right. The default may take the
simulator shortcut, and "repeat" evaluates U once. With the peer's transpiler it runs gate by gate,
as the peer does.
"""

import itertools
import math
import sys

from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import IterativePhaseEstimation

from benchmarks.measuring import FIRST_SEED, best_time, header, peers_transpiler, row
from qiskit_rwpe import RandomWalkPhaseEstimation
from tests.problems import conjugated_phases, evolution, phase_gate


def seconds(estimator, unitary, state, phase):
    result, taken = best_time(lambda: estimator.estimate(unitary, state))
    if phase is not None and result.phase != phase:
        raise SystemExit(f"{type(estimator).__name__} gave {result.phase} for {phase}.")
    return taken


def circuits(widths):
    ways = {
        "default": {},
        '"repeat"': {"power_method": "repeat"},
        "gate by gate": {"power_method": "repeat", "transpiler": peers_transpiler()},
    }
    header("qubits", "bits", "off the grid", "peer", *(f"{way}, times faster" for way in ways))
    for num_qubits, bits, off in itertools.product(widths, (4, 6, 10), (0, 0.49)):
        unitary, state, phase = conjugated_phases(num_qubits, bits)
        unitary.global_phase += 2 * math.pi * off / 2**bits
        peer = IterativePhaseEstimation(
            bits, SamplerV2(seed=FIRST_SEED), transpiler=peers_transpiler()
        )
        theirs = seconds(peer, unitary, state, None if off else phase)
        ours = [
            seconds(
                RandomWalkPhaseEstimation(bits, seed=FIRST_SEED, **options), unitary, state, phase
            )
            for options in ways.values()
        ]
        cells = (f"{taken:.2g} s, {theirs / taken:.1f}" for taken in ours)
        row(num_qubits, bits, off, f"{theirs:.3g} s", *cells)


def functions():
    for precision in (1e-6, 1e-10):
        estimate = RandomWalkPhaseEstimation(precision=precision, seed=FIRST_SEED).estimate
        fixed, function = (
            best_time(lambda estimate=estimate, unitary=unitary: estimate(unitary, "1"))[1]
            for unitary in (phase_gate(0.3), evolution(0.7))
        )
        print(
            f"At {precision:g}, a function of t takes {function / fixed:.2f} of a fixed gate's time"
        )


if __name__ == "__main__":
    if not sys.argv[1:]:
        functions()
    circuits(list(map(int, sys.argv[1:])) or (1, 4, 10, 12, 16))
