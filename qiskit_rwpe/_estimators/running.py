"""What the two estimators do alike."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable, Iterator, Sequence, ValuesView
from typing import Any

import numpy as np

from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._problems.settings import Settings
from qiskit_rwpe._results.results import Result
from qiskit_rwpe._running.run import Run
from qiskit_rwpe._storage.locks import LockFile, in_use
from qiskit_rwpe._warning import Naming


def run_of_one(settings: Settings, problem: Problem) -> Run:
    """Return the run of ``estimate`` and ``plan``."""
    return Run(settings, [problem], Naming(is_list=False))


def run_of_many(
    settings: Settings, read: Callable[..., Problem], problems: Any, priors: Any
) -> Run:
    """Return the run of ``estimate_many`` and ``plan_many``. ``read`` checks one problem."""
    problems = _listed("problems", problems)
    naming = Naming(is_list=True)
    priors = [None] * len(problems) if priors is None else _listed("priors", priors)
    if len(priors) != len(problems):
        raise ValueError(
            f"priors has {len(priors)} entries but problems has {len(problems)}. Give a pair "
            "(mean, std) or None for each problem."
        )
    checked = []
    for index, (problem, prior) in enumerate(zip(problems, priors, strict=True)):
        with naming(index):
            checked.append(read(settings, *_arguments(problem, read), prior=prior))
    return Run(settings, checked, naming)


def result_of(estimator: Any, problem: Problem) -> Any:
    """Return the result of one problem."""
    with in_use(estimator._settings.checkpoint) as lock:
        run = run_of_one(estimator._settings, problem)
        return _to_the_end(estimator, run, lock)[0]


def results_of(
    estimator: Any, read: Callable[..., Problem], problems: Any, priors: Any
) -> list[Any]:
    """Return the results of many problems."""
    with in_use(estimator._settings.checkpoint) as lock:
        run = run_of_many(estimator._settings, read, problems, priors)
        return _to_the_end(estimator, run, lock)


def _to_the_end(estimator: Any, run: Run, lock: LockFile) -> list[Result]:
    """Run it. On any exception, first put the data so far on it and on the estimator."""
    run.refuse_or_warn()
    try:
        return run.execute(lock)
    except BaseException as error:
        partial = run.results() if run.naming.is_list else run.results()[0]
        setattr(estimator, run.naming.holder, partial)
        setattr(error, run.naming.holder, partial)
        raise


def _listed(name: str, values: Any) -> list[Any]:
    # An operator, a circuit or a label may be iterable too, but is no list of problems.
    is_list = isinstance(values, Sequence | Iterator | ValuesView | np.ndarray)
    if isinstance(values, str) or not is_list:
        raise TypeError(
            f"{name} must be a list with one entry for each problem, not a "
            f"{type(values).__name__}. For one problem, use estimate or plan."
        )
    return list(values)


def _arguments(problem: Any, read: Callable[..., Problem]) -> tuple[Any, ...]:
    """Return the positional arguments that one entry of ``problems`` stands for."""
    if not isinstance(problem, tuple) or (problem and _is_row(problem[0])):
        return (problem,)
    _, *parameters = inspect.signature(read).parameters.values()
    names = [one.name for one in parameters if one.kind is not one.KEYWORD_ONLY]
    if not 1 <= len(problem) <= len(names):
        raise TypeError(
            f"A tuple holds 1 to {len(names)} arguments ({', '.join(names)}), not {len(problem)}. "
            "A prior goes in priors."
        )
    return problem


def _is_row(value: Any) -> bool:
    """Return whether ``value`` is a row of numbers, so that a tuple of such is a matrix."""
    is_sequence = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    return bool(is_sequence) and len(value) > 0 and isinstance(value[0], numbers.Number)
