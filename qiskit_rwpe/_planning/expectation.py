"""What the analysis should make of a job's outcomes, by which a run is rehearsed."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.fresh import resolution_of
from qiskit_rwpe._inference.kept import WIDTHS_RESOLVED
from qiskit_rwpe._inference.posterior import Level, Peak
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job

_UNSEEN_SHOTS, _UNSEEN_WIDTHS = 12, 7  # What the analysis allows for a level that it has not seen.
# These were set with benchmarks/lattices.py.
_ERROR_MISFIT = 0.01  # Times the square of the chance of one error, in a power of fixed depth.
_UNDER_NOISE = 1.15  # The analysis learns the decay and the scatter too, which widens a peak.
_WITH_LEAKS = 1.35  # It also allows for leaks, where no shots are discarded.


def _expected_spectrum(goal: Goal) -> tuple[int, float]:
    """Return how many levels a run should find, and the misfit that the others leave."""
    if goal.min_weight is None:
        return 1, goal.signal.overlap.others / 2
    of_one_left_over = (goal.min_weight / 2) ** 2 / 2
    return round(1 / goal.signal.overlap.heaviest), min(
        goal.signal.overlap.others / 2, of_one_left_over
    )


def expected_findings(goal: Goal, before: FitSummary, job: Job) -> FitSummary:
    """Return what one eigenstate should show after ``job``, at the target's error rates."""
    times, index = np.unique(np.r_[before.times, job.times], return_inverse=True)
    counts = np.bincount(index, np.r_[before.counts, np.full(len(job.times), job.shots)])
    found = FitSummary(before.num_rounds + 1, times, counts.astype(float))
    if not goal.expects_signal:
        return found
    amplitude, rate = goal.signal.contrast * goal.signal.overlap.heaviest, goal.signal.decay_rate
    envelope = np.exp(-rate * times)
    num_levels, misfit = _expected_spectrum(goal)
    misfit *= goal.signal.contrast**2
    if not goal.cost.grows:
        misfit += _ERROR_MISFIT * (goal.signal.contrast * math.log(goal.signal.contrast)) ** 2
    # A measurement gives the information (amplitude · t)² where its fringe is steepest, as a walk
    # on one eigenstate keeps it, and half of that at a random angle.
    share = 1.0 if goal.signal.keep_state and goal.signal.noiseless else 0.5
    information = envelope**2 / (1 / (share * counts) + misfit * envelope)
    std = 1 / math.sqrt(information @ (amplitude * times) ** 2)
    if not goal.signal.noiseless:
        std *= _WITH_LEAKS if rate and not goal.signal.postselected else _UNDER_NOISE
    if goal.signal.keep_state:
        resolution = WIDTHS_RESOLVED * std * math.sqrt(job.total_shots)
        unseen = _UNSEEN_SHOTS / (job.total_shots * found.num_rounds)
    else:
        resolution = resolution_of(times, information)
        unseen = _UNSEEN_WIDTHS / math.sqrt(information.sum())
    return found._replace(
        std=std,
        levels=(Level(Peak(0.0, std, amplitude, 0.0), amplitude, std),) * num_levels,
        has_signal=True,
        unseen=unseen if goal.min_weight else 0.0,
        decay_rate=rate,
        misfit=misfit * float(envelope[-1]),
        resolution=resolution,
    )
