"""The options that both estimators take, checked as soon as they are given."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_rwpe import _checks
from qiskit_rwpe._extras import require
from qiskit_rwpe._planning.job import MODES
from qiskit_rwpe._powers import catalogue
from qiskit_rwpe._problems.settings import Settings

MAX_BITS = 40
MAX_SHOTS = 1_000_000
LEAST_WEIGHT = 0.001


def checked(given: Settings, bits_name: str) -> Settings:
    """Return the settings as plain numbers and flags, or say which of them is wrong."""
    plain: dict[str, Any] = {"num_bits": _bits(given, bits_name)}
    for name in ("precision", "max_power"):
        if (value := getattr(given, name)) is not None:
            plain[name] = _checks.positive(name, value)
    for name, most in (("shots", MAX_SHOTS), ("max_jobs", None), ("max_shots", None)):
        if (value := getattr(given, name)) is not None:
            plain[name] = _checks.whole(name, value, maximum=most)
    for name in ("keep_state", "twirl"):
        if (value := getattr(given, name)) is not None:
            plain[name] = _checks.flag(name, value)
    if given.min_weight is not None:
        plain["min_weight"] = _checks.finite("min_weight", given.min_weight)
        if not LEAST_WEIGHT <= given.min_weight <= 1:
            raise ValueError(
                f"min_weight must lie between {LEAST_WEIGHT} and 1, not {given.min_weight!r}."
            )
    _checks.one_of("feedback", given.feedback, ("auto", *MODES))
    _checks.one_of("power_method", given.power_method, catalogue.OPTIONS)
    if given.keep_state is not None and given.feedback == (
        "host" if given.keep_state else "circuit"
    ):
        raise ValueError(
            f"keep_state={given.keep_state} conflicts with feedback={given.feedback!r}, which "
            f'{"never" if given.keep_state else "always"} keeps it. Use "feedforward".'
        )
    if not isinstance(given.seed, np.random.Generator):
        _checks.entropy(given.seed)
    if given.callback is not None and not callable(given.callback):
        raise TypeError(f"callback must be a function of one JobReport, not {given.callback!r}.")
    if _checks.flag("progress", given.progress):
        require("tqdm", "progress")
    if given.checkpoint is not None:
        if not isinstance(given.checkpoint, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {given.checkpoint!r}.")
        if Path(given.checkpoint).is_dir():
            raise ValueError(f"checkpoint must name a file, but {given.checkpoint} is a folder.")
    _check_sampler_and_backend(given.sampler, given.backend)
    _check_transpiler(given.transpiler, given.transpiler_options)
    return replace(given, transpiler_options=dict(given.transpiler_options or {}), **plain)


def _bits(given: Settings, name: str) -> int | None:
    if given.num_bits is None:
        return None
    if 0 < _checks.finite(name, given.num_bits) < 1:
        raise ValueError(f"{name} counts bits. Use precision={given.num_bits}.")
    if (bits := _checks.whole(name, given.num_bits)) > MAX_BITS:
        raise ValueError(
            f"{name}={bits} is finer than doubles hold: it counts bits. The limit is {MAX_BITS}."
        )
    if given.precision is not None:
        raise ValueError(f"{name} and precision are both targets: give one.")
    return bits


def _check_sampler_and_backend(sampler: object, backend: object) -> None:
    for name, value in (("sampler", sampler), ("backend", backend)):
        if isinstance(value, type):
            raise TypeError(f"{name} must be an instance, such as {value.__name__}(), not a class.")
    if sampler is not None and not isinstance(sampler, BaseSamplerV2):
        hint = " Pass it as backend=." if isinstance(sampler, BackendV2) else ""
        raise TypeError(f"sampler must be a BaseSamplerV2, not {type(sampler).__name__}.{hint}")
    if backend is not None and not isinstance(backend, BackendV2):
        raise TypeError(f"backend must be a BackendV2, not {type(backend).__name__}.")


def _check_transpiler(transpiler: object, options: object) -> None:
    if transpiler is not None and not callable(getattr(transpiler, "run", None)):
        raise TypeError(
            f"transpiler must have a run method, like a PassManager, not {transpiler!r}."
        )
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"transpiler_options must be a dict: {options!r}.")
    if options and transpiler is None:
        raise ValueError("transpiler_options go to transpiler.run, so give a transpiler.")
