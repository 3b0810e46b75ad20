"""Whether a result has converged. It has if no check in :func:`judge` fails.

Each check returns the sentence that tells the user why it fails, or None.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from qiskit_rwpe._extrapolation.joint import JointFit
from qiskit_rwpe._inference.confidence import SIGMAS
from qiskit_rwpe._inference.scales import deciding_std
from qiskit_rwpe._inference.summary import FitSummary
from qiskit_rwpe._planning.goal import NOTICEABLE_DECAY, Goal
from qiskit_rwpe._results.assembly import above_the_floor, result_of
from qiskit_rwpe._results.results import Result

HIDDEN = "The Trotter error changes the weights by enough to hide a level of min_weight."
_TOO_DENSE = "The state's spectrum is too dense for {} to resolve"
_SHORTCUT = "the simulator shortcut"
_DECIDED_FROM = 0.1  # The weight from which a peak besides the heaviest has its last bit decided.
_CLEAR_ENOUGH = 0.75  # Of the clarity that a run aims at, if a cap or noise ends it first.
_DEEP_CIRCUITS_A_JOB = 40  # A job has about the gates of so many of its deepest circuits.


class Criteria(NamedTuple):
    """What the user asked for besides a precision."""

    min_weight: float | None
    variational_bound: float | None
    """An upper bound on the ground energy, if that is what is asked for."""
    decides_last_bit: bool = False


class Verdict(NamedTuple):
    """A result, with the first check that it fails."""

    result: Result
    failure: str | None
    joint: JointFit

    def warning(self, *budget: str) -> str:
        """Return what tells the user of the failure, and of the limits that left it so."""
        joint, slope = self.joint, self.result._scale.slope
        std, precision = self.result._omega_std * slope, _precision(joint) * slope
        return " ".join(
            [
                f"The estimate did not converge: its error bar is {std:.2g} "
                f"and the target precision was {precision:.2g}. {self.failure}",
                *(() if joint.goal.is_met(joint.fit) else _depth_limits(joint.goal, joint.fit)),
                *budget,
            ]
        )


def judge(joint: JointFit, criteria: Criteria, **provenance: Any) -> Verdict:
    """Return the result of the fits. ``provenance`` holds its fields that say how they were got."""
    result = result_of(joint, **provenance)
    failure = (
        _no_peak(joint.goal, joint.fit)
        or above_the_ground(result, joint, criteria)
        or _misfit(joint.fit)
        or _missing_level(joint.goal, joint.fit, criteria)
        or _imprecise_level(joint)
        or _artefact(joint.goal, joint.fit)
        or _undecided_bit(result, criteria)
    )
    return Verdict(replace(result, converged=failure is None), failure, joint)


def _no_peak(goal: Goal, fit: FitSummary) -> str | None:
    """Check that the data establish a peak, and that any walks stayed on course."""
    if fit.is_reliable:
        return None
    if not fit.max_time:
        return "There are no outcomes."
    low_overlap = "the state has low overlap with every eigenstate"
    if not fit.has_signal:
        return (
            f"The outcomes look like coin flips, so noise has erased the signal or {low_overlap}."
        )
    if not fit.levels:
        prior = ", or the prior is far off" if goal.prior else ""
        return f"No eigenvalue stands out, so {low_overlap}{prior}."
    if fit.lost_from:
        return "Many walks kept failing their checks, so the prior is probably far off."
    return "One walk alone cannot tell noise from a state of low overlap."


def above_the_ground(result: Result, joint: JointFit, criteria: Criteria) -> str | None:
    """Check, if the ground energy is asked for, that no lower level is known to exist.

    The answer is the heaviest peak, or with ``min_weight`` the lowest that has the precision.
    """
    if criteria.variational_bound is None or not result.peaks:
        return None
    scale, is_heaviest = result._scale, criteria.min_weight is None
    precision = _precision(joint) * scale.slope
    answers = [peak[:2] for peak in result.peaks if peak.std <= precision * (1 + 1e-9)]
    if is_heaviest:
        answers = [(scale.exact(result._answer.mean), result._omega_std * scale.slope)]
    energy, std = min(answers, default=(-math.inf, 0.0))
    floor = energy - SIGMAS * std - precision
    if lower := [peak.value for peak in result.peaks if peak.value + SIGMAS * peak.std < floor]:
        cause = f"a lighter peak lies at {min(lower):.8g}"
    elif criteria.variational_bound < floor:
        cause = f"some state has a mean energy of {criteria.variational_bound:.8g}"
    else:
        return None
    advice = "Set min_weight, and read peaks[0]" if is_heaviest else "Pass a better state"
    return f"The level at {energy:.8g} is not the ground state, since {cause}. {advice}."


def _misfit(fit: FitSummary) -> str | None:
    """Check that the model fits the whole record."""
    return None if fit.is_consistent else "The peaks do not explain short times and long alike."


def _missing_level(goal: Goal, fit: FitSummary, criteria: Criteria) -> str | None:
    """Check that no level of ``min_weight``, or else none heavier than the answer, is missing."""
    if goal.errors.may_hide(criteria.min_weight):
        return HIDDEN
    if not goal.is_complete(fit):
        if goal.signal.keep_state and goal.min_weight is None:
            return "The walks fell onto different eigenvalues, too few of them on any one."
        return (
            f"An eigenvalue of weight up to {min(1, fit.missing_weight):.2g} may still be missing."
        )
    return None


def _artefact(goal: Goal, fit: FitSummary) -> str | None:
    """Check that the wanted levels stand above what a simulation's own errors could show."""
    listed = {peak.value for peak in above_the_floor(fit.posterior, goal.errors)}
    is_clear = all(level.peak.value in listed for level in goal.wanted(fit))
    return (
        None
        if is_clear and 2 * goal.errors.weight_floor < goal.faintest(fit)
        else _systematic(goal)
    )


def _imprecise_level(joint: JointFit) -> str | None:
    """Check that each wanted level shows in enough step lengths, with no alias, and is precise."""
    track = next((track for track in joint.wanted if not joint.is_precise(track)), None)
    if track is None:
        return None
    if not joint.is_shown(track):
        return "A level could not be followed from one Trotter step length to the next."
    if not joint.is_followed(track):
        return "The walks of different Trotter step lengths may have fallen on different levels."
    if not joint.is_sound(track):
        return "The peaks of a longer Trotter step do not explain its outcomes."
    if track.has_alias:
        return "The data do not rule out an alias of a level."
    if track.residual > track.std / math.sqrt(2):
        return "The Trotter steps are too long for the extrapolation to remove their error."
    if joint.goal.errors.shift > track.std * joint.extrapolator.unit_times[joint.reference] / 2:
        return _systematic(joint.goal)
    if track.points[0].level.spread > joint.goal.precision / 2:
        return "A peak seems to hold eigenvalues too close to resolve."
    return "The data are too few."


def _undecided_bit(result: Result, criteria: Criteria) -> str | None:
    """Check, if it is asked for, that rounding to the last bit is certain."""
    is_open = criteria.decides_last_bit and clarity(result) < _CLEAR_ENOUGH
    return "It is not clear to which side the last bit rounds." if is_open else None


def clarity(result: Result) -> float:
    """Return how much narrower the least clear peak is than deciding its last bit takes."""
    answer = result._answer
    heavy = [(peak.value, peak.std) for peak in answer.peaks if peak.weight >= _DECIDED_FROM]
    places = [(answer.mean, answer.std), *heavy]
    return min(deciding_std(result._scale, omega) / std for omega, std in places)


def _precision(joint: JointFit) -> float:
    """Return the target, as an ω of the result."""
    return joint.extrapolator.target.precision * joint.extrapolator.unit_times[joint.reference]


def _systematic(goal: Goal) -> str:
    if goal.errors.bias > goal.errors.truncation:
        return "The circuit's own error (Trotter steps, or your transpiler) is too large."
    return _TOO_DENSE.format("the simulator" if goal.cost.grows else _SHORTCUT) + "."


def _depth_limits(goal: Goal, fit: FitSummary) -> Iterator[str]:
    """Yield what kept the run from longer times."""
    is_capped = 2 * fit.max_time > goal.max_power
    if is_capped and goal.max_power == goal.errors.max_time:
        yield f"{_TOO_DENSE.format(_SHORTCUT)} past t = {goal.max_power:g}."
    elif not fit.levels:
        return
    elif fit.decay_rate * fit.max_time > NOTICEABLE_DECAY:
        yield f"The contrast decays, with a coherence time of about t = {1 / fit.decay_rate:.3g}."
    elif is_capped:
        yield f"max_power={goal.max_power:g} limits the depth."
    elif _DEEP_CIRCUITS_A_JOB * goal.cost.built_gates(fit.max_time) > goal.cost.max_gates:
        yield f"The limit of {goal.cost.max_gates:,} gates in a job limits the depth."
