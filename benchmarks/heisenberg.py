"""Judge the default single walk against the Heisenberg limit, beside the paper's settings.

    python benchmarks/heisenberg.py

The figure of merit is T·RMSE/π, with T the mean of Σt over every measurement and no run left out.
σ is the error bar that each run itself reports. The seeds lie below 1,000,000, where the schedule
search has none. The exit status is 1 if a target is missed.
"""

import argparse
import sys

import numpy as np

from qiskit_rwpe import RandomWalk, analyze, simulate_walks

PRECISIONS = (1e-3, 1e-6)
PAPER = {"num_unwind": 2, "check_scale": 1.0}
RUNS, NOISY_RUNS, FLIPPED = 100_000, 10_000, 0.03


def verdict(met):
    return "met" if met else "MISSED"


def phases(size, seed):
    return np.random.default_rng(seed).uniform(0, 2 * np.pi, size)


def describe(label, result):
    """Print a row, and return how many runs ended over 10 σ off."""
    far = int(np.sum(np.abs(result.errors) > 10 * result.stds))
    honesty = result.rmse / np.sqrt(np.mean(result.stds**2))
    print(
        f"  {label:<28}T·RMSE/π {result.heisenberg_ratio:.3f}   RMSE/σ {honesty:.2f}   "
        f"{result.num_measurements.mean():3.0f} measurements   {far} over 10 σ off"
    )
    return far


def ideal(precision, seed):
    omegas = phases(RUNS, seed)
    print(f"precision {precision:g}, {RUNS:,} uniform phases")

    def run(posterior, **options):
        walk = RandomWalk(precision=precision, whole_powers=True, **options)
        return simulate_walks(walk, omegas, posterior=posterior, seed=seed)

    judged = run(posterior=True)
    far = describe("tuned, posterior", judged)
    spread = judged.total_times / judged.total_times.mean()
    print(
        f"  T over its mean: standard deviation {spread.std():.2f}; median, 99th percentile and "
        f"most {np.round(np.percentile(spread, [50, 99, 100]), 2)}"
    )
    describe("tuned, the walk's mean", run(posterior=False))
    describe("paper's, posterior", run(posterior=True, **PAPER))
    describe("paper's, the walk's mean", run(posterior=False, **PAPER))
    met = judged.heisenberg_ratio <= 1.45 and far <= 1
    print(f"  at most 1.45, with at most 1 run over 10 σ off: {verdict(met)}", flush=True)
    return met


def noisy(precision, seed, count):
    """Judge with `analyze`, which is not told the noise but is too slow for every record."""
    omegas = phases(NOISY_RUNS, seed)
    walk = RandomWalk(precision=precision, whole_powers=True)
    options = {"readout_error": FLIPPED, "seed": seed}
    print(
        f"precision {precision:g}, {NOISY_RUNS:,} uniform phases, {FLIPPED:.0%} of outcomes flipped"
    )
    own = simulate_walks(walk, omegas, **options)
    told = simulate_walks(walk, omegas, posterior=True, keep_records=True, **options)
    describe("posterior, told the noise", told)
    describe("the walk's mean", own)

    scores = np.maximum(np.abs(told.errors) / told.stds, np.abs(own.errors) / own.stds)
    ranking = np.argsort(-scores)
    others = np.random.default_rng(seed).permutation(ranking[count:])[:count]
    sigmas = []
    for index in (*ranking[:count], *others):
        found = analyze(told.records[index])
        sigmas.append(abs(np.angle(np.exp(1j * (found.mean - omegas[index])))) / found.std)
    print(f"  analyze, on the worst {count} of those: up to {max(sigmas[:count]):.1f} σ off")
    if len(others):
        print(
            f"  analyze, on {len(others)} others at random: up to {max(sigmas[count:]):.1f} σ off"
        )
    met = max(sigmas) <= 10
    print(f"  none of these over 10 σ off: {verdict(met)}", flush=True)
    return met


def real_times(seed):
    print(f"real t, prior N(0, 1), precision 1e-06, {RUNS:,} runs, the walk's mean")
    drawn = np.random.default_rng(seed).normal(size=RUNS)
    for label, omegas in (("ω from the prior", drawn), ("ω = 4.5", np.full(RUNS, 4.5))):
        describe(label, simulate_walks(RandomWalk(precision=1e-6), omegas, seed=seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--analyze",
        type=int,
        default=50,
        metavar="N",
        help=f"analyze the N worst noisy records and N others; {NOISY_RUNS} takes all",
    )
    args = parser.parse_args()
    if not 0 <= args.seed < 999_990 or args.analyze < 1:
        parser.error("--seed must lie in [0, 999990), and --analyze must be at least 1")

    met = [ideal(precision, args.seed + i) for i, precision in enumerate(PRECISIONS)]
    met += [noisy(p, args.seed + 2 + i, args.analyze) for i, p in enumerate(PRECISIONS)]
    real_times(args.seed + 4)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
