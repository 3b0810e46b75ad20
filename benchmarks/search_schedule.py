"""Search for the single-walk schedule with the least T·RMSE/π, and print its constants.

    python benchmarks/search_schedule.py

CMA-ES refines `START`, the rounded result of a wider search from the paper's step. It uses
seeds from 1,000,000 up; heisenberg.py judges the winner on others. Copy the last line into
`TUNED` in qiskit_rwpe/_walk/tuned.py.
"""

import argparse
from typing import NamedTuple

import cma
import numpy as np

from qiskit_rwpe._simulation.chunk import run_walks
from qiskit_rwpe._simulation.refine import moments, posteriors
from qiskit_rwpe._walk.designs import CIRCLE_STD
from qiskit_rwpe._walk.tuned import KNOTS, Tuning, tuned_schedule

PRECISION = 1e-3
CHUNK = 4096
FREE = len(KNOTS) - 3

# T·RMSE alone would drop the last checks, and leave about 1 run in 5,000 over 10 σ off.
# The score rises steeply once the chance of that passes this value.
TOLERATED_TAIL = 2e-6

# For growth, stride, check scale and unwinding: the start, the scale of a move, and the range.
# The three farthest knots are not searched, because failures that far from the end are too rare for
# a search to see and too large to accept. A lost walk passes half its checks at any τ, so what
# stops it is deep unwinding, and a moderate τ keeps that from stalling the others.
START = np.array(
    [
        [0.229, 0.35, 0.2, 0.25, 0.2, 0.33, 0.3, 0.229, 0.229],
        [1.0, 0.9, 0.95, 1.0, 1.25, 1.25, 1.0, 1.0, 1.0],
        [0.35, 0.32, 0.34, 0.33, 0.32, 0.31, 0.45, 0.5, 0.55],
        [4.0] * len(KNOTS),
    ]
)
MOVE = np.array([[0.05], [0.12], [0.1], [0.6]])
# Checks have a floor for the same reason: a gap in them lets a few walks in a million end 50 σ off.
LOWEST = np.array([[0.0], [0.3], [0.3], [2.6]])
HIGHEST = np.array([[0.36], [2.0], [1.2], [5.0]])


class Figures(NamedTuple):
    time: float
    rmse: float  # Of the posterior mean.
    walk_rmse: float  # Of the walk's own mean.
    tail: float  # The chance of ending over 10 σ off, for whichever of the two is worse.

    def __str__(self):
        return f"T·RMSE/π {self.time * self.rmse / np.pi:.4f}, over 10 σ off {self.tail:.1e}"


def tuning_at(point):
    table = START.copy()
    table[:, :FREE] += MOVE * np.reshape(point, (4, FREE))
    table = np.clip(table, LOWEST, HIGHEST).round(3)
    return Tuning(*map(tuple, table.tolist()), last_time=0.8)


def measure(tuning, chunks, rng):
    """Average over each walk's posterior, which shows a chance of 1e-6 in a few thousand walks."""
    schedule = tuned_schedule(CIRCLE_STD, PRECISION, whole_powers=True, tuning=tuning)
    times = np.array([state.time for state in schedule.states])
    ideal, widths = np.ones(len(times)), np.full(CHUNK, PRECISION)
    rows = []
    for _ in range(chunks):
        omegas = rng.uniform(0, 2 * np.pi, CHUNK)
        ends, trace = run_walks(schedule, 0.0, 2000, omegas, ideal, rng, traced=True)
        offsets, weights = posteriors(trace, times, ideal, ends.means, widths, None)
        shifts, stds = moments(offsets, weights)
        # A posterior cannot see a truth outside its grid, so those errors count in its place.
        errors = np.abs((ends.means - omegas + np.pi) % (2 * np.pi) - np.pi)
        lost = errors > offsets[:, -1]
        variance = np.mean(np.where(lost, errors, stds) ** 2)
        walk_variance = variance + np.mean(shifts**2)
        far = np.abs(offsets - shifts[:, None]) > 10 * stds[:, None]
        walk_far = offsets**2 > 100 * walk_variance
        tails = [np.mean(np.vecdot(weights, beyond) + lost) for beyond in (far, walk_far)]
        rows.append([ends.total_times.mean(), variance, walk_variance, *tails])
    time, variance, walk_variance, *tails = np.mean(rows, axis=0)
    return Figures(time, np.sqrt(variance), np.sqrt(walk_variance), max(tails))


def score(figures):
    # A small share for the walk's own mean keeps it useful to those who skip the posterior.
    error = figures.rmse**0.9 * figures.walk_rmse**0.1
    return figures.time * error * (1 + (figures.tail / TOLERATED_TAIL) ** 2) ** 0.02


def calibrated(tuning, walk_rmse):
    """Return the same walk, with its last width relabelled as the true error of its mean."""
    factor = float(walk_rmse / PRECISION)
    last_check, *others = tuning.check_scale
    return tuning._replace(
        check_scale=(round(last_check * factor, 3), *others),
        last_time=round(tuning.last_time * factor, 3),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--generations", type=int, default=40)
    parser.add_argument("--chunks", type=int, default=1, help="of 4,096 walks, for each candidate")
    args = parser.parse_args()

    rng = np.random.default_rng(1_000_000)
    options = {"popsize": 16, "seed": 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.zeros(4 * FREE), 0.4, options)
    means = []
    for generation in range(1, args.generations + 1):
        points = search.ask()
        search.tell(points, [score(measure(tuning_at(x), args.chunks, rng)) for x in points])
        # The scores are noisy, so the average of the last quarter beats any one generation.
        means.append(search.mean.copy())
        best = tuning_at(np.mean(means[-generation // 4 :], axis=0))
        if generation % 10 == 0:
            print(generation, measure(best, 8, rng), best, flush=True)

    figures = measure(best, 128, rng)
    print(figures)
    print(calibrated(best, figures.walk_rmse))


if __name__ == "__main__":
    main()
