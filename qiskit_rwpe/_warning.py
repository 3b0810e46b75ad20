"""The package's warning category, and how a warning or an error names one of many problems."""

from __future__ import annotations

import inspect
import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_PREFIX: ContextVar[str] = ContextVar("prefix", default="")
_MOST_RANGES = 4


class EstimationWarning(UserWarning):
    """A run fell short of its target, may be biased, or lost a job."""


def warn(message: str) -> None:
    """Issue an :class:`EstimationWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qiskit_rwpe."):
        frame, level = frame.f_back, level + 1
    warnings.warn(_PREFIX.get() + message, EstimationWarning, stacklevel=level)


@dataclass(frozen=True)
class Naming:
    """Names problems by their index if the user passed a list, and not at all otherwise."""

    is_list: bool

    @property
    def holder(self) -> str:
        """The attribute that has the data so far, after an exception."""
        return "partial_results" if self.is_list else "partial_result"

    def prefix(self, index: int) -> str:
        """Return the start of a message about one problem."""
        return f"problems[{index}]: " if self.is_list else ""

    @staticmethod
    def several(indices: Sequence[int]) -> str:
        """Return a short name for problems in ascending order, such as "problems 0-3, 7"."""
        ranges = []
        for _, group in itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0]):
            first, *others = (index for _, index in group)
            ranges.append(f"{first}-{others[-1]}" if others else str(first))
        if len(ranges) > _MOST_RANGES:
            ranges[_MOST_RANGES:] = [f"… ({len(indices)} in all)"]
        return ("problems " if len(indices) > 1 else "problem ") + ", ".join(ranges)

    @contextmanager
    def __call__(self, index: int) -> Iterator[None]:
        """Put the problem's name before each warning and each error from within."""
        token = _PREFIX.set(self.prefix(index))
        try:
            yield
        except Exception as error:
            if isinstance(error, Warning) or not self.is_list:
                raise
            kind = TypeError if isinstance(error, TypeError) else ValueError
            cause = error if isinstance(error, TypeError | ValueError) else repr(error)
            raise kind(f"{self.prefix(index)}{cause}") from error
        finally:
            _PREFIX.reset(token)
