"""One run of either estimator: shared jobs until every problem is finished, or the budget is."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_rwpe._choosing import timing
from qiskit_rwpe._choosing.context import ExecutionContext
from qiskit_rwpe._execution.jobs import JobRunner
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._extras import Bar, progress_bar
from qiskit_rwpe._planning.sharing import Request, Submission, shared
from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._problems.settings import Settings
from qiskit_rwpe._results.assembly import constant_result
from qiskit_rwpe._results.reports import JobReport, Plan
from qiskit_rwpe._results.results import Result
from qiskit_rwpe._running.forecast import run_forecast
from qiskit_rwpe._running.plans import plan_of
from qiskit_rwpe._running.preparing import prepared
from qiskit_rwpe._storage.checkpoints import save_checkpoint
from qiskit_rwpe._storage.locks import LockFile
from qiskit_rwpe._warning import Naming, warn


class Run:
    """Creating one makes every check that needs no job."""

    def __init__(self, settings: Settings, problems: Sequence[Problem], naming: Naming) -> None:
        self._provider = provider_for(settings.sampler, settings.backend)
        self._context = ExecutionContext(settings, self._provider.capabilities, len(problems))
        self._problems, self.naming = problems, naming
        states, self._progress = prepared(self._context, problems, naming)
        self._states = {state.index: state for state in states}
        self._forecast, self._is_long = run_forecast(self._context, states), False

    def plan(self) -> Plan:
        """Return what the run should cost and reach."""
        states = list(self._states.values())
        return plan_of(self._context, states, self._progress.problems, self._forecast, self.naming)

    def refuse_or_warn(self) -> None:
        """Refuse a run that is past a limit, and warn of one that is hopeless or long."""
        strategies = {index: state.strategy for index, state in self._states.items()}
        if not self._progress.job_ids:  # What is paid for can be collected, whatever the limits.
            self._refuse_past_limits()
            if self._forecast.refusal is not None:
                raise ValueError(self._forecast.refusal)
            for index, strategy in strategies.items():
                if (no_signal := strategy.no_signal) is not None:
                    with self.naming(index):
                        warn(f"{no_signal} It stops after one job unless that shows a signal.")
        settings, provider = self._context.settings, self._context.capabilities
        if strategies and provider.optimiser_advice and settings.twirl is not False:
            warn(
                f"The compiler of {provider.name} may merge or cancel gates, which undoes twirls "
                "and echoes. Coherent errors can then shift the answer by far more than its error "
                f"bar. {provider.optimiser_advice}"
            )
        self._warn_if_long(sum(strategy.seconds for strategy in strategies.values()))

    def execute(self, lock: LockFile) -> list[Result]:
        """Run jobs until the goals or the budget, and warn of each problem that fell short."""
        if not self._states:
            return self.results()  # The checkpoint was not read, so its lock's file has to stay.
        runner = JobRunner(self._provider, self._progress, self._save, lock, self.naming.holder)
        if (collected := runner.settle()) is not None:
            self._report(collected)
        expected_jobs = len(self._forecast.submissions)
        with progress_bar(self._context.settings.progress, expected_jobs, "job") as bar:
            while (submission := self._next_submission()) is not None:
                self._refuse_past_limits()
                self._send(runner, submission, bar)
                self._report(submission)
        for state in self._states.values():
            state.is_finished = True
        spent_jobs = None if self._jobs_left > 0 else self._forecast.max_jobs
        for index, state in self._states.items():
            with self.naming(index):
                state.warn(spent_jobs)
        return self.results()

    def results(self) -> list[Result]:
        """Return each problem's result from the data so far."""
        return [
            self._states[index].result(self._progress.job_ids)
            if index in self._states
            else constant_result(problem.scale, self._progress.problems[index].feedback)
            for index, problem in enumerate(self._problems)
        ]

    @property
    def _jobs_left(self) -> int:
        return self._forecast.max_jobs - len(self._progress.job_ids)

    def _refuse_past_limits(self) -> None:
        for index, state in self._states.items():
            if state.strategy.refusal is not None:
                reasons = filter(None, (state.strategy.no_signal, state.strategy.refusal))
                raise ValueError(self.naming.prefix(index) + " ".join(reasons))

    def _next_submission(self) -> Submission | None:
        """Return the next part of a job that was split, or else the first of a new one."""
        progress = self._progress
        if self._jobs_left <= 0:
            return None
        if not (progress.queued and self._is_allowed(progress.queued[0])):
            requests = [request for state in self._states.values() for request in state.requests()]
            limits = self._context.capabilities.limits
            progress.queued = shared(requests, limits, self._jobs_left) if requests else []
            if progress.job_ids:
                self._warn_if_long(sum(map(self._seconds_of, requests)))
        return progress.queued[0] if progress.queued else None

    def _seconds_of(self, request: Request) -> float:
        series = self._states[request.problem].strategy.series[request.series]
        return timing.seconds(
            [request.job], series.compiler, keep_state=series.goal.signal.keep_state
        )

    def _warn_if_long(self, seconds: float) -> None:
        """Warn once, before the run or before a round that its forecast did not foresee."""
        if seconds > timing.LONG_SECONDS and self._forecast.can_run and not self._is_long:
            self._is_long, context = True, self._context
            is_dynamic = any(one.strategy.main.goal.mode != "host" for one in self._states.values())
            warn(timing.long_simulation(context, seconds, is_dynamic=is_dynamic))

    def _is_allowed(self, submission: Submission) -> bool:
        """Return whether a queued submission is within caps that may have changed on resuming."""
        spent = {index: self._progress.problems[index].num_shots for index in submission.problems}
        for part in submission.parts:
            goal = self._states[part.problem].strategy.series[part.series].goal
            spent[part.problem] += submission.shots * len(part.programs)
            longest = max(max(program.times) for program in part.programs)
            if spent[part.problem] > goal.max_shots or longest > goal.max_power:
                return False
        return self._context.capabilities.limits.admit(submission.job)

    def _send(self, runner: JobRunner, submission: Submission, bar: Bar) -> None:
        parts, seed = submission.parts, None
        if self.naming.is_list:
            bar.describe(self.naming.several(submission.problems))
        if self._context.seeds:
            seed = self._states[parts[0].problem].simulator_seed(parts[0])
        built = (self._states[part.problem].circuits(part, submission.shots) for part in parts)
        circuits = [circuit for own in built for circuit in own]
        self._progress.queued.pop(0)
        runner.run(submission, circuits, seed)
        bar.advance(1)

    def _report(self, submission: Submission) -> None:
        if (callback := self._context.settings.callback) is None:
            return
        for index in submission.problems:
            state = self._states[index]
            estimate, std = state.so_far()
            callback(
                JobReport(
                    job_id=self._progress.job_ids[-1],
                    num_jobs=len(state.progress.jobs),
                    num_shots=state.progress.num_shots,
                    estimate=estimate,
                    std=std,
                    problem=index,
                )
            )

    def _save(self) -> None:
        if (path := self._context.settings.checkpoint) is not None:
            save_checkpoint(path, self._progress)
