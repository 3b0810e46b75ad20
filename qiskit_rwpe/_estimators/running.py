"""What the two estimators do alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from qiskit_rwpe._estimators.results import Result
from qiskit_rwpe._run.problems import Question
from qiskit_rwpe._run.run import Run
from qiskit_rwpe._run.settings import Settings

R = TypeVar("R", bound=Result)


def run_to_the_end(
    kind: type[R], settings: Settings, question: Question, keep_partial: Callable[[R], None]
) -> R:
    """Return the result of a run. On any exception, hand over the data so far first."""
    run = Run(settings, question)
    run.announce()
    try:
        return kind._of(run.execute())
    except BaseException as error:
        partial = kind._of(replace(run.estimate(), converged=False))
        keep_partial(partial)
        error.partial_result = partial  # type: ignore[attr-defined]
        raise
