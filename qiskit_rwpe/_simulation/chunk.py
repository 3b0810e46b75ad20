"""One chunk of walks, advanced in lockstep with NumPy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._walk.record import Bools, Floats, Ints
from qiskit_rwpe._walk.schedule import Schedule


class Trace(NamedTuple):
    """Measurements of many walks, sorted by walk and then in the order taken."""

    walks: Ints
    states: Ints
    inversions: Floats
    outcomes: Bools


class Walks(NamedTuple):
    """Where a chunk's walks ended, with one entry a walk."""

    means: Floats
    states: Ints
    num_measurements: Ints
    num_failed_checks: Ints
    total_times: Floats


def run_walks(
    schedule: Schedule,
    prior_mean: float,
    budget: int,
    omegas: Floats,
    contrasts: Floats,
    rng: np.random.Generator,
    *,
    traced: bool,
) -> tuple[Walks, Trace | None]:
    """Run one walk for each of ``omegas``, given the contrast in each state of the schedule."""
    size = len(omegas)
    end = len(schedule.states) - 1
    times, offsets, strides, *onward = map(np.array, zip(*schedule.states, strict=True))
    # Tables of moves, indexed by 2 * state + outcome.
    after = np.stack(onward, axis=1).ravel()
    before = np.arange(2 * end + 2) >> 1
    shift = np.stack([strides, -strides], axis=1).ravel()
    source = np.minimum(before >> 1, after >> 1) * size
    destination = (after >> 1) * size
    # One sum counts both: measurements in the low half, failed checks in the high half.
    failure = (before % 2 == 0) & (np.arange(len(before)) % 2 == 1)
    tally = (before != end) + (failure.astype(np.int64) << 32)
    halves = (contrasts / 2).astype(np.float32)

    stack = np.full(len(schedule.widths) * size, prior_mean)
    walk = np.arange(size)
    mean = np.full(size, prior_mean)
    state = np.full(size, 2 * schedule.start + 1)
    counts = np.zeros(size, dtype=np.int64)
    spent = np.zeros(size)
    final = Walks(mean.copy(), state.copy(), counts.copy(), counts.copy(), spent.copy())
    log = []
    for number in range(1, budget + 1):
        time = times.take(state)
        inversion = mean + offsets.take(state)
        turns = (omegas - inversion) * time / (2 * np.pi)
        # Whole turns are removed in double precision; the quicker single does for the rest.
        angle = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
        zero = np.cos(angle) * halves.take(state) + np.float32(0.5)
        outcome = rng.random(len(walk), dtype=np.float32) >= zero
        if traced:
            log.append((walk, state, inversion, outcome))
        move = 2 * state + outcome
        mean = stack.take(source.take(move) + walk) + shift.take(move)
        stack[destination.take(move) + walk] = mean
        state = after.take(move)
        counts += tally.take(move)
        spent += time
        going = state != end
        # The last state leads to itself, so finished walks can idle until there are many.
        if number == budget or 8 * np.count_nonzero(going) <= 7 * len(walk):
            now = (mean, state, counts & 0xFFFFFFFF, counts >> 32, spent)
            for column, values in zip(final, now, strict=True):
                column[walk] = values
            if not going.any():
                break
            walk, omegas, mean, state = walk[going], omegas[going], mean[going], state[going]
            counts, spent = counts[going], spent[going]
    if not traced:
        return final, None
    walks, states, inversions, outcomes = map(np.concatenate, zip(*log, strict=True))
    order = np.argsort(walks, kind="stable")
    order = order[states[order] != end]
    return final, Trace(walks[order], states[order], inversions[order], outcomes[order])
