"""From problems, and any checkpoint, to the tasks of a run. No job is sent."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_rwpe._choosing import seeds
from qiskit_rwpe._choosing.choice import choose
from qiskit_rwpe._choosing.goals import Venue
from qiskit_rwpe._choosing.modes import allowed_modes
from qiskit_rwpe._execution.progress import Progress
from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._running import resuming
from qiskit_rwpe._running.constant import constant_progress
from qiskit_rwpe._running.orbitals import as_it_began
from qiskit_rwpe._running.ownership import another_problem
from qiskit_rwpe._running.state import Task
from qiskit_rwpe._storage.checkpoints import read_checkpoint
from qiskit_rwpe._warning import Naming


def prepared(
    venue: Venue, problems: Sequence[Problem], naming: Naming
) -> tuple[list[Task], Progress]:
    """Return a task for each problem that needs jobs, and the run's progress so far."""
    path, needs_jobs = venue.settings.checkpoint, any(not one.is_constant for one in problems)
    saved = read_checkpoint(path) if path is not None and needs_jobs else None
    if saved is None:
        return _begun(venue, problems, naming)
    return _resumed(venue, problems, naming, saved), saved


def _begun(
    venue: Venue, problems: Sequence[Problem], naming: Naming
) -> tuple[list[Task], Progress]:
    feedbacks = allowed_modes(venue.settings, venue.capabilities)
    of_run = seeds.run_entropy(venue)
    tasks, progress = [], Progress(problems=[])
    for index, problem in enumerate(problems):
        if problem.is_constant:
            progress.problems.append(constant_progress(problem, feedbacks[0]))
            continue
        with naming(index):
            way = choose(venue, problem, feedbacks, seeds.problem_entropy(of_run, problem, index))
        progress.problems.append(resuming.begun(venue, problem, way))
        tasks.append(Task(venue, index, problem, way, progress.problems[index]))
    return tasks, progress


def _resumed(
    venue: Venue, problems: Sequence[Problem], naming: Naming, saved: Progress
) -> list[Task]:
    if len(saved.problems) != len(problems):
        counts = f"the number of problems, which is {len(saved.problems)} there"
        raise another_problem(venue, counts)
    tasks = []
    for index, (problem, stored) in enumerate(zip(problems, saved.problems, strict=True)):
        with naming(index):
            if not problem.is_constant:
                begun = as_it_began(problem, stored)
                tasks.append(
                    Task(venue, index, begun, resuming.resumed(venue, begun, stored), stored)
                )
            elif stored.identity != problem.operand.identity:
                raise another_problem(venue, "hamiltonian")
    return tasks
