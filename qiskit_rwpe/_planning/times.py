"""The times at which a job on a fresh state measures. ``rule`` says what they have to achieve.

They form a geometric ladder of stages, as in robust phase estimation. Each stage is a range of
times ``STAGE_RATIO`` times shorter than the one above, and tells which fringe that one is on.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.blocks import prior_probes
from qiskit_rwpe._planning.goal import Goal

STAGE_RATIO = 2.2
"""The ratio of the times at the two ends of a stage."""
FEWEST_SURVEY_TIMES = 24
_AFTER_A_LEAN_JOB = 40  # So many times resolve a few equal peaks.
MOST_PAID_TIMES = 64
_MOST_LOCAL_TIMES = 256
_FEWEST_DRAWS = 10  # Of times in the deepest stage, so that their scatter shows the gate errors.
_DEEP_STAGES = 2  # These carry nearly all of the precision, and get two times each.
_SHORTEST_WHOLE_STAGE = 0.75  # One that ends below this holds no whole power.
_SAME_DEPTH = 1.3  # A job that goes less deeper than this would repeat the times of the last.
_CROWDING = 1.5  # The times that each other peak uses up in a stage, to learn its phase there.


class Sampling(NamedTuple):
    """How a stage's shots are spread over circuits."""

    shots: int
    """Of each circuit."""
    density: int
    """The fewest distinct times in a stage."""


class TimeSchedule(NamedTuple):
    """The times at which the rule calls for a pair of quadratures."""

    times: list[float]
    depth: float
    still_needed: float
    """The Σ t² · information that precision still needs after them."""


class _Stage(NamedTuple):
    number: int  # From 0 for the deepest.
    low: float
    high: float


def schedule_of_times(
    goal: Goal, fit: FitSummary, depth: float, sampling: Sampling, rng: np.random.Generator
) -> TimeSchedule:
    """Return the times of a job that goes to ``depth``: any survey, and then the ladder."""
    times = []
    if _needs_survey(goal, fit):
        times = _survey(goal, fit, depth, sampling.shots, rng)
        if not fit.levels:
            return TimeSchedule(times, depth, 0.0)
    times += _ladder(goal, fit, depth, sampling, rng, has_survey=bool(times))
    if not fit.has_signal and goal.prior is not None:
        repeats = math.ceil(rule.STAGE_SNR**2 / sampling.shots)
        times += prior_probes(goal, min(times)) * repeats
    times = [goal.allowed_time(time) for time in times]
    if fit.max_time and not fit.has_signal:
        return TimeSchedule(times, depth, 0.0)  # No signal was detected, so skip the refinement.
    information = rule.gain(goal.expecting(fit), times, sampling.shots)
    planned = float(information @ np.square(times))
    return TimeSchedule(times, depth, rule.needed_for_precision(goal, fit) - planned)


def most_times(goal: Goal) -> int:
    """Return the most distinct times that one job should hold."""
    is_paid = goal.cost.is_billed and not goal.signal.is_drawn  # Then shots are circuits anyway.
    return MOST_PAID_TIMES if is_paid else _MOST_LOCAL_TIMES


def _needs_survey(goal: Goal, fit: FitSummary) -> bool:
    """Return whether the job has to look for peaks, and not only narrow those that it has."""
    if fit.has_signal:
        return goal.is_searching(fit)
    # Many equal peaks cancel at all but a few times, which a ladder may well have skipped.
    return goal.min_weight is not None or fit.max_time > 0


def _survey(
    goal: Goal, fit: FitSummary, depth: float, shots: int, rng: np.random.Generator
) -> list[float]:
    """Return short, distinct times: they are cheap, and say as much about weights as long ones."""
    needed = rule.needed_to_detect(goal, fit)
    # The overdispersion may be a few peaks that more times will resolve, so it only doubles them.
    doubled = 2 * len(fit.times)
    if goal.cost.is_free and fit.max_time:
        doubled = max(doubled, _AFTER_A_LEAN_JOB)
    against_overdispersion = min(needed * fit.overdispersion if fit.levels else math.inf, doubled)
    wanted = math.ceil(max(FEWEST_SURVEY_TIMES, needed / shots + against_overdispersion))
    count = min(wanted, most_times(goal))
    # The span holds twice as many whole powers as the record will have distinct times.
    num_distinct = FEWEST_SURVEY_TIMES + against_overdispersion + len(fit.times)
    span = rule.allowed_depth(goal, fit, 2 * num_distinct * goal.shortest)
    gates_a_time = goal.cost.built_gates(goal.shortest) / goal.shortest if goal.cost.grows else 0.0
    affordable = goal.cost.max_gates / max(1.0, 2 * count * gates_a_time)
    span = min(span, max(affordable, 2 * FEWEST_SURVEY_TIMES * goal.shortest))
    times = span * (np.arange(count) + rng.random(count)) / count
    if fit.levels:
        # Only long times show what lies right beside a peak.
        times[::2] *= max(1, depth / span)
    if not fit.max_time and not goal.signal.whole_powers:
        start = goal.prior_time / 2
        times = np.r_[prior_probes(goal, start), times + start * (1 - times / span)]
    return [goal.allowed_time(time) for time in times]


def _ladder(
    goal: Goal,
    fit: FitSummary,
    depth: float,
    sampling: Sampling,
    rng: np.random.Generator,
    *,
    has_survey: bool,
) -> list[float]:
    """Return the times that each stage lacks, evenly spaced in their logarithm."""
    # The unmodelled signal at new times is independent of that at the old ones.
    is_repeat = fit.max_time > 0 and depth < _SAME_DEPTH * fit.max_time
    shift = rng.random() if is_repeat else 0.0
    times = []
    for stage in _stages(goal, fit, depth):
        held = _information_within(fit, stage)
        count = _times_needed(goal, fit, stage, held, sampling.shots)
        # The deepest stage is measured again, unless a survey already gives the job its times.
        if not held or (stage.number == 0 and not has_survey):
            count = max(count, _fewest_times(goal, stage, sampling.density))
        times += [stage.high / STAGE_RATIO ** ((k + shift) / count) for k in range(count)]
    return times


def _stages(goal: Goal, fit: FitSummary, depth: float) -> list[_Stage]:
    """Return the stages from ``depth`` down to the prior, or in a search to the shortest time."""
    is_search = fit.has_signal and goal.is_searching(fit)
    bottom = min((goal.shortest if is_search else goal.prior_time) / 2, depth / rule.SHALLOWEST)
    count = max(1, math.ceil(math.log(depth / bottom, STAGE_RATIO)))
    edges = depth / STAGE_RATIO ** np.arange(count + 1)
    return [
        _Stage(number, low, high)
        for number, (high, low) in enumerate(itertools.pairwise(edges))
        if high >= _SHORTEST_WHOLE_STAGE or not goal.signal.whole_powers
    ]


def _information_within(fit: FitSummary, stage: _Stage) -> float:
    """Return the information at a stage's times, which is 0 if no signal was detected."""
    if not fit.has_signal:
        return 0.0
    inside = (fit.times > stage.low) & (fit.times <= stage.high * 1.001)
    return float(rule.gain(fit, fit.times, fit.counts / 2)[inside].sum())


def _times_needed(goal: Goal, fit: FitSummary, stage: _Stage, held: float, shots: int) -> int:
    """Return how many more times a stage needs, to see the sought weight at ``STAGE_SNR``."""
    per_time = float(rule.gain(fit, stage.high, shots))
    if_alone = (rule.STAGE_SNR / goal.sought(fit)) ** 2 / per_time
    # Other peaks use times up, so that n times count as n² / (n + crowd). This solves for n.
    crowd = _CROWDING * max(0, len(fit.levels) - 1)
    needed = (if_alone + math.sqrt(if_alone**2 + 4 * if_alone * crowd)) / 2 - held / per_time
    if stage.number == 0:
        needed = max(needed, rule.needed_at_depth(goal, fit, held) / per_time)
    if fit.overdispersion * shots > 1:
        # Measuring at one time again cannot lower the overdispersion.
        needed = min(needed, _distinct_times(goal, stage))
    return max(0, math.ceil(min(needed, most_times(goal)) - 1e-9))


def _fewest_times(goal: Goal, stage: _Stage, density: int) -> int:
    """Return the times that a stage gets even if fewer would reach ``STAGE_SNR``."""
    fewest = 2 * density if stage.number < _DEEP_STAGES else density
    if goal.signal.is_random and goal.expects_signal and goal.mode == "host":
        fewest = max(fewest, _FEWEST_DRAWS // (stage.number + 1) ** 2)
    return int(min(fewest, _distinct_times(goal, stage)))


def _distinct_times(goal: Goal, stage: _Stage) -> float:
    """Return how many times a stage has to choose from."""
    return max(1, round(stage.high) - round(stage.low)) if goal.signal.whole_powers else math.inf
