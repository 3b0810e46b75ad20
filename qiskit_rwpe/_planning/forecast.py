"""The jobs that a series should take, if each one's outcomes are those that are expected."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.confidence import SIGMAS, most_expected
from qiskit_rwpe._inference.fresh import resolution_of
from qiskit_rwpe._inference.kept import SIGMAS_RESOLVED
from qiskit_rwpe._inference.posterior import Peak, normal_posterior
from qiskit_rwpe._inference.summary import FitSummary, Level
from qiskit_rwpe._models.signal import Overlap
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Job
from qiskit_rwpe._planning.planner import Planner
from qiskit_rwpe._planning.walks import FEWEST_TO_COUNT

# By so many standard errors, chance raises the highest limit: anywhere, and beside a peak.
_LUCK_ANYWHERE, _LUCK_BESIDE = 3, 1
# Times the square of the chance of one error, in a power of fixed depth.
_ERROR_OVERDISPERSION = 0.01


class Forecast(NamedTuple):
    """What is expected of a series."""

    jobs: list[Job]
    """Within the caps, so there may be none."""
    first: FitSummary
    """The fit after the first of them."""
    last: FitSummary


def forecast_of(goal: Goal, entropy: int) -> Forecast:
    """Return the planner's own choices for the state and the noise that ``goal`` expects."""
    planner, fits = Planner(goal, entropy), [FitSummary()]
    jobs, shots_left = list[Job](), goal.shot_budget
    if planner.single is not None:
        jobs, std = planner.single.expected(), goal.precision
        walked = normal_posterior(0.0, std, resolution=SIGMAS_RESOLVED * std)
        fits.append(FitSummary(walked))
    else:
        while job := planner.next_job(goal, fits[-1], shots_left):
            shots_left -= job.total_shots
            jobs.append(job)
            fits.append(_expected_fit(goal, fits[-1], job))
            if len(jobs) == 1 and goal.signal.keep_state and goal.share < 1:
                goal = replace(goal, fewest_walks=_expected_walks(goal, job.total_shots))
    return Forecast(jobs, fits[:2][-1], fits[-1])


def _expected_walks(goal: Goal, first: int) -> int:
    """Return a series' walks in all: where one falls on another level, it has to count them."""
    more = (1 - goal.signal.overlap.heaviest) * (FEWEST_TO_COUNT - first)
    return max(goal.fewest_walks, first + round(more))


def _seen_overlap(goal: Goal) -> Overlap:
    """Return the overlap that the fringes show. A shot that keeps its state sees one level."""
    return Overlap() if goal.signal.keep_state else goal.signal.overlap


def _expected_spectrum(goal: Goal) -> tuple[int, float]:
    """Return how many levels a run should find, and the overdispersion that the others cause."""
    heaviest, others = _seen_overlap(goal)
    if goal.min_weight is None:
        return 1, others / 2
    return round(1 / heaviest), min(others, (goal.min_weight / 2) ** 2) / 2


def _expected_fit(goal: Goal, before: FitSummary, job: Job) -> FitSummary:
    """Return what the analysis should make of the record after ``job``."""
    times, index = np.unique(np.r_[before.times, job.times], return_inverse=True)
    counts = np.bincount(index, np.r_[before.counts, np.full(len(job.times), job.shots)])
    fit = FitSummary(times=times, counts=counts.astype(float), num_rounds=before.num_rounds + 1)
    fit = fit._replace(num_shots=before.num_shots + job.total_shots)
    if not goal.expects_signal:
        return fit
    signal = goal.signal
    amplitude, rate = signal.contrast * _seen_overlap(goal).heaviest, signal.decay_rate
    envelope = np.exp(-rate * times)
    num_levels, overdispersion = _expected_spectrum(goal)
    overdispersion *= signal.contrast**2
    if not goal.cost.grows:
        overdispersion += _ERROR_OVERDISPERSION * (signal.contrast * math.log(signal.contrast)) ** 2
    # A measurement gives the information (amplitude · t)² where its fringe is steepest, as a walk
    # on one eigenstate keeps it, and half of that at a random angle.
    share = 1.0 if signal.keep_state and signal.noiseless else 0.5
    information = rule.information(envelope, share * counts, overdispersion * envelope)
    std = rule.widening(goal) / math.sqrt(information @ (amplitude * times) ** 2)
    if goal.is_lean and before.levels:
        std = (before.posterior.std**-2 + _aimed_information(goal, before, job)) ** -0.5
    if signal.keep_state:
        resolution = SIGMAS_RESOLVED * std * math.sqrt(job.total_shots)
        missing_weight = most_expected(0) / fit.num_shots
    else:
        resolution = resolution_of(times, information)
        # A level beside a peak both shows itself and dims the peak, but only at long times.
        beside = 2 * information[times * resolution > 1].sum()
        missing_weight = max(
            (SIGMAS + _LUCK_ANYWHERE) / math.sqrt(information.sum()),
            (SIGMAS + _LUCK_BESIDE) / math.sqrt(beside),
        )
    return fit._replace(
        posterior=normal_posterior(0.0, std, resolution=resolution),
        levels=(Level(Peak(0.0, std, amplitude, 0.0), amplitude, std),) * num_levels,
        has_signal=True,
        missing_weight=missing_weight if goal.min_weight else 0.0,
        is_heaviest=signal.keep_state or not signal.noiseless or missing_weight <= amplitude,
        decay_rate=rate,
        overdispersion=overdispersion * float(envelope[-1]),
    )


def _aimed_information(goal: Goal, before: FitSummary, job: Job) -> float:
    """Return what static circuits add about the place of the peak at 0, each by its own angle."""
    rows = [row for block in job.programs if isinstance(block, Block) for row in block.rows]
    times, offsets = np.array([row[:2] for row in rows]).T
    lean = np.cos(2 * times * offsets) * np.exp(-2 * (times * before.posterior.std) ** 2)
    slopes = before.levels[0].amplitude * times * np.exp(-goal.signal.decay_rate * times)
    return float(job.shots * (slopes / rule.widening(goal)) ** 2 @ (1 - lean) / 2)
