"""Many problems in the same jobs. No real QPU is involved.

    python -m benchmarks.many [curve | coverage | scaling ...]

curve: H2 at 12 bond lengths on FakeKingston, through Runtime's local mode.
coverage: phase gates in lists of 10 and one at a time, on Aer with and without noise. Each list
    holds each of its phases twice, and "correlation" is that of the two errors.
scaling: time and memory for 100 and 1,000 phase gates, each count in a process of its own.
"""

import subprocess
import sys
import time
import warnings

import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeKingston

from benchmarks.error_bars import summary
from benchmarks.measuring import FIRST_SEED, header, peak_megabytes, row
from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.molecules import chain, molecule_at
from tests.problems import Watched, noise_model, phase_gate


def curve():
    molecules = [molecule_at(chain(2, length)) for length in np.linspace(0.4, 2.0, 12)]
    problems = [molecule[:2] for molecule in molecules]
    estimator = Energy(precision=5e-4, backend=FakeKingston(), seed=FIRST_SEED)
    print(estimator.plan_many(problems), flush=True)
    results = estimator.estimate_many(problems)
    header("error", "σ", "converged", "jobs", "shots")
    for result, molecule in zip(results, molecules, strict=True):
        error, width = result.most_likely_eigenvalue - molecule.energy, result.eigenvalue_std
        row(f"{error:+.1e}", f"{width:.1e}", result.converged, result.num_jobs, result.num_shots)
    print("Jobs in all:", len({job for result in results for job in result.job_ids}))


def coverage(runs=600):
    columns = "runs", "converged", "covered", "RMS of error / σ", "worst", "jobs", "shots"
    header("noise", "call", *columns, "correlation")
    phases = np.repeat(np.random.default_rng(FIRST_SEED).random(runs // 2), 2)
    problems = [(phase_gate(phase), "1") for phase in phases]
    for noise in (None, noise_model()):
        for size in (10, 1):
            results = []
            for start in range(0, runs, size):
                options = {"precision": 2e-3, "feedback": "host", "seed": FIRST_SEED + start}
                estimator = Phase(None, Watched(noise), **options)
                results += estimator.estimate_many(problems[start : start + size])
            errors = (np.array([result.phase for result in results]) - phases + 0.5) % 1 - 0.5
            correlation = np.corrcoef(errors[::2], errors[1::2])[0, 1]
            row(
                noise is not None,
                f"{size} at once",
                summary(results, phases),
                f"{correlation:+.2f}",
            )


def one_size(count):
    problems = [
        (phase_gate(phase), "1") for phase in np.random.default_rng(FIRST_SEED).random(int(count))
    ]
    estimator = Phase(precision=1e-3, seed=FIRST_SEED)
    estimator.estimate_many(problems[:2])
    before, start = peak_megabytes(), time.perf_counter()
    assert all(result.converged for result in estimator.estimate_many(problems))
    print(time.perf_counter() - start, peak_megabytes() - before)


def scaling():
    header("problems", "seconds", "added MB")
    for count in (100, 1000):
        command = [sys.executable, "-m", "benchmarks.many", f"one_size={count}"]
        seconds, megabytes = map(float, subprocess.check_output(command).split())
        row(count, f"{seconds:.1f}", f"{megabytes:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimationWarning)
    for word in sys.argv[1:] or ("curve", "coverage", "scaling"):
        name, *arguments = word.split("=")
        globals()[name](*arguments)
