"""The simulations behind reproduce_paper.py."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe import RandomWalk, liu_west, simulate_walks

LEVELS = 100
# Pairs of τ and the number of unwinding steps. Without unwinding there are no checks and τ is idle.
SETTINGS = [(1.0, 0), (1.0, 1), (1.0, 2), (1.0, 3), (0.5, 2), (0.4, 2)]
# One walk in nine is lost here and runs on for most of its budget, so this gets fewer runs.
WEAK_CHECK = (0.01, 1)
# The filter would need half a minute for one such record.
FILTERED_BUDGET = 1000
DEPTHS = (10, 20, 40, 60, 80, 100)
PROFILE_OMEGAS = np.linspace(0, 5, 21)


class Sizes(NamedTuple):
    main: int  # Runs for each setting.
    side: int  # Runs for each depth, each constrained setting and WEAK_CHECK.
    profile: int  # Runs for each ω of a risk profile.
    filtered: int  # Records given to the particle filter, for each τ.
    literal: int  # Runs of the listing as printed.
    budget: int  # Measurements a run.


FULL = Sizes(100_000, 8192, 100, 400, 20_000, 100_000)
QUICK = Sizes(2000, 500, 10, 5, 100, 2000)


class Runs(NamedTuple):
    """Keys are (τ, unwinding steps) for `main`, τ for `filtered`, and otherwise as noted."""

    main: dict
    constrained: dict  # Unwinding steps.
    scaling: dict  # Unwinding steps; one result for each of DEPTHS.
    profiles: dict  # (constrained, unwinding steps).
    filtered: dict  # The losses of the walk and of the filter.
    printed_sign: np.ndarray  # Losses.
    printed_loop: np.ndarray


def run_all(sizes, seed):
    rng = np.random.default_rng(seed)

    def run(omegas, num_unwind, tau=1.0, keep_records=False, **changes):
        options = {"num_steps": LEVELS, "max_measurements": sizes.budget} | changes
        walk = RandomWalk(num_unwind=num_unwind, check_scale=tau, **options)
        return simulate_walks(walk, omegas, keep_records=keep_records, seed=rng)

    def against_filter(tau):
        omegas = rng.normal(size=sizes.filtered)
        result = run(omegas, 1, tau, keep_records=True, max_measurements=FILTERED_BUDGET)
        means = [liu_west(record, num_particles=8000, seed=rng)[0] for record in result.records]
        return result.errors**2, (means - omegas) ** 2

    counts = dict.fromkeys(SETTINGS, sizes.main) | {WEAK_CHECK: sizes.side}
    fixed = np.repeat(PROFILE_OMEGAS, sizes.profile)
    return Runs(
        main={(tau, n): run(rng.normal(size=size), n, tau) for (tau, n), size in counts.items()},
        constrained={n: run(rng.normal(size=sizes.side), n, constrained=True) for n in (1, 2)},
        scaling={
            n: [run(rng.normal(size=sizes.side), n, num_steps=depth) for depth in DEPTHS]
            for n in range(4)
        },
        profiles={
            (constrained, n): run(fixed, n, constrained=constrained)
            for constrained, n in itertools.product((True, False), (1, 2, 3))
        },
        filtered={tau: against_filter(tau) for tau in (0.01, 1.0)},
        printed_sign=np.array([with_printed_sign(rng) for _ in range(sizes.literal)]),
        printed_loop=np.array([with_printed_loop(rng) for _ in range(sizes.literal)]),
    )


def with_printed_sign(rng):
    """Return the loss of a basic walk that measures at μ − πσ/2."""
    omega, walk = rng.normal(), RandomWalk(num_steps=LEVELS, num_unwind=0)
    while not walk.done:
        time, inversion, _ = walk.ask()
        walk.tell(rng.random() > math.cos(time * (omega - 2 * walk.mean + inversion) / 2) ** 2)
    return (walk.mean - omega) ** 2


def with_printed_loop(rng):
    """Return the loss of a walk that counts the steps it takes, not those that stand."""
    omega, walk, steps = rng.normal(), RandomWalk(), 0
    while True:
        time, inversion, is_check = walk.ask()
        steps += not is_check
        if steps > LEVELS:
            return (walk.mean - omega) ** 2
        walk.tell(rng.random() > math.cos(time * (omega - inversion) / 2) ** 2)


def by_omega(values):
    """Return a risk profile's values with one row for each of PROFILE_OMEGAS."""
    return values.reshape(len(PROFILE_OMEGAS), -1)
