"""A schedule of times as walks with flat ``if`` feedback, on a fresh state for each experiment."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.blocks import prior_probes, schedule_between, walk_blocks
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.times import MOST_PAID_TIMES, STAGE_RATIO, Sampling, TimeSchedule
from qiskit_rwpe._walk.record import Floats

WALK_SHOTS = 128
"""The default shots of a feed-forward job, each of which measures every stage several times."""
_MOST_WALKS = 16 * WALK_SHOTS
_MOST_FIRST_WALKS = 4 * WALK_SHOTS  # Before any peak is known.
_MOST_GROWTH_IN_BLOCKS = 4
_ROWS_A_STAGE = 7  # The steps and checks that one walk takes within a stage.


def feedforward_job(
    goal: Goal,
    fit: FitSummary,
    asked: TimeSchedule,
    sampling: Sampling,
    rng: np.random.Generator,
) -> Job:
    """Return walks over the span of the schedule, enough of them to cover its densest stage."""
    times = np.array(asked.times)
    start = _first_time(goal, fit, times)
    schedule = schedule_between(goal, start, float(times.max()))
    probes = prior_probes(goal, start) if goal.prior and not fit.has_signal else []
    mean = fit.posterior.mean if fit.levels else goal.prior_mean
    # Blocks come in pairs with opposite flips.
    num_pairs = max(sampling.density, _pairs_to_cover(times))
    job = Job(walk_blocks(goal, schedule, mean, probes, 2 * num_pairs, rng), sampling.shots)
    if goal.shots is not None or asked.still_needed <= 0:
        return job
    growth = _growth_for_precision(goal, fit, job)
    if fit.overdispersion * job.shots <= 1:
        return Job(job.programs, goal.limits.allowed_shots(job.shots * growth))
    # More shots cannot lower the overdispersion, but more blocks, with times of their own, can.
    more_pairs = round(num_pairs * min(growth, _MOST_GROWTH_IN_BLOCKS))
    return Job(walk_blocks(goal, schedule, mean, probes, 2 * more_pairs, rng), job.shots)


def _first_time(goal: Goal, fit: FitSummary, times: Floats) -> float:
    """Return where the walks start: at the prior, or where the fringe is already certain."""
    if not fit.has_signal:
        return float(min(goal.prior_time / 2, times.max() / rule.SHALLOWEST))
    certain = max(min(times.min(), rule.CERTAIN / fit.posterior.std), goal.shortest / 2)
    return float(min(certain, times.max() / 3))


def _pairs_to_cover(times: Floats) -> int:
    """Return the pairs of walks that measure as often in the densest stage as ``times`` do."""
    stages = (np.log(times.max() / times) / math.log(STAGE_RATIO)).astype(int)
    return min(math.ceil(np.bincount(stages).max() / _ROWS_A_STAGE), MOST_PAID_TIMES // 4)


def _growth_for_precision(goal: Goal, fit: FitSummary, job: Job) -> float:
    """Return the factor by which the job should grow to reach the precision."""
    times = np.array(job.times)
    # A measurement at a random angle counts as half of one in each quadrature.
    planned = rule.gain(goal.expecting(fit), times, job.shots / 2) @ times**2
    most_walks = _MOST_WALKS if fit.levels else _MOST_FIRST_WALKS
    return max(
        1.0,
        min(float(rule.needed_for_precision(goal, fit) / planned), most_walks / job.total_shots),
    )
