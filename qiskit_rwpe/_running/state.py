"""One problem of a run: what it wants measured next, and what it has found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_rwpe._choosing.context import ExecutionContext
from qiskit_rwpe._choosing.series import Series
from qiskit_rwpe._choosing.strategy import Strategy
from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._extrapolation.joint import ExperimentSpec, JointFit
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.sharing import Part, Request
from qiskit_rwpe._problems.problem import Problem, start_of
from qiskit_rwpe._results.results import Result
from qiskit_rwpe._results.verdict import Criteria, Verdict, above_the_ground, clarity, judge
from qiskit_rwpe._running import resuming
from qiskit_rwpe._warning import warn

# The random streams of a job. Stream 0 plans it, and each of its submissions has these two.
_SEEDS, _TWIRLS, _STREAMS_A_SUBMISSION = 1, 2, 2
_NEGLIGIBLE = 0.05  # Of the precision. A systematic error below it does not matter.
_LIGHTER = (1 / 4, 1 / 16)  # Of min_weight. A ground state that is missing is sought down to these.
_PILOT = 6.0  # Without a guess of the Trotter error, the first jobs aim at so many precisions.


class ProblemState:
    """A problem with its strategy and its progress.

    Attributes:
        is_finished: Whether it wants no more jobs.
    """

    def __init__(
        self,
        context: ExecutionContext,
        index: int,
        problem: Problem,
        strategy: Strategy,
        progress: ProblemProgress,
    ) -> None:
        self._context, self.index, self.problem = context, index, problem
        self.strategy, self.progress, self.is_finished = strategy, progress, False
        decides_last_bit = context.capabilities.is_local and bool(context.settings.num_bits)
        self._criteria = Criteria(problem.min_weight, problem.variational_bound, decides_last_bit)
        weight = problem.min_weight if problem.variational_bound is not None else None
        self._judged: tuple[Strategy, tuple[int, int], Verdict] | None = None
        self._lighter = [share * weight for share in _LIGHTER] if weight else []

    def requests(self) -> list[Request]:
        """Return the job that each of its unfinished series wants next."""
        if self.is_finished:
            return []
        jobs = {k: job for k, job in enumerate(self._next_jobs()) if job is not None}
        # If the cap does not allow all of them, each gives up the same share.
        wanted, requests = sum(job.total_shots for job in jobs.values()), []
        for index, job in jobs.items():
            goal = self.strategy.series[index].goal
            allowance = self._shots_left * job.total_shots // wanted
            if (affordable := job.within(allowance, goal.limits)) is not None:
                requests.append(Request(self.index, index, affordable, goal, allowance))
        self.is_finished = not requests
        return requests

    def circuits(self, part: Part, shots: int) -> list[Any]:
        """Return the circuits of a part that is about to be sent, and note their errors."""
        series, stored = self.strategy.series[part.series], self.progress.series[part.series]
        circuits, truncated = series.compiler.circuits(
            Job(part.programs, shots),
            self._goals(self.strategy.extrapolator)[part.series],
            self._stream(part, _TWIRLS),
        )
        known = series.goal.errors
        if known.shift < _NEGLIGIBLE * series.goal.precision:
            # It must not bar a finer precision, whose own outcomes would outweigh these.
            known = known._replace(bias=0.0, truncation=0.0)
        stored.errors = stored.errors.or_worse(truncated).or_worse(known)
        return circuits

    def simulator_seed(self, part: Part) -> int:
        """Return the seed of a submission that starts with ``part``."""
        return int(self._stream(part, _SEEDS).integers(2**30))

    def so_far(self) -> tuple[float, float]:
        """Return the estimate and its statistical error bar, in the user's units."""
        answer, scale = self._fits(final=False)[-1].posterior, self.strategy.main.spec.scale
        if not self._is_walking:
            result = self._verdict().result
            answer, scale = result._answer, result._scale
        return scale.exact(answer.mean), answer.std * scale.slope

    def result(self, job_ids: Sequence[str | None]) -> Result:
        """Return the result of the data so far. ``job_ids`` are those of the whole run."""
        result = self._verdict().result
        own = tuple(job_ids[job] for job in self.progress.jobs)
        gates = sum(map(Series.two_qubit_gates, self.strategy.series, self._fits(final=True)))
        return replace(
            result,
            converged=result.converged and self.is_finished,
            job_ids=own,
            total_two_qubit_gates=round(gates),
        )

    def warn(self, spent_jobs: int | None) -> None:
        """Warn if the result fell short. ``spent_jobs`` is the cap on jobs, if it was reached."""
        result, failure, joint = verdict = self._verdict()
        planner = self.strategy.series[joint.reference].planner
        if joint.fit.num_rounds >= planner.max_jobs:
            spent_jobs = planner.max_jobs
        if failure is not None and spent_jobs is not None:
            warn(verdict.warning(f"The budget of max_jobs={spent_jobs} is spent."))
        elif failure is not None:
            is_over = joint.goal.gives_up(joint.fit) or joint.goal.is_met(joint.fit)
            budget = f"The budget of max_shots={joint.goal.max_shots} is spent."
            warn(verdict.warning() if is_over else verdict.warning(budget))
        bias, std = result._bias * result._scale.slope, result.posterior.std * result._scale.slope
        matters = bias > max(std, _NEGLIGIBLE * self.strategy.precision)
        if isinstance(self.problem.operand, Formula) and matters:
            warn(
                f"The Trotter error of evolution, up to {bias:.2g}, exceeds the statistical error "
                f"of {std:.2g}. eigenvalue_std includes it. Raise its reps."
            )

    @property
    def _shots_left(self) -> int:
        return self.strategy.main.goal.max_shots - self.progress.num_shots

    @property
    def _is_walking(self) -> bool:
        return any(series.planner.is_walking for series in self.strategy.series)

    @property
    def _specs(self) -> list[ExperimentSpec]:
        """Each series' own, with the errors of all its circuits so far."""
        return [
            one.spec._replace(
                goal=replace(one.goal, errors=one.goal.errors.or_worse(stored.errors))
            )
            for one, stored in zip(self.strategy.series, self.progress.series, strict=True)
        ]

    def _verdict(self) -> Verdict:
        """Return the verdict on the data so far, which is kept until they or the goals change."""
        measured = sum(len(stored.record) for stored in self.progress.series)
        data, last = (measured, self.progress.num_shots), self._judged
        if last is None or last[0] is not self.strategy or last[1] != data:
            last = self._judged = self.strategy, data, self._new_verdict()
        return last[2]

    def _new_verdict(self) -> Verdict:
        context = self._context
        is_first_choice = self.progress.feedback == context.capabilities.modes[0]
        return judge(
            JointFit(self.strategy.extrapolator, self._specs, self._fits(final=True)),
            self._criteria,
            power_method=self.progress.power_method,
            job_ids=(),
            num_shots=self.progress.num_shots,
            start=start_of(self.problem, self.strategy.main.oracle),
            _replaces_walk=context.settings.feedback == "auto" and not is_first_choice,
        )

    def _next_jobs(self) -> list[Job | None]:
        """Return the jobs for the precision, then for a missing ground state, then the last bit."""
        jobs = self._jobs_for(self.strategy.extrapolator.target.precision)
        if any(jobs) or not (self._lighter or self._criteria.decides_last_bit):
            return jobs
        (result, _, joint), extrapolator = self._verdict(), self.strategy.extrapolator
        if self._lighter and above_the_ground(result, joint, self._criteria):
            lighter = extrapolator.toward(min_weight=self._lighter.pop(0))
            self.strategy = replace(self.strategy, extrapolator=lighter)
            return self._next_jobs()
        std = result._answer.std / extrapolator.unit_times[joint.reference]
        is_open = self._criteria.decides_last_bit and clarity(result) < 1
        if is_open and std <= extrapolator.target.precision:
            return self._jobs_for(clarity(result) * std, is_for_the_last_bit=True)
        return jobs

    def _jobs_for(self, precision: float, *, is_for_the_last_bit: bool = False) -> list[Job | None]:
        """Return each series' next job, after adding the shorter steps that are needed."""
        series, fits = self.strategy.series, self._fits(final=False)
        extrapolator = self.strategy.extrapolator.toward(precision=precision)

        def job(k: int, goal: Goal) -> Job | None:
            if is_for_the_last_bit:
                prefers_shots = goal.cost.grows and goal.signal.noiseless
                goal = replace(goal, prefers_shots=prefers_shots, splits_precision=False)
            return series[k].planner.next_job(goal, fits[k], self._shots_left)

        first = list(enumerate(self._goals(extrapolator)))
        if self._is_walking:
            return [job(k, goal) if series[k].planner.is_walking else None for k, goal in first]
        if extrapolator.lacks_guess:
            pilot = [job(k, goal) for k, goal in enumerate(self._goals(extrapolator, _PILOT))]
            if any(pilot):
                return pilot
        joint = JointFit(extrapolator, self._specs, fits)
        if not joint.has_all_levels:
            return [job(k, goal) for k, goal in first]
        if all(map(joint.is_precise, joint.wanted)):
            # What is left is to look for close pairs and light levels.
            return [job(k, goal) if goal.is_met(fits[k]) else None for k, goal in first]
        if not (shorter := joint.shorter_lengths(is_stuck=False)):
            goals = joint.goals()
            jobs = [job(k, goals[k]) if k in goals else None for k in range(len(series))]
            is_stuck = not any(jobs) and goals[joint.reference].is_met(joint.fit)
            if not (is_stuck and (shorter := joint.shorter_lengths(is_stuck=True))):
                return jobs
        self.strategy = resuming.with_shorter_steps(
            self._context, self.problem, self.strategy, self.progress, shorter
        )
        return self._jobs_for(precision)

    def _goals(self, extrapolator: Extrapolator, coarser: float = 1.0) -> list[Goal]:
        return [extrapolator.goal(k, one.goal, coarser) for k, one in enumerate(self._specs)]

    def _fits(self, *, final: bool) -> list[FitSummary]:
        series, goals = self.strategy.series, self._goals(self.strategy.extrapolator)
        return [
            one.planner.observe(goal, stored.record, stored.num_rounds, final=final)
            for one, goal, stored in zip(series, goals, self.progress.series, strict=True)
        ]

    def _stream(self, part: Part, purpose: int) -> np.random.Generator:
        # A job is counted when its first circuits are sent.
        counted = self.progress.series[part.series].num_rounds
        number = counted - 1 if part.start else counted
        planner = self.strategy.series[part.series].planner
        return planner.rng(number, purpose + _STREAMS_A_SUBMISSION * part.start)
