"""The checked options of a run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.placing import takes_any_matrix
from qiskit_rwpe._execution.providers.protocol import Capabilities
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

    def twirls_on(self, provider: Capabilities) -> bool:
        """Return whether gates are twirled. By default they are where they may be faulty."""
        is_needless = provider.noiseless or provider.twirls or self.feedback == "circuit"
        return not is_needless if self.twirl is None else self.twirl

    def evaluates_on(self, provider: Capabilities) -> bool:
        """Return whether a repeated step is evaluated once, if it is not too large for that."""
        return self.transpiler is None and takes_any_matrix(
            provider, twirl=self.twirls_on(provider)
        )
