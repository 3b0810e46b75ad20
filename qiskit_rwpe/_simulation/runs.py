"""Whole runs of the estimators' loop without circuits: plan, draw outcomes, infer, plan again."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Job, Loop
from qiskit_rwpe._planning.planner import Planner
from qiskit_rwpe._planning.sharing import Request, shared
from qiskit_rwpe._simulation.chunk import run_walks
from qiskit_rwpe._walk.record import Floats, Record, with_shots


class System(NamedTuple):
    """A state's eigenvalues with their weights, and the noise on the ancilla's fringe."""

    omegas: Floats
    weights: Floats
    contrast: float = 1.0
    decay_rate: float = 0.0
    readout_errors: tuple[float, float] = (0.0, 0.0)  # The chances of misreading 0 and 1.


class SimulatedRun(NamedTuple):
    """How a run ended."""

    posterior: Posterior
    converged: bool
    record: Record
    jobs: list[Job]


def simulate_run(goal: Goal, system: System, rng: np.random.Generator) -> SimulatedRun:
    """Run the planner against the analytic likelihood of ``system``."""
    planner = Planner(goal, int(rng.integers(2**53)))
    record = goal.empty_record()
    jobs = list[Job]()
    num_rounds = 0
    while len(jobs) < goal.max_jobs:
        shots_left = goal.max_shots - sum(job.total_shots for job in jobs)
        jobs_left = goal.max_jobs - len(jobs)
        if (wanted := planner.next_job(planner.observe(record, num_rounds), shots_left)) is None:
            break
        request = Request(0, 0, wanted, goal, shots_left)
        for submission in shared([request], goal.limits, jobs_left)[:jobs_left]:
            jobs.append(submission.job)
            record = with_shots(record, draw_outcomes(submission.job, system, rng))
        num_rounds += 1
    converged = goal.is_met(planner.observe(record, num_rounds, final=True))
    return SimulatedRun(planner.diagnosis(record).posterior, converged, record, jobs)


def draw_outcomes(job: Job, system: System, rng: np.random.Generator) -> list[Record]:
    """Return the measurements of a job."""
    blocks = [program for program in job.programs if isinstance(program, Block)]
    loops = [program for program in job.programs if isinstance(program, Loop)]
    alike = itertools.groupby(blocks, key=lambda block: (len(block.rows), block.keep_state))
    parts = [_blocks(list(group), job.shots, system, rng) for _, group in alike]
    return parts + [_loop(loop, job.shots, system, rng) for loop in loops]


def _blocks(blocks: list[Block], shots: int, system: System, rng: np.random.Generator) -> Record:
    """Return the shots of blocks of one length, which all advance together."""
    table = np.repeat(np.array([block.rows for block in blocks]), shots, axis=0)
    times, offsets, strides, checks, widths, flipped = table.transpose(2, 0, 1)
    size, length = times.shape
    omegas = _drawn(system, (size, 1 if blocks[0].keep_state else length), rng)
    contrasts = system.contrast * np.exp(-system.decay_rate * times)
    inversions, outcomes = np.empty((2, size, length))
    means = np.repeat([block.mean for block in blocks], shots)
    for k in range(length):
        inversions[:, k] = means + offsets[:, k]
        fringe = np.cos(times[:, k] * (omegas[:, k % omegas.shape[1]] - inversions[:, k]))
        ones = 2 * rng.random(size) > 1 + contrasts[:, k] * fringe
        ones ^= rng.random(size) < np.take(system.readout_errors, ones != flipped[:, k])
        outcomes[:, k] = ones
        means += np.where(ones, -strides[:, k], strides[:, k])
    return Record(
        times.ravel(),
        inversions.ravel(),
        outcomes.ravel(),
        shot_ids=np.repeat(np.arange(size), length),
        checks=checks.ravel(),
        flipped=flipped.ravel(),
        widths=widths.ravel(),
    )


def _loop(loop: Loop, shots: int, system: System, rng: np.random.Generator) -> Record:
    """Return the walks of a loop, which only ever runs without noise."""
    schedule = loop.schedule
    times = np.array([state.time for state in schedule.states])
    budget = loop.max_passes * len(times)
    omegas = _drawn(system, (shots,), rng)
    _, trace = run_walks(schedule, loop.mean, budget, omegas, np.ones(len(times)), rng, traced=True)
    assert trace is not None
    failed = (trace.states % 2 == 0) & trace.outcomes
    before = np.cumsum(failed) - failed
    rows = before - before[np.searchsorted(trace.walks, trace.walks)] < loop.max_passes
    states = trace.states[rows]
    return Record(
        times[states],
        trace.inversions[rows],
        trace.outcomes[rows],
        shot_ids=trace.walks[rows],
        checks=states % 2 == 0,
        widths=np.take(schedule.widths, states >> 1),
    )


def _drawn(system: System, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    return np.asarray(rng.choice(system.omegas, shape, p=system.weights / system.weights.sum()))
