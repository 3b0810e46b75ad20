"""Jobs in which each shot is a circuit of its own, and which spend no more than the rule asks.

A ladder stops short of the precision, and shows the level's weight. Shots that are aimed at its
fringe, a little deeper, then make up what is lacking. Each says twice as much as one of the ladder.
"""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.static import static_job
from qiskit_rwpe._planning.times import Sampling, schedule_of_times

_PAST_THE_LADDER = 1.4  # Deeper aimed shots would leave an alias open.
_SHOTS_AT_WEIGHT_1 = 0.6  # Over the square of the sought weight, those that share one time.
_DOMINANT, _MIXED = 0.6, 0.15  # Weights of a level.
_LADDERS_WITHOUT_PEAK, _LADDERS_WITH_PEAK = 2, 4


def drawn_job(goal: Goal, fit: FitSummary, rng: np.random.Generator) -> Job:
    """Return the next job."""
    fit, weight = _as_planned_for(goal, fit)
    depth = max(rule.resolving_depth(goal, fit), rule.SHALLOWEST * goal.shortest)
    can_aim = bool(fit.levels) and fit.max_time * _PAST_THE_LADDER**1.5 > depth
    if not can_aim:
        depth /= _PAST_THE_LADDER
    if fit.max_time and not fit.has_signal:
        depth = rule.next_depth(goal, fit)
    depth = rule.allowed_depth(goal, fit, depth)
    is_limited = depth < _PAST_THE_LADDER * fit.max_time
    depth = max(depth, rule.reviving_depth(goal, fit))
    wanted = max(goal.shots or 1, _SHOTS_AT_WEIGHT_1 / weight**2)
    sampling = Sampling(max(goal.limits.allowed_shots(1), round(wanted)), density=1)
    fit = fit._replace(decay_rate=max(fit.decay_rate, goal.signal.decay_rate))

    def build(depth: float) -> Job:
        planned = schedule_of_times(goal, fit, depth, sampling, rng)
        if not (can_aim or is_limited):
            planned = planned._replace(still_needed=0.0)
        return static_job(goal, fit, planned, sampling.shots, rng)

    return rule.within_limits(goal, build, depth)


def _as_planned_for(goal: Goal, fit: FitSummary) -> tuple[FitSummary, float]:
    """Return the fit and the weight that a job is made for, which differ while it searches.

    Where one level should dominate, the ladder again costs far less than a survey, and mostly does.
    """
    weight = goal.sought(fit)
    if not (fit.max_time and goal.is_searching(fit)):
        return fit, weight
    most = _LADDERS_WITH_PEAK if fit.levels else _LADDERS_WITHOUT_PEAK
    if weight < _DOMINANT or fit.num_rounds >= most:
        return fit, min(weight, max(_MIXED, weight / 2 * bool(fit.levels)))
    unmeasured = fit._replace(counts=1e-9 * fit.counts, is_heaviest=True, missing_weight=0.0)
    return unmeasured if fit.levels else FitSummary(), weight
