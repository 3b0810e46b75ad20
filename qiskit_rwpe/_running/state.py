"""One problem of a run: what it wants measured next, and what it has found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_rwpe._choosing import shortfalls
from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._choosing.strategy import Strategy
from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._extrapolation.steering import Extrapolator
from qiskit_rwpe._inference.scales import EnergyScale
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.rule import RESOLVED
from qiskit_rwpe._planning.sharing import Part, Request
from qiskit_rwpe._problems.problem import Problem, start_of
from qiskit_rwpe._results.verdict import Estimate, allow, applied_to
from qiskit_rwpe._running import resuming
from qiskit_rwpe._running.extrapolating import JointFit
from qiskit_rwpe._warning import warn

# The random streams of a job. Stream 0 plans it, and each of its submissions has these two.
_SEEDS, _TWIRLS, _STREAMS_A_SUBMISSION = 1, 2, 2
_CLEAR_ENOUGH = 0.75  # Of the clarity that a run aims at, if a cap or noise ends it first.
_NEGLIGIBLE = 0.05  # Of the precision. A formula's error below it gets no warning.
_LIGHTER = (1 / 4, 1 / 16)  # Of min_weight. A ground state that is missing is sought down to these.


class ProblemState:
    """A problem with its way and its progress.

    Attributes:
        is_finished: Whether it wants no more jobs.
    """

    def __init__(
        self,
        context: ExecutionContext,
        index: int,
        problem: Problem,
        way: Strategy,
        progress: ProblemProgress,
    ) -> None:
        self._context, self.index, self.problem = context, index, problem
        self.way, self.progress = way, progress
        self.is_finished = False
        weight = problem.min_weight if problem.ceiling is not None else None
        self._lighter = [share * weight for share in _LIGHTER] if weight else []

    def requests(self) -> list[Request]:
        """Return the job that each of its unfinished series wants next."""
        if self.is_finished:
            return []
        shots_left = self.way.main.goal.max_shots - self.progress.num_shots
        jobs = {k: job for k, job in enumerate(self._next_jobs(shots_left)) if job is not None}
        # If the cap does not allow all of them, each gives up the same share.
        wanted, requests = sum(job.total_shots for job in jobs.values()), []
        for index, job in jobs.items():
            series, allowance = self.way.series[index], shots_left * job.total_shots // wanted
            if (affordable := job.within(allowance, series.goal.limits)) is not None:
                requests.append(Request(self.index, index, affordable, series.goal, allowance))
        self.is_finished = not requests
        return requests

    def circuits(self, part: Part) -> list[QuantumCircuit]:
        """Return the circuits of a part that is about to be sent."""
        compiler = self.way.series[part.series].compiler
        return compiler.circuits(part.programs, self._stream(part, _TWIRLS))

    def simulator_seed(self, part: Part) -> int:
        """Return the seed of a submission that starts with ``part``."""
        return int(self._stream(part, _SEEDS).integers(2**30))

    def so_far(self) -> tuple[float, float]:
        """Return the estimate and its width, in the user's units."""
        findings, scale = self._findings(), self.way.main.question.scale
        if self.way.steering is not None and not self._is_walking:
            estimate = self.estimate()
            answer = estimate.answer
            return estimate.scale.exact(answer.mean), answer.std * estimate.scale.slope
        if self.way.steering is not None and isinstance(scale, EnergyScale):
            # A walk has yet to be matched with the others, so it is read near the state's mean.
            unit = self.way.main.question.oracle.unit_time
            scale = replace(scale, centre=self.way.steering.window.mean * unit)
        return scale.exact(findings[-1].mean), findings[-1].std * scale.slope

    def estimate(self, job_ids: Sequence[str | None] = ()) -> Estimate:
        """Return the estimate from the data so far. ``job_ids`` are those of the whole run."""
        estimate = self._estimate_of_the_data()
        is_open = self._decides_last_bit and estimate.converged and estimate.clarity < _CLEAR_ENOUGH
        return replace(
            estimate,
            converged=estimate.converged and not (is_open or self._excess(estimate)),
            start=start_of(self.problem),
            job_ids=tuple(job_ids[job] for job in self.progress.jobs if job_ids),
        )

    def _estimate_of_the_data(self) -> Estimate:
        findings, way = self._findings(final=True), self.way
        look = JointFit(way.steering, way.series, findings) if way.steering else None
        index = look.anchor if look else 0
        series, record = way.series[index], self.progress.series[index].record
        posterior = series.planner.diagnosis(record).posterior
        is_met = (
            look.is_met if look else allow(series.errors, series.goal, findings[0], way.precision)
        )
        estimate = Estimate(
            converged=self.is_finished and is_met,
            feedback=series.goal.mode,
            power_method=self.progress.power_method,
            job_ids=(),
            num_shots=self.progress.num_shots,
            record=record,
            posterior=applied_to(series.errors, posterior),
            bias=series.errors.bias,
            scale=series.question.scale,
            replaces_walk=self._replaces_walk,
            is_coarse=posterior.resolution / series.question.oracle.unit_time > self._resolved,
            step_length=self.problem.step_length(series.question.oracle),
        )
        if look is None:
            return estimate
        records = [stored.record for stored in self.progress.series]
        return estimate.extrapolated(look.extrapolation(records, posterior))

    def warn_of(self, estimate: Estimate, spent_jobs: int | None) -> None:
        """Warn if the estimate fell short. ``spent_jobs`` is the cap on jobs, if it was reached."""
        slope = estimate.scale.slope
        if (excess := self._excess(estimate)) is not None:
            warn(f"The estimate did not converge. {excess}")
        elif not estimate.converged:
            precision = self.way.precision * self.way.main.question.scale.slope
            warn(estimate.shortfall(precision / slope, self._causes(spent_jobs)))
        matters = estimate.bias > max(estimate.posterior.std, _NEGLIGIBLE * self.way.precision)
        if isinstance(self.problem.operand, Formula) and matters:
            warn(
                f"The Trotter error of evolution, up to {estimate.bias * slope:.2g}, exceeds the "
                f"statistical width of {estimate.posterior.std * slope:.2g}. eigenvalue_std "
                "includes it. Raise its reps."
            )

    @property
    def _resolved(self) -> float:
        """The resolution that a run aims at, as ω over its unit of time."""
        return RESOLVED * self.way.precision / self.way.main.question.oracle.unit_time

    @property
    def _decides_last_bit(self) -> bool:
        return self._context.capabilities.is_local and bool(self._context.settings.num_bits)

    @property
    def _is_walking(self) -> bool:
        return any(series.planner.is_walking for series in self.way.series)

    @property
    def _replaces_walk(self) -> bool:
        was_left_open = self._context.settings.feedback == "auto"
        return was_left_open and self.progress.feedback != self._context.capabilities.modes[0]

    def _excess(self, estimate: Estimate) -> str | None:
        """Return why the answer is not the ground energy that was asked for, if it is not."""
        precision = self.way.precision * self.way.main.question.scale.slope / estimate.scale.slope
        is_heaviest = self.problem.min_weight is None
        return estimate.excess_over(self.problem.ceiling, precision, is_heaviest=is_heaviest)

    def _next_jobs(self, shots_left: int) -> list[Job | None]:
        """Return the jobs for the precision, then for a missing ground state, then the last bit."""
        jobs = self._jobs_for(self.way.precision, shots_left)
        while not any(jobs) and self._lighter and self._excess(self._estimate_of_the_data()):
            self.way = self.way.seeking(self._lighter.pop(0))
            jobs = self._jobs_for(self.way.precision, shots_left)
        if any(jobs) or not self._decides_last_bit:
            return jobs
        estimate = self._estimate_of_the_data()
        if estimate.clarity >= 1 or estimate.answer.std > self.way.precision:
            return jobs
        return self._jobs_for(estimate.clarity * estimate.answer.std, shots_left)

    def _jobs_for(self, precision: float, shots_left: int) -> list[Job | None]:
        """Return each series' next job toward a width, as an ω of the main series."""
        way = self.way
        if way.steering is None:
            (found,) = self._findings()
            return [way.main.planner.toward(precision).next_job(found, shots_left)]
        aim = way.steering.aim._replace(precision=precision / way.main.question.oracle.unit_time)
        return self._steered_jobs(replace(way.steering, aim=aim), shots_left)

    def _steered_jobs(self, steering: Extrapolator, shots_left: int) -> list[Job | None]:
        """Return each step length's next job, after adding the shorter steps that are needed."""
        while True:
            findings = self._findings()
            if self._is_walking:
                return [
                    one.planner.next_job(found, shots_left) if one.planner.is_walking else None
                    for one, found in zip(self.way.series, findings, strict=True)
                ]
            look = JointFit(steering, self.way.series, findings)
            jobs, shorter = look.next(shots_left)
            if not shorter:
                return jobs
            self.way = resuming.with_shorter_steps(
                self._context, self.problem, self.way, self.progress, shorter
            )

    def _causes(self, spent_jobs: int | None) -> list[str]:
        if self._estimate_of_the_data().converged:
            cap = "the shots" if spent_jobs is None else f"max_jobs={spent_jobs}"
            return [f"{cap} ran out before it was clear to which side the last bit rounds"]
        findings, way = self._findings(final=True), self.way
        if way.steering is None:
            return shortfalls.causes(way.main, findings[0], spent_jobs)
        look = JointFit(way.steering, way.series, findings)
        anchor, found = way.series[look.anchor], findings[look.anchor]
        if anchor.goal.is_met(found):
            own = shortfalls.spent_budget(anchor, found, spent_jobs)
        else:
            own = shortfalls.causes(anchor, found, spent_jobs)
        return [*filter(None, [look.obstacle]), *own]

    def _findings(self, *, final: bool = False) -> list[FitSummary]:
        return [
            series.planner.observe(stored.record, stored.num_rounds, final=final)
            for series, stored in zip(self.way.series, self.progress.series, strict=True)
        ]

    def _stream(self, part: Part, purpose: int) -> np.random.Generator:
        # A job is counted when its first circuits are sent.
        counted = self.progress.series[part.series].num_rounds
        number = counted - 1 if part.start else counted
        planner = self.way.series[part.series].planner
        return planner.rng(number, purpose + _STREAMS_A_SUBMISSION * part.start)
