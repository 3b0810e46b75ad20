"""What a run aims at, and whether it is there."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from qiskit_rwpe._inference.posterior import Level
from qiskit_rwpe._models.cost import CostModel
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.job import JobLimits

NOTICEABLE_DECAY = 0.5
"""The decay rate × time from which lost contrast counts as what limits a run."""
_FAINTEST_FRINGE = 0.05
_JOBS_WITHOUT_SIGNAL, _JOBS_WITHOUT_PEAK = 3, 5
# Where jobs are free, the first few also look for lighter peaks than the run has to find.
_COURTESY_WEIGHT, _COURTESY_JOBS = 0.1, 4
# A few walks name a level once it leads all others together by so many, or once they are many.
_CLEAR_LEAD, _MANY_VOTES = 3, 16
_DEEP_CIRCUITS_A_JOB = 40  # A job has about the gates of so many of its deepest circuits.


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The target and the limits, with ω in radians per unit t."""

    precision: float
    mode: str
    signal: SignalModel
    cost: CostModel = field(default_factory=CostModel)
    min_weight: float | None = None
    may_hide_levels: bool = False
    """Whether the circuits' own error may leave a level of that weight too light to be found."""
    prior: tuple[float, float] | None = None
    shots: int | None = None
    walk_shots: int = 256
    """The default number of shots when each is a whole walk."""
    max_jobs: int = 10
    max_shots: int = 100_000_000
    share: float = 1.0
    """The part of ``max_shots`` that it plans with, where series of one problem share them."""
    max_power: float = math.inf
    limits: JobLimits = field(default_factory=JobLimits)
    splits_precision: bool = False
    """Whether to go deep enough to split levels that lie one precision apart."""

    @property
    def prior_time(self) -> float:
        """The time at which the prior starts to be informative."""
        time = 1.0 if self.prior is None else 1 / self.prior[1]
        return float(max(1, round(time))) if self.signal.whole_powers else time

    @property
    def shortest(self) -> float:
        """The time by which depth is counted: one power, or the prior's unit."""
        return 1.0 if self.signal.whole_powers else self.prior_time

    @property
    def shot_budget(self) -> int:
        """The shots that it plans with."""
        return math.ceil(self.share * self.max_shots)

    @property
    def prior_mean(self) -> float:
        """Where a walk starts before anything is known."""
        return 0.0 if self.prior is None else self.prior[0]

    @property
    def is_single_walk(self) -> bool:
        """Whether the host drives the paper's walk, with a job for each measurement."""
        return self.mode == "host" and self.shots == 1

    @property
    def expects_signal(self) -> bool:
        """Whether the fringe that is expected at the shortest time is one that a job can see."""
        return self.signal.envelope(self.shortest) > _FAINTEST_FRINGE

    def allowed_time(self, time: float) -> float:
        """Return the nearest time that a circuit may have."""
        if self.signal.whole_powers:
            return float(max(1, min(round(time), math.floor(min(self.max_power, 1e18)))))
        return float(min(time, self.max_power))

    def expecting(self, found: FitSummary) -> FitSummary:
        """Return the findings, or before any data those that the target's error rates predict."""
        return found if found.max_time else found._replace(decay_rate=self.signal.decay_rate)

    def faintest(self, found: FitSummary) -> float:
        """Return the weight from which an eigenvalue has to be found, as the outcomes show it."""
        heaviest = max((level.amplitude for level in found.levels), default=1.0)
        if self.min_weight is None:
            return heaviest
        contrast = 1.0
        if not (self.signal.noiseless or self.signal.keep_state) and found.levels:
            # Noise lowers all weights by the contrast, which is at least the sum of those seen.
            contrast = min(1.0, found.explained)
        return min(heaviest, self.min_weight * contrast)

    def sought(self, found: FitSummary) -> float:
        """Return the weight from which eigenvalues are looked for, which may be less than that."""
        if self._looks_further(found):
            return min(self.faintest(found), _COURTESY_WEIGHT)
        return min(self.faintest(found), 1.0)

    def wanted(self, found: FitSummary) -> list[Level]:
        """Return the levels that have to reach the precision."""
        return (
            found.from_weight(self.faintest(found)) if self.min_weight else list(found.levels[:1])
        )

    def is_searching(self, found: FitSummary) -> bool:
        """Return whether an eigenvalue that is looked for can still be missing."""
        if not found.levels:
            return True
        if self.signal.keep_state and self.min_weight is None:
            return not self._has_majority(found)
        return found.unseen > self.sought(found)

    def is_complete(self, found: FitSummary) -> bool:
        """Return whether no eigenvalue that has to be found can still be missing."""
        return not self.is_searching(found._replace(num_rounds=_COURTESY_JOBS))

    def is_met(self, found: FitSummary) -> bool:
        """Return whether the run has converged."""
        precise = all(
            level.peak.std <= self.precision and not level.has_rival for level in self.wanted(found)
        )
        return found.is_sound and self.is_complete(found) and precise

    def is_hopeless(self, found: FitSummary) -> bool:
        """Return whether more jobs would be wasted."""
        has_waited = found.max_time > 0 and found.num_rounds >= self._patience(found)
        return has_waited and not (found.levels or found.unverified)

    def obstacle(self, found: FitSummary) -> str | None:
        """Return what keeps the run from its target, other than the budget."""
        if not found.max_time:
            return "there are no outcomes"
        if not found.has_signal:
            return (
                "the outcomes look like coin flips, so noise has erased the signal or the "
                "state has low overlap with every eigenstate"
            )
        if not found.levels:
            return (
                "no eigenvalue stands out, so the state has low overlap with every eigenstate"
                + (", or the prior is far off" if self.prior else "")
            )
        if found.lost_from:
            return "many walks kept failing their checks, so the prior is probably far off"
        if found.unverified:
            return "one walk alone cannot tell noise from a state of low overlap"
        if self.signal.keep_state and self.min_weight is None and not self.is_complete(found):
            return "the walks fell onto different eigenvalues, too few of them on any one"
        if not self.is_complete(found):
            return f"an eigenvalue of weight up to {min(1, found.unseen):.2g} may still be missing"
        causes = []
        if any(level.spread > self.precision / 2 for level in self.wanted(found)):
            causes.append("a peak seems to hold eigenvalues too close to resolve")
        if found.decay_rate * found.max_time > NOTICEABLE_DECAY and not causes:
            causes.append(
                f"contrast decays, with a coherence time of about t = {1 / found.decay_rate:.3g}"
            )
        elif 2 * found.max_time > self.max_power:
            causes.append(f"max_power={self.max_power:g} limits the depth")
        elif _DEEP_CIRCUITS_A_JOB * self.cost.gates(found.max_time) > self.cost.max_gates:
            causes.append(f"the limit of {self.cost.max_gates:,} gates in a job limits the depth")
        return ", and ".join(causes) or None

    def _looks_further(self, found: FitSummary) -> bool:
        """Return whether to look for light peaks that nobody asked for, because that is free."""
        is_free = self.signal.noiseless and not (
            self.cost.is_billed or self.signal.keep_state or self.min_weight
        )
        is_early = found.num_rounds < _COURTESY_JOBS and self.shots != 1
        doubt = 3 * math.hypot(*(level.peak.weight_std for level in found.levels))
        is_superposition = found.explained + doubt < 1 or len(found.levels) > 1
        return is_free and is_early and is_superposition

    def _patience(self, found: FitSummary) -> int:
        """Return the jobs after which a run without any peak gives up."""
        if found.has_signal:
            return _JOBS_WITHOUT_PEAK
        return _JOBS_WITHOUT_SIGNAL if self.expects_signal else 1

    def _has_majority(self, found: FitSummary) -> bool:
        """Return whether enough of the shots that kept their state agree to name the heaviest."""
        if self.shots == 1 or found.num_shots >= _MANY_VOTES:
            return True
        votes = round(found.levels[0].peak.weight * found.num_shots)
        return votes - (found.num_shots - votes) >= min(_CLEAR_LEAD, found.num_shots)
