"""Plans beside what is reached, on IBM's fake devices. No real QPU is involved.

python -m benchmarks.devices
"""

import warnings

from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2, FakeSherbrooke

from benchmarks.measuring import FIRST_SEED, best_time, header, row
from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.molecules import molecule
from tests.problems import distance, phase_gate


def forecasts():
    header("device", "precision", "expected", "reached", "error", "jobs")
    small = FakeManilaV2()
    cases = [(small, 1e-3), (small, 1e-7), (FakeSherbrooke(), 1e-3), (FakeKingston(), 1e-3)]
    for device, precision in cases:
        # Runtime's local mode builds the whole device's noise again for every circuit.
        options = {
            "backend": device,
            "power_method": "repeat",
            "feedback": "host",
            "seed": FIRST_SEED,
        }
        estimator = Phase(None, SamplerV2.from_backend(device), precision=precision, **options)
        plan = estimator.plan(phase_gate(0.3), "1")
        result = estimator.estimate(phase_gate(0.3), "1")
        widths = plan.expected_precision, result.phase_std, distance(result.phase, 0.3)
        row(device.name, precision, *(f"{x:.1e}" for x in widths), result.num_jobs)


def molecules():
    estimator = Energy(precision=5e-4, backend=FakeKingston(), seed=FIRST_SEED)
    operator, state, energy = molecule("H2")
    result = estimator.estimate(operator, state)
    print(
        f"\nH2 by {result.power_method}: error {abs(result.most_likely_eigenvalue - energy):.1e}, "
        f"σ {result.eigenvalue_std:.1e}, {result.num_jobs} jobs, {result.num_shots:,} shots"
    )
    for name in ("H2", "H4", "LiH", "N2"):
        problem = molecule(name)[:2]
        plan, seconds = best_time(lambda problem=problem: estimator.plan(*problem))
        print(f"\n{name}, planned in {seconds:.1f} s:\n{plan}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    molecules()
    forecasts()
