"""The submissions that a run should take, once its series share them."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qiskit_rwpe._choosing.context import ExecutionContext
from qiskit_rwpe._planning.sharing import Request, Submission, shared
from qiskit_rwpe._running.state import ProblemState


class RunForecast(NamedTuple):
    """What is expected of a whole run."""

    submissions: list[Submission]
    max_jobs: int
    refusal: str | None
    """Why not even the first circuits of every series fit the cap on jobs, if they do not."""
    can_run: bool
    """Whether every problem has a strategy that is not refused here."""


def run_forecast(context: ExecutionContext, states: Sequence[ProblemState]) -> RunForecast:
    """Return the forecast jobs of all series, shared round by round as a run would share them."""
    max_jobs = max((state.strategy.main.goal.max_jobs for state in states), default=0)
    forecasts = [requests for state in states for requests in _forecast_requests(state)]
    limits, cap = context.capabilities.limits, max_jobs
    can_run = not any(state.strategy.refusal for state in states)
    if not can_run:
        # It will not run here, so its plan says what it would take where the size is no obstacle.
        limits, cap = limits._replace(max_gates=math.inf), sys.maxsize
    elif context.capabilities.is_local and context.settings.max_jobs is None and any(forecasts):
        # Nothing is billed here, so splitting a job must not use up the default.
        first_round = [requests[0] for requests in forecasts if requests]
        max_jobs = cap = max_jobs * len(shared(first_round, limits, math.inf))
    submissions: list[Submission] = []
    for requests in itertools.zip_longest(*forecasts):
        jobs_left = cap - len(submissions)
        wanted = shared(list(filter(None, requests)), limits, jobs_left)
        if len(wanted) > jobs_left and not submissions:
            return RunForecast(wanted, max_jobs, _too_many_jobs(context, wanted, max_jobs), can_run)
        submissions += wanted[:jobs_left]
        if len(submissions) == cap:
            break
    return RunForecast(submissions, max_jobs, None, can_run)


def _forecast_requests(state: ProblemState) -> Iterator[list[Request]]:
    """Yield, for each series, the jobs of its forecast."""
    for index, series in enumerate(state.strategy.series):
        requests, shots_left = [], series.goal.shot_budget
        for job in series.forecast.jobs:
            requests.append(Request(state.index, index, job, series.goal, shots_left))
            shots_left -= job.total_shots
        yield requests


def _too_many_jobs(context: ExecutionContext, submissions: list[Submission], max_jobs: int) -> str:
    circuits = sum(len(submission.job.programs) for submission in submissions)
    return (
        f"The first {circuits:,} circuits take at least {len(submissions):,} jobs within the "
        f"limits of {context.capabilities.name}, and each job is billed, but max_jobs is "
        f"{max_jobs:,}. Raise max_jobs."
    )
