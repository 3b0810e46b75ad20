"""One face for the three ways to plan: whole walks, a pooled ladder, and a single walk."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qiskit_rwpe._inference.analysis import diagnose
from qiskit_rwpe._inference.posterior import Diagnosis
from qiskit_rwpe._planning.goal import Findings, Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.ladder import FEWEST_SHOTS_A_TIME, ladder_request
from qiskit_rwpe._planning.single import SingleWalk
from qiskit_rwpe._planning.walks import lost_from, walks_request
from qiskit_rwpe._walk.record import Record

_FEWEST_LAST_SHOTS = 10
_JOBS_AFTER_A_WALK = 12


class Planner:
    """Chooses each job from the record alone, so that a resumed run needs no other state."""

    def __init__(self, goal: Goal, keep_state: bool, max_jobs: int) -> None:
        self.goal, self.max_jobs = goal, max_jobs
        self._next = walks_request if keep_state else ladder_request
        self._single = SingleWalk(goal) if goal.mode == "host" and goal.shots == 1 else None
        self._walking = self._single is not None
        self._pooling = False
        self._analysed: tuple[Record, Diagnosis] | None = None

    def diagnosis(self, record: Record) -> Diagnosis:
        """Return the analysis of ``record``, which is computed once."""
        if self._analysed is None or self._analysed[0] is not record:
            self._analysed = (record, diagnose(record))
        return self._analysed[1]

    def observe(self, record: Record, num_jobs: int, *, final: bool = False) -> Findings:
        """Return the findings. While a single walk is under way they are its own, and cheap."""
        if self._single is not None:
            self._walking = self._single.follow(record)
            if self._walking and not final:
                return Findings(num_jobs, mean=self._single.walk.mean, std=self._single.walk.std)
        if not len(record):
            return Findings(num_jobs)
        found = Findings.of(record, self.diagnosis(record), num_jobs)
        if self._single is not None:
            # A fresh state does not collapse, so a mixture can lead one walk to a false peak.
            repeats = np.unique(record.times[record.widths == 0], return_counts=True)[1]
            self._pooling = repeats.max(initial=0) >= FEWEST_SHOTS_A_TIME
            if not self._walking:  # Only the first call lowers it.
                self.max_jobs = min(self.max_jobs, num_jobs + _JOBS_AFTER_A_WALK)
            clean = self._single.is_clean(self.diagnosis(record).posterior, found.top)
            return found._replace(unverified=not (clean or self._pooling or self._walking))
        if self.goal.mode == "circuit":
            recent = max(1, (int(record.shot_ids.max()) + 1) // num_jobs)
            return found._replace(lost_from=lost_from(record, recent))
        return found

    def request(self, found: Findings, num_shots: int, rng: np.random.Generator) -> Job | None:
        """Return the next job, or None if the run is over."""
        goal, met = self.goal, self.goal.is_met(found)
        # Shots can meet the precision at a depth where two eigenphases still pass for one.
        pooled = goal.may_be_noisy and self._single is None and self._next is ladder_request
        shallow = pooled and found.top < 0.6 * goal.resolving_time
        if (met and not shallow) or goal.is_hopeless(found) or found.num_jobs >= self.max_jobs:
            return None
        request = self.unlimited(found, rng)
        if met and max(request.times) < 1.5 * found.top:
            return None
        shots = min(request.shots, (goal.max_shots - num_shots) // len(request.programs))
        # What is left of the budget may not be worth a job, and some devices refuse so few shots.
        fewest = min(request.shots, _FEWEST_LAST_SHOTS) if found.num_jobs else 1
        return replace(request, shots=shots) if shots >= fewest else None

    def unlimited(self, found: Findings, rng: np.random.Generator) -> Job:
        """Return the next job, whatever the budget."""
        if found.unverified:
            return ladder_request(self.goal, Findings(found.num_jobs), rng)
        if self._single is None or self._pooling:
            return self._next(self.goal, found, rng)
        return self._single.step(rng) if self._walking else self._single.top_up(found, rng)

    def expected(self, entropy: int) -> list[Job]:
        """Return the jobs that the run should take if the state is an eigenstate and stays one."""
        if self._single is not None:
            return self._single.expected()
        requests: list[Job] = []
        found, information, shots = Findings(), 0.0, 0
        while request := self.request(found, shots, job_rng(entropy, found.num_jobs)):
            requests.append(request)
            shots += request.total_shots
            # Per measurement: t² when it is ideal, and a third of that when contrast is learnt.
            exact = self._next is walks_request and not self.goal.may_be_noisy
            information += request.shots * sum(t * t for t in request.times) / (1 if exact else 3)
            top = max(found.top, *request.times)
            found = Findings(len(requests), top, 0.0, 1 / math.sqrt(information), has_signal=True)
        return requests


def job_rng(entropy: int, job: int) -> np.random.Generator:
    """Return the random stream of one job."""
    return np.random.default_rng([entropy, job])
