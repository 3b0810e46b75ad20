"""What a run aims at, what it has found so far, and how deep to go next."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from qiskit_rwpe._inference.posterior import Diagnosis
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._walk.record import Record

_FIRST_DEPTH = 64
_FIRST_TWO_QUBIT_GATES = 400
_GROWTH = 16
_JOBS_WITHOUT_SIGNAL = 3


class Findings(NamedTuple):
    """What a planner needs to know of the data so far."""

    num_jobs: int = 0
    top: float = 0.0  # The longest time so far, or 0 before any data.
    mean: float = 0.0
    std: float = math.inf
    decay_rate: float = 0.0
    has_signal: bool = False
    low_overlap: bool = False
    unresolved: float = 0.0
    lost_from: float = 0.0  # If many walks gave up, the width at which they started.
    unverified: bool = False  # A single walk lost contrast, and has too few data to tell why.

    @property
    def is_sound(self) -> bool:
        """Whether the estimate and its width can be trusted."""
        return self.has_signal and not (self.low_overlap or self.lost_from or self.unverified)

    @classmethod
    def of(cls, record: Record, diagnosis: Diagnosis, num_jobs: int) -> Findings:
        """Return the findings from the analysis of ``record``."""
        posterior = diagnosis.posterior
        return cls(
            num_jobs,
            float(record.times.max(initial=0)),
            posterior.mean,
            posterior.std,
            posterior.decay_rate,
            diagnosis.has_signal,
            posterior.low_overlap,
            diagnosis.unresolved,
        )


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The target and the limits, with ω in radians per unit t."""

    precision: float
    prior: tuple[float, float] | None
    whole_powers: bool
    mode: str
    may_be_noisy: bool
    """Whether noise may limit the depth, which must then be approached over several jobs."""
    gates_grow: bool
    """Whether a longer time takes more gates."""
    shots: int | None
    walk_shots: int
    """The default number of shots when each is a whole walk."""
    max_shots: int
    max_power: float
    gate_limit: float
    """The most gates in a job, which going less deep has to meet. Infinite if it is refused."""
    count_gates: Callable[[float, int], float]
    """Gives the gates on at least so many qubits in controlled U(t)."""

    @property
    def unit(self) -> float:
        """The time at which the prior starts to be informative."""
        time = 1.0 if self.prior is None else 1 / self.prior[1]
        return float(round(time)) if self.whole_powers else time

    @property
    def resolving_time(self) -> float:
        """The time at which eigenphases 10 × ``precision`` apart no longer pass for one."""
        return 0.3 / self.precision

    def gates_in(self, request: Job) -> float:
        """Return the gates of all powers of U in a job."""
        return sum(self.count_gates(time, 1) for time in request.times)

    def is_met(self, found: Findings) -> bool:
        """Return whether the run has converged."""
        return found.is_sound and found.std <= self.precision

    def is_hopeless(self, found: Findings) -> bool:
        """Return whether more jobs would be wasted."""
        enough = found.top > 0 and found.num_jobs >= _JOBS_WITHOUT_SIGNAL
        return enough and not found.unverified and (found.low_overlap or not found.has_signal)

    def first_top(self, wanted: float) -> float:
        """Return the longest time of the first job."""
        if self.may_be_noisy and self.gates_grow:
            start = 1.0 if self.whole_powers else self.unit
            cost = max(1.0, self.count_gates(16 * start, 2)) / 16
            affordable = start * max(6.0, _FIRST_TWO_QUBIT_GATES / cost)
            wanted = min(wanted, _FIRST_DEPTH * self.unit, affordable)
        return min(wanted, self.max_power)

    def next_top(self, found: Findings) -> float:
        """Return the longest time of the next job: as deep as needed, within the coherence."""
        if not found.has_signal:
            return min(found.top, 6 * (1.0 if self.whole_powers else self.unit))
        if found.low_overlap:
            return min(2 * found.top, self.max_power)
        wanted = max(found.top * max(1.0, 1.5 * found.std / self.precision), self.resolving_time)
        if found.unresolved:
            wanted = max(found.top, 6 / found.unresolved)
        elif self.may_be_noisy and found.decay_rate:
            # A shot's information, t² · exp(−2γt), peaks at t = 1/γ.
            wanted = min(wanted, 1.2 / found.decay_rate)
        return min(wanted, _GROWTH * found.top, self.max_power)

    def within_limits(self, build: Callable[[float], Job], top: float) -> Job:
        """Return ``build(top)``, made shallower until its power and its gates are allowed."""
        for _ in range(400):
            request = build(top)
            if max(request.times) > self.max_power:
                top /= 1.1
            elif top > 2 * self.unit and self.gate_limit < math.inf:
                if self.gates_in(request) <= self.gate_limit:
                    break
                top /= 1.5
            else:
                break
        return request

    def obstacle(self, found: Findings) -> str | None:
        """Return what keeps the run from its target, other than the budget."""
        if not found.top:
            return "there are no outcomes"
        if found.low_overlap:
            return (
                "the state has low overlap with any one eigenstate, so that no single eigenphase "
                "explains the outcomes (prepare a better state, or keep it with keep_state=True on "
                "a target with dynamic circuits, such as the default)"
                + (", or the prior is far off" if self.prior else "")
            )
        if not found.has_signal:
            return (
                "the outcomes look like coin flips, so noise has erased the signal or the "
                "state has low overlap with every eigenstate"
            )
        if found.lost_from:
            return "many walks kept failing their checks, so the prior is probably far off"
        if found.unverified:
            return "one walk alone cannot tell noise from a state of low overlap"
        if found.unresolved:
            return "the state seems to have low overlap: it holds eigenphases too close to resolve"
        if found.decay_rate * found.top > 0.5:
            return f"contrast decays, with a coherence time of about t = {1 / found.decay_rate:.3g}"
        if 2 * found.top > self.max_power:
            return f"max_power={self.max_power:g} limits the depth"
        if 40 * self.count_gates(found.top, 1) > self.gate_limit:
            return f"the limit of {self.gate_limit:,} gates in a job limits the depth"
        return None
