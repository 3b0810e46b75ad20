"""The times at which a job on a fresh state measures. ``rule`` says what they have to buy.

They form a ladder. Each rung is a range of times ``RUNG`` times shorter than the one above, and
tells which fringe that one is on.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.fresh import CROWDING
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.blocks import prior_probes
from qiskit_rwpe._planning.goal import Goal

RUNG = 2.2
"""The ratio of the times at the two ends of a rung."""
FEWEST_SURVEY_TIMES = 24
MOST_PAID_TIMES = 64
_MOST_LOCAL_TIMES = 256
_FEWEST_DRAWS = 10  # Of times in the deepest rung, so that their scatter shows the gate errors.
_DEEP_RUNGS = 2  # These carry nearly all of the precision, and get two times each.
_SHORTEST_WHOLE_RUNG = 0.75  # One that ends below this holds no whole power.
_SAME_DEPTH = 1.3  # A job that goes less deeper than this would repeat the times of the last.
_RIVAL_LOCK = 1.5  # A peak that another fringe rivals has to be seen this much more clearly.
_LEAST_OF_SOUGHT = 0.8  # A peak that seems lighter than is sought is taken to weigh this share.


class Sampling(NamedTuple):
    """How a rung's shots are spread over circuits."""

    shots: int
    """Of each circuit."""
    density: int
    """The fewest distinct times in a rung."""


class TimeSchedule(NamedTuple):
    """The times at which the rule calls for a pair of quadratures."""

    times: list[float]
    depth: float
    still_lacking: float
    """The Σ t² · information that precision still needs after them."""


class _Rung(NamedTuple):
    number: int  # From 0 for the deepest.
    low: float
    high: float


def purchase(
    goal: Goal, found: FitSummary, depth: float, sampling: Sampling, rng: np.random.Generator
) -> TimeSchedule:
    """Return the times of a job that goes to ``depth``: any survey, and then the ladder."""
    times = []
    if _needs_survey(goal, found):
        times = _survey(goal, found, depth, sampling.shots, rng)
        if not found.levels:
            return TimeSchedule(times, depth, 0.0)
    times += _ladder(goal, found, depth, sampling, rng, has_survey=bool(times))
    if not found.has_signal and goal.prior is not None:
        repeats = math.ceil(rule.LOCK**2 / sampling.shots)
        times += prior_probes(goal, min(times)) * repeats
    times = [goal.allowed_time(time) for time in times]
    if found.max_time and not found.has_signal:
        return TimeSchedule(times, depth, 0.0)  # Precision is not worth buying of coin flips.
    information = rule.gain(goal.expecting(found), times, sampling.shots)
    bought = float(information @ np.square(times))
    return TimeSchedule(times, depth, rule.lacking(goal, found) - bought)


def most_times(goal: Goal) -> int:
    """Return the most distinct times that one job should hold."""
    return MOST_PAID_TIMES if goal.cost.is_billed else _MOST_LOCAL_TIMES


def _needs_survey(goal: Goal, found: FitSummary) -> bool:
    """Return whether the job has to look for peaks, and not only narrow those that it has."""
    if found.has_signal:
        return goal.is_searching(found)
    # Many equal peaks cancel at all but a few times, which a ladder may well have skipped.
    return goal.min_weight is not None or found.max_time > 0


def _survey(
    goal: Goal, found: FitSummary, depth: float, shots: int, rng: np.random.Generator
) -> list[float]:
    """Return short, distinct times: they are cheap, and say as much about weights as long ones."""
    needed = rule.lacking_to_detect(goal, found)
    # The misfit may well be a few peaks that more times will pin down, so it only doubles them.
    against_misfit = min(needed * found.misfit if found.levels else math.inf, 2 * len(found.times))
    wanted = math.ceil(max(FEWEST_SURVEY_TIMES, needed / shots + against_misfit))
    count = min(wanted, most_times(goal))
    # The span holds twice as many whole powers as the record will have distinct times.
    num_distinct = FEWEST_SURVEY_TIMES + against_misfit + len(found.times)
    span = rule.allowed_depth(goal, found, 2 * num_distinct * goal.shortest)
    gates_a_time = goal.cost.gates(goal.shortest) / goal.shortest if goal.cost.grows else 0.0
    affordable = goal.cost.max_gates / max(1.0, 2 * count * gates_a_time)
    span = min(span, max(affordable, 2 * FEWEST_SURVEY_TIMES * goal.shortest))
    times = span * (np.arange(count) + rng.random(count)) / count
    if found.levels:
        # Only long times show what lies right beside a peak.
        times[::2] *= max(1, depth / span)
    if not found.max_time and not goal.signal.whole_powers:
        start = goal.prior_time / 2
        times = np.r_[prior_probes(goal, start), times + start * (1 - times / span)]
    return [goal.allowed_time(time) for time in times]


def _ladder(
    goal: Goal,
    found: FitSummary,
    depth: float,
    sampling: Sampling,
    rng: np.random.Generator,
    *,
    has_survey: bool,
) -> list[float]:
    """Return the times that each rung lacks, evenly spaced in their logarithm."""
    # New times have a misfit that is independent of the old ones'.
    is_repeat = found.max_time > 0 and depth < _SAME_DEPTH * found.max_time
    shift = rng.random() if is_repeat else 0.0
    times = []
    for rung in _rungs(goal, found, depth):
        held = _information_within(found, rung)
        count = _times_to_lock(goal, found, rung, held, sampling.shots)
        # The deepest rung is bought again, unless a survey already gives the job its times.
        if not held or (rung.number == 0 and not has_survey):
            count = max(count, _fewest_times(goal, rung, sampling.density))
        times += [rung.high / RUNG ** ((k + shift) / count) for k in range(count)]
    return times


def _rungs(goal: Goal, found: FitSummary, depth: float) -> list[_Rung]:
    """Return the rungs from ``depth`` down to the prior, or in a search to the shortest time."""
    is_search = found.has_signal and goal.is_searching(found)
    bottom = min((goal.shortest if is_search else goal.prior_time) / 2, depth / rule.SHALLOWEST)
    count = max(1, math.ceil(math.log(depth / bottom, RUNG)))
    edges = depth / RUNG ** np.arange(count + 1)
    return [
        _Rung(number, low, high)
        for number, (high, low) in enumerate(itertools.pairwise(edges))
        if high >= _SHORTEST_WHOLE_RUNG or not goal.signal.whole_powers
    ]


def _information_within(found: FitSummary, rung: _Rung) -> float:
    """Return what the record holds at a rung's times. Coin flips count for nothing."""
    if not found.has_signal:
        return 0.0
    inside = (found.times > rung.low) & (found.times <= rung.high * 1.001)
    return float(rule.gain(found, found.times, found.counts / 2)[inside].sum())


def _times_to_lock(goal: Goal, found: FitSummary, rung: _Rung, held: float, shots: int) -> int:
    """Return how many more times a rung needs to see the faintest sought peak at ``LOCK``."""
    sought = found.from_weight(goal.sought(found))
    # A weight that is barely above 0 is no guide to what its peak needs.
    least_weight = _LEAST_OF_SOUGHT * goal.sought(found)
    weight = min((max(level.amplitude, least_weight) for level in sought), default=1.0)
    lock = rule.LOCK * (_RIVAL_LOCK if any(level.has_rival for level in sought) else 1)
    per_time = float(rule.gain(found, rung.high, shots))
    if_alone = lock**2 / weight**2 / per_time
    # Other peaks use times up, so that n times count as n² / (n + crowd). This solves for n.
    crowd = CROWDING * max(0, len(found.levels) - 1)
    needed = (if_alone + math.sqrt(if_alone**2 + 4 * if_alone * crowd)) / 2 - held / per_time
    if found.misfit * shots > 1:
        # Measuring at one time again cannot beat the misfit.
        needed = min(needed, _distinct_times(goal, rung))
    return max(0, math.ceil(min(needed, most_times(goal)) - 1e-9))


def _fewest_times(goal: Goal, rung: _Rung, density: int) -> int:
    """Return the times that a rung gets even if fewer would lock it."""
    fewest = 2 * density if rung.number < _DEEP_RUNGS else density
    if goal.signal.is_random and goal.expects_signal and goal.mode == "host":
        fewest = max(fewest, _FEWEST_DRAWS // (rung.number + 1) ** 2)
    return int(min(fewest, _distinct_times(goal, rung)))


def _distinct_times(goal: Goal, rung: _Rung) -> float:
    """Return how many times a rung has to choose from."""
    return max(1, round(rung.high) - round(rung.low)) if goal.signal.whole_powers else math.inf
