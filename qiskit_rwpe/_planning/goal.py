"""What a run aims at, and whether it is there."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from qiskit_rwpe._inference.summary import FitSummary, Level
from qiskit_rwpe._models.cost import CostModel
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._models.signal import LEAST_OVERLAP, SignalModel
from qiskit_rwpe._planning.job import JobLimits

NOTICEABLE_DECAY = 0.5
"""The decay rate × time from which lost contrast counts as what limits a run."""
MAX_JOBS, SIMULATED_SHOTS = 10, 100_000_000
"""The default caps, where nothing is billed."""
DEFAULT_WALKS = 256
"""The default shots, where each is a whole walk."""
_FAINTEST_FRINGE = 0.05
_JOBS_WITHOUT_SIGNAL, _JOBS_WITHOUT_PEAK = 3, 5
# Where jobs are free, the first few also look for lighter peaks than the run has to find.
_UNREQUESTED_WEIGHT, _UNREQUESTED_JOBS = 0.1, 4
_MOST_COPIES = 8  # Of a circuit that stands for the mean of all draws.
_COARSEST = 0.05  # Radians. A wider error bar on a circle is no longer a normal one.


def usable_precision(precision: float, signal: SignalModel) -> float:
    """Return the precision in radians that a run works to, if this one is asked for."""
    return min(precision, _COARSEST) if signal.whole_powers else precision


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The target and the limits, with ω in radians per unit t."""

    precision: float
    """Of the statistical error alone."""
    min_weight: float | None = None
    prior: tuple[float, float] | None = None
    signal: SignalModel
    cost: CostModel = field(default_factory=CostModel)
    errors: SystematicErrors = field(default_factory=SystematicErrors)
    mode: str = "circuit"
    shots: int | None = None
    walk_shots: int = DEFAULT_WALKS
    fewest_walks: int = 0
    """Those that a kept state takes in all, whatever its own fit needs."""
    max_jobs: int = MAX_JOBS
    max_shots: int = SIMULATED_SHOTS
    share: float = 1.0
    """The part of ``max_shots`` that it plans with, where series of one problem share them."""
    max_power: float = math.inf
    limits: JobLimits = field(default_factory=JobLimits)
    prefers_shots: bool = False
    """Whether to decide a last bit by shots, which cost a simulator no gates, before depth."""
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
        return self.mode == "host" and self.shots == 1 and not self.signal.is_drawn

    @property
    def is_lean(self) -> bool:
        """Whether jobs buy single shots, since each is a circuit and no noise has to be learnt."""
        return self.signal.is_drawn and self.signal.noiseless

    @property
    def expects_signal(self) -> bool:
        """Whether the fringe that is expected at the shortest time is one that a job can see."""
        return self.signal.envelope(self.shortest) > _FAINTEST_FRINGE

    def aimed(self, precision: float, min_weight: float | None) -> Goal:
        """Return the goal that reaches another target in spite of the systematic errors."""
        room = self.errors.statistical_part(usable_precision(precision, self.signal))
        return replace(self, precision=room, min_weight=self.errors.lowered(min_weight))

    def allowed_time(self, time: float) -> float:
        """Return the nearest time that a circuit may have."""
        if self.signal.whole_powers:
            return float(max(1, min(round(time), math.floor(min(self.max_power, 1e18)))))
        return float(min(time, self.max_power))

    def shots_a_circuit(self, wanted: int) -> int:
        """Return how many of the shots of one experiment go into each copy of its circuit."""
        if not self.signal.is_drawn:
            return self.limits.allowed_shots(self.shots or wanted)
        most_copies = wanted if self.cost.builds_draws else _MOST_COPIES
        return self.limits.allowed_shots(math.ceil(wanted / most_copies))

    def expecting(self, fit: FitSummary) -> FitSummary:
        """Return the fit, or before any data the one that the target's error rates predict."""
        return fit if fit.max_time else fit._replace(decay_rate=self.signal.decay_rate)

    def faintest(self, fit: FitSummary) -> float:
        """Return the weight from which an eigenvalue has to be found, as the outcomes show it."""
        # Only a lean first job has to allow for the overlap.
        expected = max(self.signal.overlap.heaviest, LEAST_OVERLAP) if self.is_lean else 1
        heaviest = max((level.amplitude for level in fit.levels), default=expected)
        if self.min_weight is None:
            return heaviest
        contrast = 1.0
        if not (self.signal.noiseless or self.signal.keep_state) and fit.levels:
            # Noise lowers all weights by the contrast, which is at least the sum of those seen.
            contrast = min(1.0, fit.explained)
        return min(heaviest, self.min_weight * contrast)

    def sought(self, fit: FitSummary) -> float:
        """Return the weight from which eigenvalues are looked for, which may be less than that."""
        if self._looks_further(fit):
            return min(self.faintest(fit), _UNREQUESTED_WEIGHT)
        return min(self.faintest(fit), 1.0)

    def wanted(self, fit: FitSummary) -> list[Level]:
        """Return the levels that have to reach the precision."""
        return fit.from_weight(self.faintest(fit)) if self.min_weight else list(fit.levels[:1])

    def is_searching(self, fit: FitSummary) -> bool:
        """Return whether an eigenvalue that is looked for can still be missing."""
        if not (fit.levels and fit.is_consistent):
            return True
        if self.min_weight is None and self.signal.keep_state and self.shots == 1:
            return False  # A single walk answers with the level that it falls on.
        if self.min_weight is None and not fit.is_heaviest:
            return True
        return (bool(self.min_weight) or self._looks_further(fit)) and (
            fit.missing_weight > self.sought(fit)
        )

    def is_complete(self, fit: FitSummary) -> bool:
        """Return whether no eigenvalue that has to be found can still be missing."""
        return not self.is_searching(fit._replace(num_rounds=_UNREQUESTED_JOBS))

    def is_met(self, fit: FitSummary) -> bool:
        """Return whether a fit has all that this goal asks."""
        precise = all(
            level.peak.std <= self.precision and not level.has_alias for level in self.wanted(fit)
        )
        return fit.is_reliable and self.is_complete(fit) and precise

    def gives_up(self, fit: FitSummary) -> bool:
        """Return whether more jobs would be wasted."""
        has_waited = fit.max_time > 0 and fit.num_rounds >= self._patience(fit)
        return has_waited and not (fit.levels or fit.unverified)

    def _looks_further(self, fit: FitSummary) -> bool:
        """Return whether to look for light peaks that nobody asked for, because that is free."""
        is_free = (
            self.cost.is_free
            and self.signal.noiseless
            and not (self.signal.keep_state or self.min_weight)
        )
        is_early = bool(fit.levels) and fit.num_rounds < _UNREQUESTED_JOBS and self.shots != 1
        # No promise rests on this, so it takes a sign of such a peak, and not the mere chance.
        uncertainty = math.hypot(*(level.peak.weight_std for level in fit.levels))
        has_more = 1 - fit.explained - uncertainty > _UNREQUESTED_WEIGHT / 2
        return is_free and is_early and (has_more or any(one.has_alias for one in fit.levels))

    def _patience(self, fit: FitSummary) -> int:
        """Return the jobs after which a run without any peak gives up."""
        # Without noise there is a signal, which a user's few shots are slow to show.
        if fit.has_signal or (self.shots and self.signal.noiseless):
            return self.max_jobs if self.is_single_walk else _JOBS_WITHOUT_PEAK
        return _JOBS_WITHOUT_SIGNAL if self.expects_signal else 1
