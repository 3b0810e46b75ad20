"""Time the walk and the bulk simulator, each beside its baseline.

    python benchmarks/walk_speed.py

Times are processor times, the best of several interleaved rounds. The exit status is 1 if a
target is missed.
"""

import math
import random
import resource
import sys
import time

import numpy as np

from qiskit_rwpe import RandomWalk, liu_west, simulate_walks

LEVELS = 100


def timed(function, *args, **kwargs):
    start = time.process_time()
    result = function(*args, **kwargs)
    return time.process_time() - start, result


def best_of(rounds, *trials):
    return np.min([[trial() for trial in trials] for _ in range(rounds)], axis=0)


def new_walks(count):
    return [RandomWalk(num_steps=LEVELS) for _ in range(count)]


def ask_and_tell(records):
    """Return the time of one ask and tell, on outcomes drawn beforehand."""
    outcomes = [record.outcomes.tolist() for record in records] * 20

    def replay(walks):
        for walk, bits in zip(walks, outcomes, strict=True):
            for bit in bits:
                walk.ask()
                walk.tell(bit)

    return timed(replay, new_walks(len(outcomes)))[0] / sum(map(len, outcomes))


def filter_update(records):
    """Return the time of one Liu–West update, resampling included."""
    seconds = sum(timed(liu_west, record, num_particles=8000, seed=0)[0] for record in records)
    return seconds / sum(map(len, records))


def scalar_measurement(omegas):
    """Return the time to simulate one measurement with ask and tell in plain Python."""
    draw, cos = random.Random(0).random, math.cos

    def run(walks):
        for walk, omega in zip(walks, omegas.tolist(), strict=True):
            while not walk.done:
                duration, inversion, _ = walk.ask()
                walk.tell(1 if draw() > cos(duration * (omega - inversion) / 2) ** 2 else 0)

    walks = new_walks(len(omegas))
    return timed(run, walks)[0] / sum(len(walk.record) for walk in walks)


def bulk(omegas):
    return timed(simulate_walks, RandomWalk(num_steps=LEVELS), omegas, seed=0)


def bulk_measurement(omegas):
    seconds, result = bulk(omegas)
    return seconds / result.num_measurements.sum()


def peak_gigabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main():
    omegas = np.random.default_rng(0).normal(size=1_000_000)
    walk = RandomWalk(num_steps=LEVELS)
    records = simulate_walks(walk, omegas[:5], keep_records=True, seed=0).records

    pair, update = best_of(7, lambda: ask_and_tell(records), lambda: filter_update(records))
    scalar, vector = best_of(
        7, lambda: scalar_measurement(omegas[:100]), lambda: bulk_measurement(omegas[:16_384])
    )
    # Both trials last equally long: on a busy machine a shorter one would catch more quiet spells.
    tenths = np.split(omegas, 10)
    tenth, whole = best_of(
        3, lambda: np.mean([bulk(part)[0] for part in tenths]), lambda: bulk(omegas)[0]
    )
    peak = peak_gigabytes()

    rows = [
        (
            f"ask + tell {pair * 1e6:.3f} µs, 8,000-particle update {update * 1e6:.0f} µs",
            f"{update / pair:.0f}× (at least 500×)",
            update / pair >= 500,
        ),
        (
            f"a measurement in bulk {vector * 1e9:.1f} ns, one by one {scalar * 1e9:.0f} ns",
            f"{scalar / vector:.1f}× (at least 10×)",
            scalar / vector >= 10,
        ),
        (
            f"1,000,000 walks {whole:.2f} s, 100,000 walks {tenth:.3f} s",
            f"{whole / tenth:.1f}× (at most 11×)",
            whole / tenth <= 11,
        ),
        ("peak memory of this process", f"{peak:.2f} GB (under 1 GB)", peak < 1),
    ]
    for measured, figure, met in rows:
        print(f"{measured:<56}{figure:<26}{'met' if met else 'MISSED'}")
    return not all(met for *_, met in rows)


if __name__ == "__main__":
    sys.exit(main())
