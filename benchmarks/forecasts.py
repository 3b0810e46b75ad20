"""The time that a plan forecasts for a simulation, beside the time that the run takes.

    python -m benchmarks.forecasts [first seed [places in the list]]

Run it with one thread. The forecast knows nothing of the machine.
"""

import sys
import time
import warnings

from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2, FakePittsburgh

from benchmarks.measuring import header, peers_transpiler, row
from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.molecules import hydrogen_chain, molecule
from tests.problems import (
    conjugated_phases,
    heisenberg_chain,
    ising_chain,
    noise_model,
    phase_gate,
    singlets,
)


def cases():
    """Yield a name, an estimator's class, its options and a function that gives its problem."""
    steps = {"precision": 1.6e-3, "power_method": "repeat"}
    by_gate = {"power_method": "repeat", "transpiler": peers_transpiler()}
    noisy = {"backend": AerSimulator(noise_model=noise_model(1e-4, 1e-3))}

    def ising(size):
        return lambda: (ising_chain(size, 2.0), "+" * size)

    def phases(size, bits):
        return lambda: conjugated_phases(size, bits)[:2]

    yield "H₈", Energy, steps, lambda: hydrogen_chain(8)[:2]
    yield "Ising, 16 sites", Energy, steps | {"precision": 0.01}, ising(16)
    yield "H₄, gate by gate", Energy, by_gate | {"precision": 3e-3}, lambda: molecule("H4")[:2]
    yield "Ising, 15 sites, gate by gate", Energy, by_gate | {"precision": 0.03}, ising(15)
    yield "16 qubits to 10 bits, gate by gate", Phase, by_gate | {"precision": 8e-5}, phases(16, 10)
    dynamic = by_gate | {"precision": 1e-3, "feedback": "feedforward"}
    yield "10 qubits, feed-forward, gate by gate", Phase, dynamic, phases(10, 6)
    yield "Ising, 7 sites, with noise", Energy, noisy | {"precision": 0.05}, ising(7)
    yield (
        "8 qubits, with noise",
        Phase,
        noisy | {"precision": 1e-3, "power_method": "repeat"},
        phases(8, 6),
    )
    dynamic = noisy | {"precision": 2e-4, "power_method": "repeat", "feedback": "feedforward"}
    yield "3 qubits, feed-forward, with noise", Phase, dynamic, phases(3, 6)
    pittsburgh = {"backend": FakePittsburgh(), "precision": 0.02}
    yield "Ising, 8 sites, on FakePittsburgh", Energy, pittsburgh, ising(8)
    kingston = {"backend": FakeKingston(), "precision": 0.1}
    yield (
        "Heisenberg, 6 sites, on FakeKingston",
        Energy,
        kingston,
        lambda: (heisenberg_chain(6), singlets(6)),
    )
    manila = {"backend": FakeManilaV2(), "precision": 1e-4, "power_method": "repeat"}
    yield "A phase gate on FakeManilaV2", Phase, manila, lambda: (phase_gate(0.3), "1")


def main(seed=0, *places):
    header("run", "forecast", "taken", "ratio", "jobs, planned and run")
    for place, (name, kind, options, problem_of) in enumerate(cases()):
        if places and place not in places:
            continue
        estimator, problem = kind(seed=seed, **options), problem_of()
        start = time.perf_counter()
        result = estimator.estimate(*problem)
        taken, plan = time.perf_counter() - start, estimator.plan(*problem)
        forecast = plan.simulation_seconds
        jobs = f"{plan.num_jobs}, {result.num_jobs}"
        row(name, f"{forecast:.0f} s", f"{taken:.0f} s", f"{forecast / taken:.2f}", jobs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    main(*map(int, sys.argv[1:]))
