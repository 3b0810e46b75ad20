"""From problems, and any checkpoint, to the states of a run. No job is sent."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_rwpe import _checks
from qiskit_rwpe._choosing.choice import choose
from qiskit_rwpe._choosing.context import ExecutionContext, problem_entropy
from qiskit_rwpe._choosing.modes import allowed_modes
from qiskit_rwpe._execution.jobs import logger
from qiskit_rwpe._execution.progress import ProblemProgress, Progress
from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._results.reports import counted
from qiskit_rwpe._running import resuming
from qiskit_rwpe._running.orbitals import as_it_began
from qiskit_rwpe._running.state import ProblemState
from qiskit_rwpe._storage.checkpoints import read_checkpoint
from qiskit_rwpe._warning import Naming


def prepared(
    context: ExecutionContext, problems: Sequence[Problem], naming: Naming
) -> tuple[list[ProblemState], Progress]:
    """Return a state for each problem that needs jobs, and the run's progress so far."""
    path, needs_jobs = context.settings.checkpoint, any(not one.is_constant for one in problems)
    saved = read_checkpoint(path) if path is not None and needs_jobs else None
    if saved is None:
        return _begun(context, problems, naming)
    states = _resumed(context, problems, naming, saved)
    logger.info("Resuming from %s, which holds %s.", path, counted(len(saved.job_ids), "job"))
    return states, saved


def _begun(
    context: ExecutionContext, problems: Sequence[Problem], naming: Naming
) -> tuple[list[ProblemState], Progress]:
    feedbacks = allowed_modes(context.settings, context.capabilities)
    of_run = [_checks.entropy(seed) for seed in context.seeds or [None]]
    states, progress = [], Progress(problems=[])
    for index, problem in enumerate(problems):
        if problem.is_constant:
            progress.problems.append(
                ProblemProgress(
                    identity=problem.operand.identity,
                    feedback=feedbacks[0],
                    power_method="closed_form",
                    series=[],
                )
            )
            continue
        own = context.of(problem)
        with naming(index):
            strategy = choose(own, problem, feedbacks, problem_entropy(of_run, problem, index))
        progress.problems.append(resuming.begun(context, problem, strategy))
        states.append(ProblemState(own, index, problem, strategy, progress.problems[index]))
    return states, progress


def _resumed(
    context: ExecutionContext, problems: Sequence[Problem], naming: Naming, saved: Progress
) -> list[ProblemState]:
    if len(saved.problems) != len(problems):
        counts = f"the number of problems, which is {len(saved.problems)} there"
        raise resuming.another_problem(context, counts)
    states = []
    for index, (problem, stored) in enumerate(zip(problems, saved.problems, strict=True)):
        with naming(index):
            if not problem.is_constant:
                own, begun = context.of(problem), as_it_began(problem, stored)
                strategy = resuming.resumed(own, begun, stored)
                states.append(ProblemState(own, index, begun, strategy, stored))
            elif stored.identity != problem.operand.identity:
                raise resuming.another_problem(context, "hamiltonian")
    return states
