"""The checked options of a run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.user_transpiler import Transpiler
from qiskit_rwpe._results.reports import JobReport


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See :class:`RandomWalkPhaseEstimation` for their meaning."""

    num_bits: int | None
    sampler: BaseSamplerV2 | None
    precision: float | None
    backend: BackendV2 | None
    transpiler: Transpiler | None
    transpiler_options: Mapping[str, Any] | None
    feedback: str
    shots: int | None
    seed: _checks.Seed
    callback: Callable[[JobReport], object] | None
    power_method: str
    keep_state: bool | None
    min_weight: float | None
    twirl: bool | None
    max_power: float | None
    max_jobs: int | None
    max_shots: int | None
    checkpoint: _checks.FilePath | None
    progress: bool
    seeks_minimum: bool = False
    """Whether the caller is the minimum eigensolver."""
