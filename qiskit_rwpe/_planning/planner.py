"""Whether a series goes on, and with which kind of job: whole walks, a ladder, or a single walk."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._inference.analysis import fit_record
from qiskit_rwpe._inference.posterior import normal_posterior
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.draws import drawn_job
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.ladder import ladder_job
from qiskit_rwpe._planning.single import SingleWalk
from qiskit_rwpe._planning.walks import walks_job, with_lost_walks
from qiskit_rwpe._walk.record import Record

_DEEP_ENOUGH = 0.6  # Of the depth that splits close pairs.
_WORTH_DEEPER = 1.5  # A job for depth alone has to go so many times deeper than the last.


class Planner:
    """Chooses each job from the record alone, so that a resumed run needs no other state.

    The goal may change from one job to the next. A single walk keeps the schedule of the first.
    """

    def __init__(self, goal: Goal, entropy: int) -> None:
        self.entropy, self._max_jobs = entropy, goal.max_jobs
        self.single = SingleWalk(goal) if goal.is_single_walk else None
        self._fit = FitSummary()

    @property
    def max_jobs(self) -> int:
        """The cap on jobs."""
        return self.single.max_jobs if self.single else self._max_jobs

    @property
    def is_walking(self) -> bool:
        """Whether, when it last observed, a single walk had measurements still to come."""
        return self.single is not None and self.single.is_walking

    def rng(self, job: int, purpose: int = 0) -> np.random.Generator:
        """Return a random stream of one job."""
        return np.random.default_rng([self.entropy, job, purpose])

    def observe(self, goal: Goal, record: Record, num_rounds: int, *, final: bool) -> FitSummary:
        """Return the record's fit. While a single walk is under way its own belief will do."""
        if self.single is not None and self.single.follow(record) and not final:
            belief = normal_posterior(self.single.walk.mean, self.single.walk.std)
            return FitSummary(belief, num_rounds=num_rounds)
        if self._fit.record is not record:
            self._fit = fit_record(record)
        fit = self._fit._replace(num_rounds=num_rounds)
        return self.single.judged(goal, fit) if self.single else with_lost_walks(goal, fit)

    def next_job(self, goal: Goal, fit: FitSummary, shots_left: int) -> Job | None:
        """Return the next job within the caps, or None if the series is over."""
        if goal.gives_up(fit) or fit.num_rounds >= self.max_jobs:
            return None
        is_done = goal.is_met(fit) and _has_looked_enough(goal, fit)
        is_done = is_done and not (goal.signal.keep_state and fit.num_shots < goal.fewest_walks)
        if is_done and not _is_shallow(goal, fit):
            return None
        job = self.wanted_job(goal, fit)
        if is_done and max(job.times) < _WORTH_DEEPER * fit.max_time:
            return None  # Only depth was wanted, and the limits allow little more.
        return job.within(shots_left, goal.limits)

    def wanted_job(self, goal: Goal, fit: FitSummary) -> Job:
        """Return the next job, whatever the cap on shots."""
        fresh = drawn_job if goal.is_lean else ladder_job
        pooled = walks_job if goal.signal.keep_state else fresh
        return (self.single.job if self.single else pooled)(goal, fit, self.rng(fit.num_rounds))


def _has_looked_enough(goal: Goal, fit: FitSummary) -> bool:
    """Return whether any search for lighter peaks than were asked for is over."""
    if goal.sought(fit) == goal.faintest(fit):
        return True
    has_aliases = any(level.has_alias for level in fit.from_weight(goal.sought(fit)))
    return not (has_aliases or goal.is_searching(fit))


def _is_shallow(goal: Goal, fit: FitSummary) -> bool:
    """Return whether pooled shots met the precision at a depth where a pair passes for one."""
    is_pooled = not (goal.is_single_walk or goal.signal.keep_state)
    return is_pooled and fit.max_time < _DEEP_ENOUGH * rule.resolving_depth(goal, fit)
