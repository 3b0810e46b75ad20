"""The options that both estimators take, checked as soon as they are given."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_rwpe import _checks, _files
from qiskit_rwpe._estimators.reports import JobReport
from qiskit_rwpe._execution.target import MODES, check_types
from qiskit_rwpe._extras import require
from qiskit_rwpe._oracles.oracle import POWER_METHODS

MAX_BITS = 40
MAX_SHOTS = 1_000_000
WIDTHS_PER_BIT = 12
"""For an n-bit answer, the error bar is this many times smaller than the last bit."""


@dataclass(kw_only=True)
class Options:
    """See :class:`RandomWalkPhaseEstimation` for their meaning."""

    bits_name: str
    num_bits: int | None
    sampler: BaseSamplerV2 | None
    precision: float | None
    backend: BackendV2 | None
    transpiler: Any
    transpiler_options: Mapping[str, Any] | None
    feedback: str
    shots: int | None
    seed: _checks.Seed
    callback: Callable[[JobReport], object] | None
    power_method: str
    keep_state: bool | None
    max_power: float | None
    max_jobs: int | None
    max_shots: int | None
    checkpoint: _files.FilePath | None
    progress: bool

    @classmethod
    def of(cls, arguments: dict[str, Any], bits_name: str) -> Options:
        """Return the options among a constructor's arguments."""
        shared = {name: arguments[name] for name in cls.__dataclass_fields__ if name in arguments}
        return cls(bits_name=bits_name, num_bits=arguments[bits_name], **shared)

    def __post_init__(self) -> None:
        if self.num_bits is not None:
            if 0 < _checks.finite(self.bits_name, self.num_bits) < 1:
                raise ValueError(f"{self.bits_name} counts bits. Use precision={self.num_bits}.")
            self.num_bits = _checks.whole(self.bits_name, self.num_bits)
            if self.num_bits > MAX_BITS:
                raise ValueError(
                    f"{self.bits_name}={self.num_bits} is finer than doubles hold: it counts bits, "
                    f"and the limit is {MAX_BITS}."
                )
            if self.precision is not None:
                raise ValueError(f"{self.bits_name} and precision are both targets: give one.")
        for name in ("precision", "max_power"):
            if getattr(self, name) is not None:
                setattr(self, name, _checks.positive(name, getattr(self, name)))
        for name, most in (("shots", MAX_SHOTS), ("max_jobs", None), ("max_shots", None)):
            if getattr(self, name) is not None:
                setattr(self, name, _checks.whole(name, getattr(self, name), maximum=most))
        check_types(self.sampler, self.backend)
        _checks.one_of("feedback", self.feedback, ("auto", *MODES))
        _checks.one_of("power_method", self.power_method, POWER_METHODS)
        if not hasattr(self.seed, "integers"):
            _checks.entropy(self.seed)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of one JobReport, not {self.callback!r}.")
        if _checks.flag("progress", self.progress):
            require("tqdm", "progress")
        self._check_transpiler()
        if self.keep_state is not None:
            self.keep_state = _checks.flag("keep_state", self.keep_state)
            if self.feedback == ("host" if self.keep_state else "circuit"):
                raise ValueError(
                    f"keep_state={self.keep_state} conflicts with feedback={self.feedback!r}, "
                    f'which {"never" if self.keep_state else "always"} keeps it. Use "feedforward".'
                )
        if self.checkpoint is not None:
            if not isinstance(self.checkpoint, str | os.PathLike):
                raise TypeError(f"checkpoint must be a path, not {self.checkpoint!r}.")
            if Path(self.checkpoint).is_dir():
                raise ValueError(f"checkpoint must name a file, but {self.checkpoint} is a folder.")

    def _check_transpiler(self) -> None:
        if self.transpiler is not None and not callable(getattr(self.transpiler, "run", None)):
            raise TypeError(
                f"transpiler must have a run method, like a PassManager, not {self.transpiler!r}."
            )
        if self.transpiler_options is not None:
            if not isinstance(self.transpiler_options, Mapping):
                raise TypeError(f"transpiler_options must be a dict: {self.transpiler_options!r}.")
            if self.transpiler_options and self.transpiler is None:
                raise ValueError("transpiler_options go to transpiler.run, so give a transpiler.")
            self.transpiler_options = dict(self.transpiler_options)
