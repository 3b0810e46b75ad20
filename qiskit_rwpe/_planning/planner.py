"""One face for the three kinds of job: whole walks, a pooled ladder, and a single walk."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qiskit_rwpe._inference.analysis import diagnose
from qiskit_rwpe._inference.kept import WIDTHS_RESOLVED
from qiskit_rwpe._inference.posterior import Diagnosis
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.expectation import (
    expected_findings,
)
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.ladder import ladder_job
from qiskit_rwpe._planning.single import SingleWalk
from qiskit_rwpe._planning.walks import lost_from, walks_job
from qiskit_rwpe._walk.record import Record, num_shots

_DEEP_ENOUGH = 0.6  # Of the depth that splits close pairs.
_WORTH_DEEPER = 1.5  # A job for depth alone has to go so many times deeper than the last.


class Planner:
    """Chooses each job from the record alone, so that a resumed run needs no other state."""

    def __init__(self, goal: Goal, entropy: int) -> None:
        self.goal, self.entropy = goal, entropy
        self._single = SingleWalk(goal) if goal.is_single_walk else None
        self._analysed: tuple[Record, Diagnosis] | None = None

    @property
    def max_jobs(self) -> int:
        """The cap on jobs."""
        return self._single.max_jobs if self._single else self.goal.max_jobs

    @property
    def is_walking(self) -> bool:
        """Whether, when it last observed, a single walk had measurements still to come."""
        return self._single is not None and self._single.is_walking

    def aim_at(self, goal: Goal) -> None:
        """Work to another goal from now on. A single walk keeps its schedule."""
        self.goal = goal
        if self._single is not None:
            self._single.goal = goal

    def toward(self, precision: float) -> Planner:
        """Return a planner with the same data whose target is ``precision``, if that is finer."""
        finer = copy.copy(self)
        finer._single = copy.copy(self._single)
        finer.aim_at(replace(self.goal, precision=min(self.goal.precision, precision)))
        return finer

    def rng(self, job: int, purpose: int = 0) -> np.random.Generator:
        """Return a random stream of one job."""
        return np.random.default_rng([self.entropy, job, purpose])

    def diagnosis(self, record: Record) -> Diagnosis:
        """Return the analysis of ``record``, which is computed once."""
        if self._analysed is None or self._analysed[0] is not record:
            self._analysed = (record, diagnose(record))
        return self._analysed[1]

    def observe(self, record: Record, num_rounds: int, *, final: bool = False) -> FitSummary:
        """Return the findings. While a single walk is under way they are its own, and cheap."""
        if self._single is not None and self._single.follow(record) and not final:
            return FitSummary(num_rounds, mean=self._single.walk.mean, std=self._single.walk.std)
        if not len(record):
            return FitSummary(num_rounds)
        found = FitSummary.of(record, self.diagnosis(record), num_rounds)
        if self._single is not None:
            return self._single.judged(found, self.diagnosis(record).posterior)
        if self.goal.mode == "circuit":
            recent = max(1, num_shots(record) // num_rounds)
            return found._replace(lost_from=lost_from(record, recent))
        return found

    def next_job(self, found: FitSummary, shots_left: int, *, insist: bool = False) -> Job | None:
        """Return the next job within the caps, or None if the series is over.

        With ``insist`` it goes on even if its own goal is met.
        """
        goal = self.goal
        if goal.is_hopeless(found) or found.num_rounds >= self.max_jobs:
            return None
        is_done = goal.is_met(found) and self._has_looked_enough(found) and not insist
        if is_done and not self._is_shallow(found):
            return None
        job = self.wanted_job(found)
        if is_done and max(job.times) < _WORTH_DEEPER * found.max_time:
            return None  # Only depth was wanted, and the limits allow little more.
        return job.within(shots_left, goal.limits)

    def wanted_job(self, found: FitSummary) -> Job:
        """Return the next job, whatever the cap on shots."""
        rng = self.rng(found.num_rounds)
        if self._single is not None:
            return self._single.job(found, rng)
        return (walks_job if self.goal.signal.keep_state else ladder_job)(self.goal, found, rng)

    def forecast(self) -> tuple[list[Job], list[FitSummary]]:
        """Return the jobs that the heaviest level should take, and the findings after each."""
        if self._single is not None:
            width = self.goal.precision
            return self._single.expected(), [
                FitSummary(std=width, resolution=WIDTHS_RESOLVED * width)
            ]
        steps = list(self._rehearsal())
        return [job for job, _ in steps], [found for _, found in steps]

    def _has_looked_enough(self, found: FitSummary) -> bool:
        """Return whether any search for lighter peaks than were asked for is over."""
        goal = self.goal
        if goal.sought(found) == goal.faintest(found):
            return True
        has_rivals = any(level.has_rival for level in found.from_weight(goal.sought(found)))
        return not (has_rivals or goal.is_searching(found))

    def _is_shallow(self, found: FitSummary) -> bool:
        """Return whether pooled shots met the precision at a depth where a pair passes for one."""
        is_pooled = self._single is None and not self.goal.signal.keep_state
        return is_pooled and found.max_time < _DEEP_ENOUGH * rule.resolving_depth(self.goal, found)

    def _rehearsal(self) -> Iterator[tuple[Job, FitSummary]]:
        """Yield each job of a run on an eigenstate, with the findings that it should lead to."""
        found, shots_left = FitSummary(), self.goal.shot_budget
        while job := self.next_job(found, shots_left):
            shots_left -= job.total_shots
            found = expected_findings(self.goal, found, job)
            yield job, found
