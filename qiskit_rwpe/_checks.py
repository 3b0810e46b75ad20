"""Checks of scalar arguments, with errors that name the argument and the value."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

Seed = int | np.random.Generator | None
FilePath = str | os.PathLike[str]


def finite(name: str, value: Any) -> float:
    """Return ``value`` as a float if it is a finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return ``value`` as a float if it is finite and above zero."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}.")
    return number


def whole(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    """Return ``value`` as an int if it is a whole number in range."""
    if not finite(name, value).is_integer() or value < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    if maximum is not None and value > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return ``value`` if it is a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def text(name: str, value: Any) -> str:
    """Return ``value`` if it is a string."""
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a text, not {value!r}.")
    return value


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    """Return ``value`` if it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def confidence_level(value: Any) -> float:
    """Return ``value`` if it lies strictly between 0 and 1."""
    if not 0 < finite("level", value) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1 (such as 0.95), not {value!r}.")
    return float(value)


def normal_prior(value: Any) -> tuple[float, float]:
    """Return ``value`` as a pair of a mean and a positive standard deviation."""
    try:
        mean, std = value
    except (TypeError, ValueError):
        raise TypeError(f"prior must be a pair (mean, std), not {value!r}.") from None
    return finite("the prior's mean", mean), positive("the prior's std", std)


def entropy(seed: Seed) -> int:
    """Return the integer from which all of a run's random streams are derived."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    return whole("seed", seed, minimum=0)
