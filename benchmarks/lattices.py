"""Spin lattices on IBM's fake devices, by real evolution. No real QPU is involved.

    python -m benchmarks.lattices [runs | plans | couplers | pairs | idle | verifying][=runs]

Circuits run gate by gate as density matrices, under Aer's noise model of the device, within the
default caps of a paid device.

runs: an Ising and a Heisenberg chain on two devices.
plans: longer chains, which are only planned.
couplers: circuits for every fake device that has a coupler out of order.
pairs: plans beside one run each, on targets both within and out of reach.
idle: circuits scheduled as late as possible, whose waiting qubits relax and are detuned.
verifying: "uncontrolled" with and without its measurement of the system, at the same shots.
"""

import itertools
import sys
import time
import warnings
from functools import cache

import numpy as np
from qiskit.circuit.library import RZGate, XGate
from qiskit.quantum_info import PTM
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay, PadDynamicalDecoupling
from qiskit_aer.noise import thermal_relaxation_error
from qiskit_ibm_runtime import fake_provider

from benchmarks.measuring import FIRST_SEED, header, row
from qiskit_rwpe import EstimationWarning, Record, analyze
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from tests.density import DensitySampler
from tests.problems import (
    chain,
    couplers_used,
    dead_couplers,
    heisenberg_chain,
    hubbard_chain,
    ising_chain,
    ladder,
    singlets,
    spins,
)

DETUNING = 1e4  # Hertz, the standard deviation over qubits.
COLUMNS = "runs", "converged in 3 jobs", "jobs", "shots", "σ", "planned", "RMS", "worst"


@cache
def fake(name):
    return getattr(fake_provider, f"Fake{name}")()


def ising(size, field=2.0):
    return f"Ising, {size} sites", ising_chain(size, field), "+" * size


def heisenberg(size):
    return f"Heisenberg, {size} sites", heisenberg_chain(size), singlets(size)


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + int(count))


def one_run(problem, device, precision, seed, sampler=None, **options):
    """Return the plan, the result, and its error over its error bar."""
    sampler = sampler or DensitySampler.of(fake(device), seed)
    estimator = Energy(
        None, sampler, precision=precision, backend=fake(device), seed=seed, **options
    )
    plan, result = estimator.plan(*problem[1:]), estimator.estimate(*problem[1:])
    ground = np.linalg.eigvalsh(problem[1].to_matrix())[0]
    return plan, result, (result.most_likely_eigenvalue - ground) / result.eigenvalue_std


def summary(outcomes):
    plans, results, scores = zip(*outcomes, strict=True)
    return (
        len(results),
        sum(result.converged and result.num_jobs <= 3 for result in results),
        f"{np.mean([result.num_jobs for result in results]):.1f}",
        f"{np.mean([result.num_shots for result in results]):,.0f}",
        f"{np.median([result.eigenvalue_std for result in results]):.2g}",
        f"{np.median([plan.expected_precision for plan in plans]):.2g}",
        f"{np.sqrt(np.mean(np.square(scores))):.2f} σ",
        f"{np.abs(scores).max():.1f} σ",
    )


def runs(count=20):
    header("problem", "device", "precision", *COLUMNS)
    for problem, precision in (heisenberg(6), 0.1), (ising(8), 0.02):
        for device in "Pittsburgh", "Kingston":
            outcomes = [one_run(problem, device, precision, seed) for seed in seeds(count)]
            row(problem[0], device, precision, *summary(outcomes))


def plans():
    header("problem", "device", "precision", "feasible", "expected", "device seconds", "seconds")
    for problem, precision in (ising(20), 0.1), (ising(40), 0.3):
        for device in "Pittsburgh", "Kingston":
            estimator, start = Energy(precision=precision, backend=fake(device)), time.time()
            plan = estimator.plan(*problem[1:])
            numbers = plan.expected_precision, plan.device_seconds, time.time() - start
            row(problem[0], device, precision, plan.feasible, *(f"{x:.2g}" for x in numbers))


def couplers():
    rungs = "Ising ladder", spins(ladder(8), ["ZZ"], -1, ("X", -3)), "+" * 8
    cases = [(ising(size), "reversal") for size in (4, 8, 20)]
    cases += [(heisenberg(6), "uncontrolled"), (rungs, "reversal"), (ising(5), "repeat")]
    devices = [
        one for one in fake_provider.FakeProviderForBackendV2().backends() if dead_couplers(one)
    ]
    built = refused = on_dead = 0
    for device, (problem, method) in itertools.product(devices, cases):
        estimator = Energy(precision=0.5, backend=device, power_method=method, feedback="host")
        if "qubits, with the ancilla" in (estimator.plan(*problem[1:]).reason or ""):
            refused += 1
            continue
        built += 1
        on_dead += len(
            couplers_used(estimator.construct_circuit(*problem[1:])) & dead_couplers(device)
        )
    print(
        f"{len(devices)} devices: {built} circuits use {on_dead} dead couplers; {refused} refused."
    )


def pairs(seed=FIRST_SEED):
    xy = "XY, 6 sites", spins(chain(6), ["XX", "YY"]), singlets(6)
    rungs = "Ising ladder, 6 sites", spins(ladder(6), ["ZZ"], -1, ("X", -3)), "+" * 6
    bonding = singlets(4)
    bonding.z([0, 2])
    hubbard = "Hubbard, 2 sites", hubbard_chain(2)[0], bonding
    cases = [
        (ising(4), "Sherbrooke", 0.02),
        (ising(5), "Torino", 0.001),
        (ising(5, 1.0), "Fez", 0.02),
        (ising(6), "Brisbane", 0.05),
        (ising(6), "Boston", 0.01),
        (ising(6), "Marrakesh", 0.002),
        (heisenberg(4), "Kyiv", 0.1),
        (heisenberg(6), "Brisbane", 0.02),
        (heisenberg(6), "Torino", 0.1),
        (heisenberg(6), "Sherbrooke", 0.03),
        (xy, "Kingston", 0.03),
        (xy, "Fez", 0.005),
        (rungs, "Pittsburgh", 0.05),
        (hubbard, "Marrakesh", 0.05),
    ]
    header("problem", "device", "precision", "method", "feasible", "converged", "σ / plan", "error")
    for problem, device, precision in cases:
        plan, result, score = one_run(problem, device, precision, int(seed), feedback="host")
        ratio = result.eigenvalue_std / plan.expected_precision
        verdicts = plan.power_method, plan.feasible, result.converged
        row(problem[0], device, precision, *verdicts, f"{ratio:.2f}", f"{score:.1f} σ")


class Scheduled(DensitySampler):
    """Schedules each circuit, with a pair of X pulses in each wait if ``decouples``."""

    def __init__(self, device, seed, decouples):
        target, rng = device.target, np.random.default_rng(seed)
        detunings = 2 * np.pi * DETUNING * rng.normal(size=target.num_qubits)

        @cache
        def idle(qubit, duration):
            times, seconds = target.qubit_properties[qubit], duration * target.dt
            t1 = times.t1 or np.inf
            error = thermal_relaxation_error(t1, min(times.t2 or np.inf, 2 * t1), seconds)
            return (PTM(error).data @ PTM(RZGate(detunings[qubit] * seconds)).data).real

        super().__init__(DensitySampler.of(device).noise, seed, idle)
        pulses = PadDynamicalDecoupling(dd_sequence=[XGate()] * 2, target=target)
        padding = pulses if decouples else PadDelay(target=target)
        self._schedule = PassManager([ALAPScheduleAnalysis(target=target), padding])

    def probabilities(self, circuit):
        return super().probabilities(self._schedule.run(circuit))


def idle(count=5):
    header("problem", "decoupling", *COLUMNS)
    for problem, precision in (ising(6), 0.02), (heisenberg(6), 0.1):
        for decouples in True, False:
            samplers = (Scheduled(fake("Pittsburgh"), k, decouples) for k in seeds(count))
            outcomes = [
                one_run(problem, "Pittsburgh", precision, seed, sampler)
                for seed, sampler in enumerate(samplers, FIRST_SEED)
            ]
            row(problem[0], decouples, *summary(outcomes))


def verifying(count=5):
    ratios = []
    for seed in seeds(count):
        record = one_run(heisenberg(6), "Pittsburgh", 0.05, seed)[1].record
        plain = Record(record.times, record.inversions, record.outcomes, flipped=record.flipped)
        ratios.append(analyze(record).std / analyze(plain).std)
    print(f"Discarding shots leaves {np.median(ratios):.2f} of the error bar, in the median.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    for word in sys.argv[1:] or ("runs", "plans", "couplers", "pairs", "idle", "verifying"):
        name, *arguments = word.split("=")
        globals()[name](*arguments)
