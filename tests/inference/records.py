"""Records drawn from the analytic likelihood, in the shapes that the estimators produce."""

from dataclasses import replace

import numpy as np

from qiskit_rwpe import RandomWalk, Record, simulate_walks
from qiskit_rwpe._walk.designs import dyadic_schedule

TURN = 2 * np.pi


def distance(first, second):
    """The short way round the circle."""
    away = np.subtract(first, second)
    return np.abs(away - TURN * np.rint(away / TURN))


def covers(posterior, omega, level=0.95):
    low, high = posterior.confidence_interval(level)
    return distance(posterior.mean, omega) <= (high - low) / 2


def dyadic_walk(width, *, flat=False):
    schedule = dyadic_schedule(width)
    if flat:
        schedule = replace(schedule, unwinds=(0,) * len(schedule.widths))
        schedule = replace(schedule, check_times=(0.0,) * len(schedule.widths))
    return RandomWalk(schedule=schedule, max_measurements=3 * len(schedule.widths) + 30)


def kept_record(rng, walk, omegas, **noise):
    """One walk for each of ``omegas``, the eigenphase onto which that shot collapsed."""
    parts = simulate_walks(walk, omegas, keep_records=True, seed=rng, **noise).records
    return Record(
        *(
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("times", "inversions", "outcomes")
        ),
        shot_ids=np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
        prior=parts[0].prior,
        whole_powers=parts[0].whole_powers,
        state_kept=True,
        noiseless=not noise,
    )


def ladder(longest, ratio=1.6):
    count = int(np.log(longest) / np.log(ratio)) + 1
    return np.unique(np.rint(ratio ** np.arange(count)))


def fresh_record(
    rng, omegas, weights=None, *, longest=300, shots=200, readout=(0, 0), decay=0.0, noiseless=False
):
    """A new copy of the state for each measurement, in two quadratures on a ladder of times."""
    levels = ladder(longest)
    times = np.repeat(levels, shots)
    angles = np.repeat(rng.uniform(0, TURN, len(levels)), shots)
    angles += np.pi / 2 * (np.arange(times.size) % 2)
    truths = rng.choice(omegas, times.size, p=weights)
    ones = (
        rng.random(times.size) > (1 + np.exp(-decay * times) * np.cos(times * truths - angles)) / 2
    )
    flipped = rng.random(times.size) < 0.5
    misread = rng.random(times.size) < np.where(ones ^ flipped, readout[1], readout[0])
    return Record(times, angles / times, ones ^ misread, flipped=flipped, noiseless=noiseless)


def record_of(rng, times, signal, shots, **facts):
    """Return two quadratures at each time, of a state whose signal is this function of t."""
    angles = np.repeat(rng.uniform(0, TURN, len(times)), 2) + np.tile([0, np.pi / 2], len(times))
    times, angles = np.repeat(times, 2 * shots), np.repeat(angles, shots)
    ones = 2 * rng.random(len(times)) > 1 + (signal(times) * np.exp(-1j * angles)).real
    return Record(times, angles / times, ones, **{"noiseless": True} | facts)


def levels(omegas, weights):
    return lambda times: np.exp(1j * np.outer(times, omegas)) @ weights
