"""The results of the two estimators."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

from qiskit_rwpe import _checks
from qiskit_rwpe._compat import ResultBase
from qiskit_rwpe._extrapolation.outcome import Extrapolation, TrotterStep
from qiskit_rwpe._inference.posterior import Peak, Posterior, format_estimate
from qiskit_rwpe._inference.scales import EnergyScale, PhaseScale, Scale
from qiskit_rwpe._results.reports import caveat_of, counted
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.results import quantity_of, result_to_json
from qiskit_rwpe._walk.record import Record


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ResultBase):  # type: ignore[misc]
    """What the two results share."""

    converged: bool
    """Whether the peaks hold, none that is wanted is missing, and the error bars met the target.
    If not, a warning named the cause."""
    feedback: str
    """The feedback mode that was used."""
    power_method: str
    """One of "exact" (the simulator shortcut), "closed_form", "repeat", "uncontrolled", "reversal",
    "randomized", "synthesis" (U was diagonalised classically) and "callable"."""
    job_ids: tuple[str | None, ...]
    """The id of each job that was sent, or None where it never arrived."""
    num_shots: int
    """The shots that may have been billed, over all circuits and jobs."""
    record: Record
    """Every measurement."""
    posterior: Posterior
    """The posterior over ω, in the record's units."""
    start: str | None = None
    """The state that was chosen for a molecule, such as "the Hartree–Fock determinant"."""
    total_two_qubit_gates: int | None = None
    """Those of all its measurements, counted as in a :class:`Plan`. None if you ran the circuit."""
    _bias: float  # How far the circuit's ω may lie from the one asked about.
    _scale: Scale
    _replaces_walk: bool = False
    _is_coarse: bool = False
    _step_length: float | None = None
    _extrapolation: Extrapolation | None = None

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """Each eigenvalue that the data establish, in ascending order, in turns or in energy.

        With ``min_weight`` and ``converged``, none of that weight is missing. Values are never
        rounded to bits.
        """
        scale = self._scale
        return tuple(
            sorted(
                peak._replace(
                    value=scale.exact(peak.value),
                    std=math.hypot(peak.std, self._bias) * scale.slope,
                )
                for peak in self._answer.peaks
            )
        )

    @property
    def resolution(self) -> float:
        """The gap below which two eigenvalues could have passed for one, in turns or in energy."""
        return self._answer.resolution * self._scale.slope

    @property
    def num_jobs(self) -> int:
        """The number of jobs that were sent."""
        return len(self.job_ids)

    @property
    def total_time(self) -> float:
        """The sum of t over all measurements of all shots."""
        return self.record.total_time

    def confidence_interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return an interval around the estimate that holds the truth with probability ``level``.

        It is not wrapped, so for a phase it may reach below 0 or above 1. It allows for rounding
        to n bits and for a known Trotter error.
        """
        low, high = self._answer.confidence_interval(level)
        value, rounding = self._scale.rounded(self._answer.mean)
        half = ((high - low) / 2 + self._bias) * self._scale.slope + rounding
        return value - half, value + half

    def save(self, path: _checks.FilePath) -> None:
        """Write the result, with its record, to ``path`` as JSON that :func:`load` reads back."""
        files.write(path, f"{quantity_of(self._scale)} result", result_to_json(self))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and result_to_json(self) == result_to_json(other)

    def __repr__(self) -> str:
        value = self._scale.rounded(self._answer.mean)[0]
        is_shown = self._is_coarse and self.peaks
        resolution = f"resolution {self.resolution:.2g}, " if is_shown else ""
        start = f"from {self.start}, " if self.start else ""
        return (
            f"<{self._scale.label} {format_estimate(value, self._std)}, {resolution}"
            f"{'converged' if self.converged else 'NOT converged'}, {self.feedback} feedback, "
            f"{self.power_method} powers{caveat_of(self.power_method)}, "
            f"{start}{counted(self.num_jobs, 'job')}>"
        )

    __str__ = __repr__

    @property
    def _answer(self) -> Posterior:
        """The posterior that the estimate comes from."""
        return self.posterior if self._extrapolation is None else self._extrapolation.posterior

    @property
    def _omega_std(self) -> float:
        """The standard error of ω, with the circuit's own error."""
        return math.hypot(self._answer.std, self._bias)

    @property
    def _std(self) -> float:
        width = self._omega_std * self._scale.slope
        return math.hypot(width, self._scale.rounded(self._answer.mean)[1])

    def _weights(self, cutoff: float) -> dict[float, float]:
        cutoff = _checks.finite("cutoff", cutoff)
        weights: dict[float, float] = defaultdict(float)
        if not self._answer.low_overlap:
            for omega, weight in self._answer.spectrum.items():
                weights[self._scale.rounded(omega)[0]] += float(weight)
        heaviest_first = sorted(weights.items(), key=lambda pair: -pair[1])
        return {value: weight for value, weight in heaviest_first if weight > cutoff}

    def _bit_strings(self, phases: dict[float, float]) -> dict[Any, float]:
        if self._scale.num_bits is None:
            raise ValueError(
                "as_float=False needs a number of bits as the target, not a precision."
            )
        bits = self._scale.num_bits
        return {f"{round(phase * 2**bits) % 2**bits:0{bits}b}": w for phase, w in phases.items()}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RandomWalkPhaseEstimationResult(Result):
    """An eigenphase with its error bar. It prints as one line."""

    @property
    def phase(self) -> float:
        """The heaviest eigenphase in [0, 1): the nearest n-bit fraction if bits were asked for."""
        return self._scale.rounded(self._answer.mean)[0]

    @property
    def phase_std(self) -> float:
        """The standard deviation of ``phase``, with any distance that rounding moved it."""
        return self._std

    @property
    def omega(self) -> float:
        """The eigenphase in radians per unit t, never rounded. Whole powers give it in [0, 2π)."""
        return self._answer.mean

    @property
    def omega_std(self) -> float:
        """The standard deviation of ``omega``."""
        return self._omega_std

    @property
    def num_iterations(self) -> int | None:
        """The number of bits asked for, or None if the target was a precision."""
        return self._scale.num_bits

    def filter_phases(self, cutoff: float = 0.0, as_float: bool = True) -> dict[Any, float]:
        """Return each eigenphase whose weight is above ``cutoff``, heaviest first.

        These are the :attr:`peaks`, rounded to any bits that were asked for.

        Args:
            cutoff: The weight to exceed.
            as_float: If False, the keys are bit strings, the most significant bit first.
        """
        return self._weights(cutoff) if as_float else self._bit_strings(self._weights(cutoff))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class HamiltonianRandomWalkPhaseEstimationResult(Result):
    """An eigenvalue with its error bar. It prints as one line.

    The record and the posterior are in powers of U = exp(i · (H − ``offset``) · ``unit_time``).
    Where Trotter steps of several lengths were run, these three are those of the shortest step,
    and the energies are extrapolated from all of them.
    """

    _scale: EnergyScale

    @property
    def offset(self) -> float:
        """The coefficient of the identity, which was added classically."""
        return self._scale.offset

    @property
    def unit_time(self) -> float:
        """The evolution time of one power of U."""
        return self._scale.unit_time

    @property
    def most_likely_eigenvalue(self) -> float:
        """The heaviest eigenvalue. With n bits, it is on the grid of spacing 2 · bound / 2**n."""
        return self._scale.rounded(self._answer.mean)[0]

    @property
    def eigenvalue_std(self) -> float:
        """Its standard deviation, with ``trotter_error`` and the distance of any rounding."""
        return self._std

    @property
    def trotter_error(self) -> float:
        """The part of ``eigenvalue_std`` that is due to a product formula; 0 without one.

        After several step lengths it is what their extrapolation may have left. With one, it is
        the whole shift.
        """
        error = self._bias if self._extrapolation is None else self._extrapolation.residual
        return error * self._scale.slope

    @property
    def trotter_steps(self) -> tuple[TrotterStep, ...]:
        """One entry for each step length that was run, the longest first; none without steps.

        Each has its ``length``, the ``peaks`` as that step shows them, its ``record``, and the
        ``unit_time`` of one power in that record.
        """
        if self._extrapolation is not None:
            return self._extrapolation.steps
        if self._step_length is None:
            return ()
        peaks = replace(self, _bias=0.0).peaks
        return (TrotterStep(self._step_length, peaks, self.record, self.unit_time),)

    @property
    def total_time(self) -> float:
        """The evolution time of all measurements of all step lengths, in units of ``unit_time``."""
        if self._extrapolation is None:
            return self.record.total_time
        times = (step.record.total_time * step.unit_time for step in self.trotter_steps)
        return sum(times) / self.unit_time

    @property
    def omega(self) -> float:
        """The heaviest eigenvalue, never rounded."""
        return self._scale.exact(self._answer.mean)

    @property
    def phase(self) -> float:
        """(eigenvalue − offset) / (2 · bound) in [0, 1), as in qiskit-algorithms."""
        return self._scale.phase(self.most_likely_eigenvalue)

    def filter_phases(
        self, cutoff: float = 0.0, scaled: bool = True, as_float: bool = True
    ) -> dict[Any, float]:
        """Return each eigenvalue whose weight is above ``cutoff``, heaviest first.

        Args:
            cutoff: The weight to exceed.
            scaled: If False, the keys are phases, as in :attr:`phase`.
            as_float: If False, the phases are bit strings. This needs ``scaled=False``.
        """
        if scaled:
            if not as_float:
                raise ValueError("as_float=False needs scaled=False.")
            return self._weights(cutoff)
        phases: dict[float, float] = defaultdict(float)
        for value, weight in self._weights(cutoff).items():
            phases[self._scale.phase(value)] += weight
        return dict(phases) if as_float else self._bit_strings(phases)


KINDS: dict[type[Scale], type[Result]] = {
    PhaseScale: RandomWalkPhaseEstimationResult,
    EnergyScale: HamiltonianRandomWalkPhaseEstimationResult,
}
"""The class of result for each scale."""
