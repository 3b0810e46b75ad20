"""The random streams of a run."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._problems.problem import Problem


def given_seeds(context: ExecutionContext) -> list[_checks.Seed]:
    """Return the seeds that the user gave the estimator and the simulator."""
    seeds = (context.settings.seed, context.capabilities.seed)
    return [seed for seed in seeds if seed is not None]


def run_entropy(context: ExecutionContext) -> list[int]:
    """Return the numbers from which a new run's streams are derived."""
    return [_checks.entropy(seed) for seed in given_seeds(context) or [None]]


def problem_entropy(of_run: list[int], problem: Problem, index: int = 0) -> int:
    """Return the seed of one problem.

    Mixing in the problem gives a sweep with one seed independent errors, and mixing in its place
    does so for a problem that a list holds twice.
    """
    words = [*of_run, int(digest(problem.operand.identity.values()), 16)]
    if index:
        words.append(index)
    return _checks.entropy(np.random.default_rng(words))


def series_entropy(of_problem: int, index: int) -> int:
    """Return the seed of one of a problem's series. The first has the problem's own."""
    return _checks.entropy(np.random.default_rng([of_problem, index])) if index else of_problem
