"""The rule by which every job is planned: predicted information, at the least cost.

n shots in each of two quadratures at the time t give the information

    exp(−2 · decay_rate · t) / (1/n + overdispersion)

about the weight of a peak, and (weight · t)² times that about its place. Depth is therefore the
cheapest source of precision, and a job goes as deep as its target needs, within the coherence time
and the caps. It then measures what the record lacks of three things:

1. Each stage of a geometric ladder of times sees the sought weight at ``STAGE_SNR`` standard
   errors, so that no stage picks the wrong fringe of the next, and a level beside a peak shows.
2. While an eigenvalue may be missing, the record sees the faintest wanted at ``DETECTION_SNR``.
3. Each wanted peak reaches the precision, with a ``MARGIN``. While it is the chance of a spread
   that keeps one from it, the deepest stage is doubled.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qiskit_rwpe._inference.fresh import REVIVAL
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import MAX_GATES, Job
from qiskit_rwpe._walk.record import Floats

STAGE_SNR = math.sqrt(12)
DETECTION_SNR = 10.0
MARGIN = 2.0
"""A first job aims this far below the precision, since it has to guess the contrast."""
LATER_MARGIN = 1.3
UNDER_NOISE = 1.23
"""The factor by which fitting the noise too widens an error bar, from benchmarks/lattices.py."""
RESOLVED = 10
"""A run goes deep enough for its resolution to be so many precisions, or one if that is free."""
RESOLVING = 0.4
"""The time × precision which that takes."""
DRAWN_DEPTH = 0.28
"""The same where terms are drawn, whose gates grow as the square of the depth."""
_LEAN_MARGIN = 1.05
FIRST_DEPTH, GROWTH = 64, 16
"""Under noise, the first job's depth, and the most by which each next one is deeper."""
ASSUMED_GATE_ERROR = 1 / 400
"""That of a two-qubit gate, where the target does not say."""
SHALLOWEST = 8
"""Several distinct times are what tells one eigenvalue from a mixture."""
CERTAIN = 0.3
"""Time × standard error up to which it is certain which fringe a peak is on."""
_COHERENT = 1.2  # A shot's information, t² · exp(−2γt), peaks at γt = 1, and falls slowly.
_PAST_THE_REVIVAL = 1.2  # So that the fit sees whether a pair has come back into step.
_KEPT_RESOLVES_SOONER = 1.8  # A walk on one copy of the state splits a pair so much earlier.
_DEEPEST_A_JOB = 6.5  # A first job has about the gates of so many of its deepest circuits.
_PAST_THE_PRIOR = 4  # A first job goes at least so many times deeper than the prior reaches.
# However short the coherence, a first job and a later one go to so many powers.
_FEWEST_FIRST_POWERS, _FEWEST_LATER_POWERS = 6, 3
_TYPICAL_POWER = 16  # At which the gates of one power are counted.


def information(envelope: ArrayLike, shots: ArrayLike, overdispersion: ArrayLike) -> Floats:
    """Return the Fisher information about a weight, of ``shots`` in each of two quadratures."""
    return np.asarray(np.square(envelope) / (1 / np.asarray(shots) + overdispersion))


def gain(fit: FitSummary, times: ArrayLike, shots: ArrayLike) -> Floats:
    """Return the information that a job counts on at each time, by the fit so far."""
    # Times past the coherence time are only ever there to look for a revival.
    envelope = np.exp(-np.minimum(fit.decay_rate * np.asarray(times), _COHERENT))
    return information(envelope, shots, fit.overdispersion)


def widening(goal: Goal) -> float:
    """Return the factor by which fitting the noise too will widen an error bar."""
    return 1.0 if goal.signal.noiseless else UNDER_NOISE


def needed_for_precision(goal: Goal, fit: FitSummary) -> float:
    """Return the Σ t² · information that the wanted peaks still need, or an eigenstate would."""
    if not fit.levels:
        return (MARGIN / goal.precision / goal.signal.contrast) ** 2
    margin = _LEAN_MARGIN if goal.is_lean else LATER_MARGIN
    margin *= widening(goal)
    return max(
        ((margin / goal.precision) ** 2 - level.statistical_std**-2) / level.amplitude**2
        for level in goal.wanted(fit)
    )


def needed_at_depth(goal: Goal, fit: FitSummary, held: float) -> float:
    """Return the information to add to what the deepest stage holds: only it shows a peak sharp."""
    is_vague = any(one.statistical_std <= goal.precision < one.peak.std for one in goal.wanted(fit))
    return held if is_vague else 0.0


def needed_to_detect(goal: Goal, fit: FitSummary) -> float:
    """Return the information for a search for missing peaks. It at least doubles a record."""
    held = float(gain(fit, fit.times, fit.counts / 2).sum())
    if not (fit.levels or goal.min_weight):
        return held
    needed = (DETECTION_SNR / goal.sought(fit)) ** 2
    if goal.is_complete(fit):
        # Peaks that nobody asked for get just enough to bring the bound on them below their weight.
        needed = min(needed, held * (LATER_MARGIN * fit.missing_weight / goal.sought(fit)) ** 2)
    return max(held, needed - held)


def resolving_depth(goal: Goal, fit: FitSummary) -> float:
    """Return how deep to go whatever the precision needs, since only depth splits close pairs."""
    if goal.signal.is_drawn:
        return DRAWN_DEPTH / goal.precision
    deepest = RESOLVING / goal.precision * (RESOLVED if goal.splits_precision else 1)
    if goal.signal.keep_state:
        return deepest / _KEPT_RESOLVES_SOONER
    if not goal.cost.grows:
        return deepest
    # Resolving is worth as many gates as fit one submission, and under unstated noise a second job.
    if not goal.signal.noiseless and not (fit.max_time or goal.signal.decay_rate):
        return 0.0
    gates = _DEEPEST_A_JOB * goal.cost.gates(float(math.ceil(deepest)))
    return deepest * min(1.0, MAX_GATES / max(gates, 1))


def first_depth(goal: Goal, information_at_1: float, margin: float = MARGIN) -> float:
    """Return the longest time of a first job, given its Σ t² · information if that time were 1."""
    needed = margin / goal.precision / goal.signal.contrast / math.sqrt(information_at_1)
    wanted = max(
        needed,
        resolving_depth(goal, FitSummary()),
        SHALLOWEST * goal.shortest,
        _PAST_THE_PRIOR * goal.prior_time,
    )
    return allowed_depth(goal, FitSummary(), wanted)


def next_depth(goal: Goal, fit: FitSummary) -> float:
    """Return the longest time of a later job: to split a pair, or else to reach the precision."""
    if not fit.has_signal:
        return min(fit.max_time, SHALLOWEST * goal.shortest)
    if reviving := reviving_depth(goal, fit):
        return reviving
    stds = (level.statistical_std for level in goal.wanted(fit))
    needed = fit.max_time * max(1.0, LATER_MARGIN * max(stds, default=0) / goal.precision)
    return allowed_depth(goal, fit, max(needed, resolving_depth(goal, fit)))


def reviving_depth(goal: Goal, fit: FitSummary) -> float:
    """Return the time by which a pair that keeps a peak too wide is back in step, or else 0."""
    wanted = goal.wanted(fit)
    spreads = [level.spread for level in wanted if level.spread > goal.precision / 2]
    if not (spreads and any(level.peak.std > goal.precision for level in wanted)):
        return 0.0
    # What decays for good would have nothing left to revive with.
    revival = _PAST_THE_REVIVAL * REVIVAL / max(min(spreads), fit.decay_rate)
    return min(max(fit.max_time, revival), GROWTH * fit.max_time, goal.max_power)


def allowed_depth(goal: Goal, fit: FitSummary, wanted: float) -> float:
    """Return ``wanted``, or less if the coherence time or ``max_power`` calls for it."""
    if goal.signal.noiseless:
        wanted /= max(1.0, wanted * goal.signal.decay_rate / _COHERENT)
    elif fit.max_time:
        wanted = min(wanted, _later_noisy_depth(goal, fit))
    elif goal.cost.grows or goal.signal.decay_rate:
        wanted = min(wanted, _first_noisy_depth(goal))
    return min(wanted, goal.max_power)


def within_limits(goal: Goal, build: Callable[[float], Job], depth: float) -> Job:
    """Return ``build(depth)``, made shallower until its power and its gates are allowed."""
    shallowest = 2 * goal.prior_time
    while True:
        job = build(depth)
        excess = _excess_of_gates(goal, job)
        if max(job.times) > goal.max_power and depth > goal.shortest / 100:
            depth /= 1.1
        elif excess > 1 and depth > shallowest:
            # The root takes small steps, since a shallower job may hold more circuits.
            depth = max(shallowest, depth / max(1.2, math.sqrt(excess)))
        else:
            return job


def _excess_of_gates(goal: Goal, job: Job) -> float:
    """Return the gates of a job, or of its largest circuit, over their limit if there is one."""
    if not goal.cost.grows or goal.cost.max_gates == math.inf:
        return 0.0
    sizes = [goal.cost.built_gates(*program.times) for program in job.programs]
    return max(sum(sizes) / goal.cost.max_gates, max(sizes) / goal.limits.max_gates)


def _first_noisy_depth(goal: Goal) -> float:
    """Return how deep a first job may go, by the error rates that are stated or assumed."""
    typical = _TYPICAL_POWER * goal.shortest
    gates_a_time = max(1.0, goal.cost.of_power(typical).two_qubit_gates) / typical
    coherent = _COHERENT / (goal.signal.decay_rate or ASSUMED_GATE_ERROR * gates_a_time)
    fewest_powers = _FEWEST_FIRST_POWERS if goal.expects_signal else 1
    return min(FIRST_DEPTH * goal.prior_time, max(coherent, fewest_powers * goal.shortest))


def _later_noisy_depth(goal: Goal, fit: FitSummary) -> float:
    """Return how deep a later job may go, by the decay that the data show."""
    coherent = _COHERENT / fit.decay_rate if fit.decay_rate else math.inf
    coherent = min(coherent, fit.useful_time)
    growth = GROWTH if goal.cost.grows or fit.decay_rate else math.inf
    return min(growth * fit.max_time, max(coherent, _FEWEST_LATER_POWERS * goal.shortest))
