"""Two eigenvalues from a fresh state, beside QMEGS, on outcomes drawn from the exact likelihood.

    python -m benchmarks.against_qmegs [runs] [first seed]

QMEGS is by Ding, Li, Lin, Ni, Ying and Zhang (Quantum 8, 1487, 2024), and so is the problem: the
lowest 100 levels of the periodic chain −ΣZZ − 4ΣX on 8 sites, scaled to norm 1 and shifted at
random. The lowest two weigh 0.4 each. The error is the worse of those two. QMEGS is told that there
are two; our planner is not, and gets QMEGS's longest time as its `max_power`. In each run our
record is cut off at the total time that QMEGS took, with every shot and every short time counted.
"""

import sys

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe import analyze
from qiskit_rwpe._execution.providers.spectrum import Spectrum
from qiskit_rwpe._walk.record import select
from tests.drawn import drawn_run

TIMES, EXCLUDED = 500, 5


def chain_levels():
    terms = [("ZZ", [k, (k + 1) % 8], -1) for k in range(8)] + [("X", [k], -4) for k in range(8)]
    levels = np.linalg.eigvalsh(SparsePauliOp.from_sparse_list(terms, 8).to_matrix())
    return levels[:100] / np.abs(levels).max()


def random_spectrum(levels, rng):
    rest = rng.random(len(levels) - 2)
    return Spectrum(levels + rng.uniform(-0.05, 0.05), np.r_[0.4, 0.4, 0.2 * rest / rest.sum()])


def qmegs(spectrum, longest, rng):
    """Return its two estimates, and its total time with both quadratures counted."""
    times = rng.normal(0, longest, 8 * TIMES)
    times = times[np.abs(times) <= longest][:TIMES]
    signal = np.exp(1j * np.outer(times, spectrum.omegas)) @ spectrum.weights
    real, imaginary = (
        np.sign(part - rng.uniform(-1, 1, TIMES)) for part in (signal.real, signal.imag)
    )

    def heights(thetas):
        return np.abs(np.exp(-1j * np.outer(thetas, times)) @ (real + 1j * imaginary))

    # Both levels lie in this window, and knowing that only helps it.
    grid = np.arange(-1.1, -0.7, 0.5 / longest)
    coarse, found = heights(grid), []
    for _ in range(2):
        fine = grid[coarse.argmax()] + np.linspace(-0.5, 0.5, 201) / longest
        found.append(fine[heights(fine).argmax()])
        coarse[np.abs(grid - found[-1]) < EXCLUDED / longest] = 0
    return found, 2 * np.abs(times).sum()


def ours(spectrum, budget, rng, **options):
    """Return the estimates from as much of the record as fits the budget of total time."""
    record = drawn_run(spectrum, min_weight=0.3, seed=rng, **options)[0].record
    record = select(record, np.cumsum(record.times) <= budget)
    assert record.times.max() <= options["max_power"]
    return [peak.value for peak in analyze(record).peaks] or [0], record.total_time


def error(found, spectrum):
    away = (np.subtract.outer(spectrum.omegas[:2], found) + np.pi) % (2 * np.pi) - np.pi
    return np.abs(away).min(axis=1).max()


def main(runs=400, first=0):
    levels = chain_levels()
    print("| T | method | mean error × T | of QMEGS's | mean total time / T |")
    print("|---|---|---|---|---|")
    for longest in (1600, 12800):
        methods = {
            "Fresh state": {"feedback": "host", "shots": 4},
            "Kept state": {"feedback": "circuit", "shots": 48},
        }
        rows = {name: [] for name in ("QMEGS", *methods)}
        for run in range(first, first + runs):
            rng = np.random.default_rng([longest, run])
            spectrum = random_spectrum(levels, rng)
            found, budget = qmegs(spectrum, longest, rng)
            rows["QMEGS"].append((error(found, spectrum), budget))
            for name, options in methods.items():
                target = {"precision": 0.21 / longest, "max_power": longest}
                found, total = ours(spectrum, budget, rng, **options, **target)
                rows[name].append((error(found, spectrum), total))
        for name, pairs in rows.items():
            mean, total = np.mean(pairs, axis=0)
            print(
                f"| {longest:,} | {name} | {mean * longest:.3f} | "
                f"{mean / np.mean(rows['QMEGS'], axis=0)[0]:.2f} | {total / longest:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
