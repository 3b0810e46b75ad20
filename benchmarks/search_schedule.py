"""Search for the single-walk schedule with the least T·RMSE/π, and print its constants.

    python benchmarks/search_schedule.py

CMA-ES starts from the paper's step with checks that fade toward the end. It uses seeds from
1,000,000 up; heisenberg.py judges the winner on others. Copy the last line into `TUNED` in
qiskit_rwpe/_walk/tuned.py.
"""

import argparse
import itertools

import cma
import numpy as np

from qiskit_rwpe import RandomWalk, simulate_walks
from qiskit_rwpe._walk.designs import CIRCLE_STD
from qiskit_rwpe._walk.tuned import KNOTS, Tuning, tuned_schedule

PRECISION = 1e-3
FREE = len(KNOTS) - 2

# For growth, stride, check scale and unwinding: the start, the scale of a move, and the range.
# The two farthest knots are not searched, because failures that far from the end are too rare for
# a search to see and too large to accept. A lost walk passes half its checks at any τ, so what
# stops it is deep unwinding, and a moderate τ keeps that from stalling the others.
START = np.array(
    [
        [0.229] * len(KNOTS),
        [1.0] * len(KNOTS),
        [0.05, 0.1, 0.15, 0.3, 0.35, 0.4, 0.42, 0.5, 0.55],
        [2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.4, 3.4, 4.0],
    ]
)
MOVE = np.array([[0.05], [0.12], [0.1], [0.6]])
LOWEST = np.array([[0.0], [0.3], [0.0], [0.6]])
HIGHEST = np.array([[0.6], [2.0], [1.2], [5.0]])


def tuning_at(point, last_time=0.8):
    table = START.copy()
    table[:, :FREE] += MOVE * np.reshape(point, (4, FREE))
    table = np.clip(table, LOWEST, HIGHEST).round(3)
    return Tuning(*map(tuple, table.tolist()), last_time)


def simulate(tuning, walks, seed):
    schedule = tuned_schedule(CIRCLE_STD, PRECISION, whole_powers=True, tuning=tuning)
    omegas = np.random.default_rng(seed).uniform(0, 2 * np.pi, walks)
    walk = RandomWalk(schedule=schedule, max_measurements=2000)
    return simulate_walks(walk, omegas, posterior=True, seed=seed)


def merit(result):
    # The posterior variance has the same mean as the squared error, with less noise. It cannot see
    # a truth outside its grid, so those errors count in its place.
    lost = np.abs(result.errors) > 50 * PRECISION
    variance = np.where(lost, result.errors**2, result.stds**2)
    return result.total_times.mean() * np.sqrt(variance.mean()) / np.pi


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--generations", type=int, default=120)
    parser.add_argument("--walks", type=int, default=16_384, help="walks for each candidate")
    args = parser.parse_args()

    seeds = itertools.count(1_000_000)
    options = {"popsize": 24, "seed": 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.zeros(4 * FREE), 0.7, options)
    means = []
    for generation in range(args.generations):
        points = search.ask()
        scores = [merit(simulate(tuning_at(point), args.walks, next(seeds))) for point in points]
        search.tell(points, scores)
        means.append(search.mean.copy())
        if generation % 10 == 9:
            score = merit(simulate(tuning_at(search.mean), 8 * args.walks, next(seeds)))
            print(generation + 1, f"{score:.4f}", tuning_at(search.mean), flush=True)

    # The scores are noisy, so the average of the last quarter beats any one generation.
    winner = tuning_at(np.mean(means[-len(means) // 4 :], axis=0))
    result = simulate(winner, 32 * args.walks, next(seeds))
    print(f"T·RMSE/π = {result.heisenberg_ratio:.4f}")
    print(winner._replace(last_time=round(winner.last_time * result.rmse / PRECISION, 3)))


if __name__ == "__main__":
    main()
