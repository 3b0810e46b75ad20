"""From the jobs that several series want next to the submissions that a provider takes.

A provider runs all circuits of a submission with one number of shots, and bills each submission.
So the series first agree on the shots, and their circuits then fill as few submissions as the
provider's limits allow. If those are more than the cap on jobs leaves, circuits are left out.
"""

from __future__ import annotations

import bisect
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._models.cost import SHOTS_A_CIRCUIT
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job, JobLimits, Program, thinned

_MOST_COPIES = 8  # Of a circuit, for a series that wants more shots than the others.
_WIDEST_STAGE = 4.0  # The ratio of two times in a row at which the shorter still picks the fringe.


class Request(NamedTuple):
    """The job that one series wants next."""

    problem: int
    series: int
    job: Job
    goal: Goal
    most_shots: int
    """What the cap on shots leaves for it."""


class Part(NamedTuple):
    """The circuits of one series in a submission."""

    problem: int
    series: int
    programs: tuple[Program, ...]
    start: int = 0
    """How many circuits of the same job went into earlier submissions."""


@dataclass(frozen=True)
class Submission:
    """What the provider gets, and bills, as one job."""

    parts: tuple[Part, ...]
    shots: int

    @property
    def job(self) -> Job:
        """The circuits of all parts, in order."""
        return Job(tuple(program for part in self.parts for program in part.programs), self.shots)

    @property
    def problems(self) -> list[int]:
        """The problems that it serves."""
        return list(dict.fromkeys(part.problem for part in self.parts))


def shared(requests: Sequence[Request], limits: JobLimits, jobs_left: float) -> list[Submission]:
    """Return the submissions that serve ``requests``.

    They are more than ``jobs_left`` only if even the fewest circuits of any use would be.
    """
    drawn = [request for request in requests if request.goal.signal.is_drawn]
    if 0 < len(drawn) < len(requests):  # Their circuits must not get the shots of the others.
        others = [request for request in requests if not request.goal.signal.is_drawn]
        first = shared(drawn, limits, jobs_left - 1)
        return first + shared(others, limits, jobs_left - len(first))
    shots = _common_shots(requests, limits)
    whole = [request._replace(job=_with_shots(request, shots)) for request in requests]
    submissions = _packed(whole, shots, limits)
    if len(submissions) <= jobs_left:
        return submissions

    def is_too_many(circuits_each: int) -> bool:
        return len(_packed(_leaner(whole, circuits_each), shots, limits)) > jobs_left

    most = max(len(request.job.programs) for request in whole)
    first_too_many = bisect.bisect_left(range(most), True, key=is_too_many)
    lean = _leaner(whole, max(0, first_too_many - 1))
    submissions = _packed(lean, shots, limits)
    made_up = _packed(lean, _shots_to_make_up(whole, lean, limits), limits)
    return made_up if len(made_up) <= len(submissions) else submissions


def _common_shots(requests: Sequence[Request], limits: JobLimits) -> int:
    """Return the shots of every circuit: the cheapest between unwanted shots and copies."""
    wanted = [request.job.shots for request in requests]
    if requests[0].goal.signal.is_drawn:
        return min(wanted)  # Copies cost no more than shots do.
    if (goal := requests[0].goal).shots:
        # The user's own number, unless every series is at its cap or one wants very many walks.
        own = min(max(wanted), goal.limits.allowed_shots(goal.shots))
        return max(own, min(wanted), limits.allowed_shots(max(wanted) / _MOST_COPIES))
    sizes = np.array([len(request.job.programs) for request in requests])

    def cost(shots: int) -> float:
        copies = np.maximum(1, np.round(np.divide(wanted, shots)))
        return float(sizes @ copies * (shots + SHOTS_A_CIRCUIT))

    parts = (limits.allowed_shots(max(wanted) / count) for count in range(1, _MOST_COPIES + 1))
    return min((max(min(wanted), shots) for shots in parts), key=cost)


def _with_shots(request: Request, shots: int) -> Job:
    """Return the request's job at ``shots`` a circuit, with the copies that make up for that.

    A series that cannot afford a useful job at so many gets none, and asks again next time.
    """
    job, affordable = request.job, request.most_shots // shots
    programs = job.programs * max(1, round(job.shots / shots))
    if job.shots < shots and all(one is programs[0] for one in programs):
        programs = programs[: math.ceil(job.total_shots / shots)]
    if affordable >= len(programs):
        return Job(programs, shots)
    if affordable < min(len(job.programs), _fewest_circuits(job)):
        return Job((), shots)
    return Job(thinned(programs, max(1, affordable // 2 * 2)), shots)


def _leaner(requests: Sequence[Request], circuits_each: int) -> list[Request]:
    """Return the requests with no more circuits than this, or than each needs to be of use."""
    lean = []
    for request in requests:
        job = request.job
        count = max(circuits_each // 2 * 2, _fewest_circuits(job))
        lean.append(request._replace(job=Job(thinned(job.programs, count), job.shots)))
    return lean


def _fewest_circuits(job: Job) -> int:
    """Return how many circuits still lead from the job's shortest time to its longest."""
    depths = [max(program.times) for program in job.programs] or [1.0]
    return 2 * (1 + math.ceil(math.log(max(depths) / min(depths), _WIDEST_STAGE)))


def _shots_to_make_up(whole: Sequence[Request], lean: Sequence[Request], limits: JobLimits) -> int:
    """Return the shots at which the lean jobs hold as many as the whole ones, within the caps."""
    shots = whole[0].job.shots
    if whole[0].goal.shots is not None or whole[0].goal.signal.is_drawn:
        return shots
    wanted = sum(one.job.total_shots for one in whole) / sum(len(one.job.programs) for one in lean)
    most = min(one.most_shots // len(one.job.programs) for one in lean if one.job.programs)
    return max(shots, limits.shots_up_to(min(wanted, most)))


def _packed(requests: Sequence[Request], shots: int, limits: JobLimits) -> list[Submission]:
    """Return the circuits in order, with a new submission whenever one is full."""
    room = [limits.max_circuits, limits.max_total_shots, limits.max_broadcasts, limits.max_gates]
    room.append(limits.max_size)
    filled: list[list[tuple[Part, list[Program]]]] = []
    load: list[float] = []
    for request in requests:
        for index, program in enumerate(request.job.programs):
            size = [1, shots, program.num_broadcasts, request.goal.cost.built_gates(*program.times)]
            size.append(request.goal.cost.size(*program.times) if room[-1] < math.inf else 0)
            load = list(map(operator.add, load, size))
            if not filled or any(map(operator.gt, load, room)):
                filled.append([])
                load = size
            parts = filled[-1]
            if index == 0 or not parts:
                parts.append((Part(request.problem, request.series, (), start=index), []))
            parts[-1][1].append(program)
    return [
        Submission(tuple(part._replace(programs=tuple(own)) for part, own in parts), shots)
        for parts in filled
    ]
