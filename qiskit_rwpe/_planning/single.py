"""The paper's single walk, with one job for each measurement."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Block, Job, Loop, Row
from qiskit_rwpe._planning.ladder import ladder_job
from qiskit_rwpe._planning.walks import tuned_walk
from qiskit_rwpe._walk.designs import CIRCLE_STD, LEVELS_PAST_PRIOR
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.tuned import TUNED
from qiskit_rwpe._walk.updater import RandomWalk

_CLEAN_CONTRAST = 0.85
# Short checks after the walk, which one eigenstate passes and a mixture often fails.
_CONFIRMATIONS, _CHECKS_SHORTER = 16, 16
_POOLED_SHOTS = 24  # From this many at one time, the record no longer rests on the walk.
_JOBS_AFTER_A_WALK = 12
_MOST_TOP_UPS = 40
_MOMENT = 4  # Of the posterior, which they lower. Its tails decide the error bar.
_TOP_UP_TIMES, _TOP_UP_ANGLES = 24, 12  # The candidates for each.


def single_schedule(goal: Goal) -> Schedule:
    """Return the walk that reaches the precision in one shot, within ``max_power``."""
    # It aims at the precision itself. Where it ends too wide, single measurements make up for it.
    depth = min(TUNED.last_time / goal.precision, goal.max_power)
    std = CIRCLE_STD if goal.prior is None else goal.prior[1]
    while True:
        schedule = tuned_walk(
            goal, std, depth, LEVELS_PAST_PRIOR if goal.signal.whole_powers else 30
        )
        if max(state.time for state in schedule.states) <= goal.max_power:
            return schedule
        depth /= 1.1


def patience(schedule: Schedule) -> int:
    """Return the measurements after which a walk is stuck, on noise or on a superposition."""
    return 200 + 8 * (len(schedule.widths) - schedule.start)


class SingleWalk:
    """Follows the record with a :class:`RandomWalk`, and asks it for the next experiment."""

    def __init__(self, goal: Goal) -> None:
        self._first_goal, self._told, self.max_jobs = goal, 0, goal.max_jobs
        self._confirmed: list[int] = []
        self.is_walking, self._is_pooled = True, False
        schedule = single_schedule(goal)
        mean = goal.prior_mean
        self.walk = RandomWalk(mean, schedule=schedule, max_measurements=patience(schedule))

    def follow(self, record: Record) -> bool:
        """Take in the new outcomes, and return whether single measurements are still to come."""
        walk = self.walk
        # The times differ if the checkpoint came from a walk on another schedule.
        while (
            self._told < len(record)
            and not walk.done
            and walk.ask().time == record.times[self._told]
        ):
            walk.tell(int(record.outcomes[self._told]))
            self._told += 1
        self._confirmed = record.outcomes[self._told :][:_CONFIRMATIONS].tolist()
        confirming = walk.converged and len(self._confirmed) < _CONFIRMATIONS
        self.is_walking = confirming or (not walk.done and self._told == len(record))
        if not self.is_walking:
            # The top-ups follow the checks, and each is marked with the width that asked for it.
            top_ups = min(_MOST_TOP_UPS, int(np.count_nonzero(record.widths[self._told :])))
            singles = self._told + len(self._confirmed) + top_ups
            self.max_jobs = min(self._first_goal.max_jobs, singles + _JOBS_AFTER_A_WALK)
            repeats = np.unique(record.times[record.widths == 0], return_counts=True)[1]
            self._is_pooled = repeats.max(initial=0) >= _POOLED_SHOTS
        return self.is_walking

    def judged(self, goal: Goal, fit: FitSummary) -> FitSummary:
        """Return the fit, marked unless the walk ended as it would on one eigenstate.

        A fresh state does not collapse, so a mixture can lead one walk to a false peak.
        """
        posterior = fit.posterior
        contrast = posterior.contrast * math.exp(-posterior.decay_rate * fit.max_time)
        passed = sum(self._confirmed) <= (0 if goal.signal.noiseless else 1)
        clean = self.walk.converged and passed and contrast >= _CLEAN_CONTRAST
        clean = clean and goal.is_complete(fit) and not self.is_walking
        return fit._replace(unverified=not (clean or self._is_pooled))

    def job(self, goal: Goal, fit: FitSummary, rng: np.random.Generator) -> Job:
        """Return the next experiment of the walk or of its checks, or a job that follows them."""
        if fit.unverified or self._is_pooled:
            return ladder_job(
                goal, FitSummary(num_rounds=fit.num_rounds) if fit.unverified else fit, rng
            )
        flipped = not goal.signal.noiseless and bool(rng.integers(2))
        if not self.is_walking:
            time, inversion = _most_informative(goal, fit.posterior)
            return Job((_static_block(time, inversion, False, fit.posterior.std, flipped),), 1)
        if not self.walk.done:
            time, inversion, is_check = self.walk.ask()
            return Job((_static_block(time, inversion, is_check, self.walk.std, flipped),), 1)
        longest = self.walk.schedule.step_times[-1] / _CHECKS_SHORTER
        shortest = min(longest, goal.prior_time)
        time = shortest * (longest / shortest) ** rng.random()
        time = float(max(1, math.floor(time))) if goal.signal.whole_powers else time
        return Job((_static_block(time, self.walk.mean, True, 0.0, flipped),), 1)

    def expected(self) -> list[Job]:
        """Return the jobs of a walk none of whose checks fail."""
        schedule, goal = self.walk.schedule, self._first_goal
        times = Loop(0.0, schedule, 0).expected_times
        longest = schedule.step_times[-1] / _CHECKS_SHORTER
        checks = np.geomspace(min(longest, goal.prior_time), longest, _CONFIRMATIONS)
        times += map(goal.allowed_time, checks)
        return [Job((_static_block(time, 0.0, False, 0.0, False),), 1) for time in times]


def _most_informative(goal: Goal, posterior: Posterior) -> tuple[float, float]:
    """Return the time and the inversion that should narrow the posterior most for their cost.

    A walk mostly ends too wide because of a faint second mode, which a short time rules out.
    """
    away, weights = posterior.omegas - posterior.mean, posterior.weights
    span = np.geomspace(
        1 / np.abs(away).max(), 2 / min(posterior.std, goal.precision), _TOP_UP_TIMES
    )
    times = np.unique([goal.allowed_time(time) for time in span])
    angles = np.linspace(0, np.pi, _TOP_UP_ANGLES, endpoint=False)
    contrasts = posterior.contrast * np.exp(-posterior.decay_rate * times)
    fringes = np.cos(np.outer(times, away)[:, np.newaxis] - angles[:, np.newaxis])
    fringes *= contrasts[:, np.newaxis, np.newaxis]
    spread = np.abs(away / posterior.std) ** _MOMENT
    gains = np.full(fringes.shape[:2], np.log(weights @ spread))
    for sign in (1, -1):
        joint = weights * (1 + sign * fringes) / 2 + 1e-300
        chance = joint.sum(axis=2)
        moved = away - (joint @ away / chance)[..., np.newaxis]
        moment = np.sum(joint * np.abs(moved / posterior.std) ** _MOMENT, axis=2) / chance
        gains -= chance * np.log(moment)
    best_time, best_angle = np.unravel_index(np.argmax(gains / times[:, np.newaxis]), gains.shape)
    return float(times[best_time]), float(posterior.mean + angles[best_angle] / times[best_time])


def _static_block(
    time: float, inversion: float, is_check: bool, width: float, flipped: bool
) -> Block:
    return Block(inversion, (Row(time, 0.0, 0.0, is_check, width, flipped),))
