"""The package's warning category."""

from __future__ import annotations

import inspect
import warnings


class EstimationWarning(UserWarning):
    """A run fell short of its target, may be biased, or lost a job."""


def warn(message: str) -> None:
    """Issue an :class:`EstimationWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("qiskit_rwpe."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EstimationWarning, stacklevel=level)
