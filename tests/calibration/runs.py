"""One call of ``estimate`` on a known spectrum, held against what ``converged=True`` promises.

Outcomes are drawn from the spectrum, or from that of each Trotter step. That is a classical
shortcut. Every choice and the whole analysis are the estimator's own.
"""

import warnings
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import PhaseGate

from qiskit_rwpe import EstimationWarning, RandomWalkPhaseEstimation
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._execution.providers.spectrum import Spectrum, SpectrumSampler
from tests.calibration.families import FAMILIES, TURN, Member, log_uniform
from tests.drawn import spectrum_of_steps

# The feedback, whether the state is kept, the shots, whether there is noise, and the share of runs.
MODES = {
    "Fresh": ("host", False, None, False, 0.24),
    "Fresh, 3 shots": ("host", False, 3, False, 0.04),
    "Fresh, a single walk": ("host", False, 1, False, 0.05),
    "Fresh, noise": ("host", False, None, True, 0.17),
    "Fresh, feed-forward, noise": ("feedforward", False, None, True, 0.07),
    "Kept": ("circuit", True, None, False, 0.15),
    "Kept, 3 shots": ("circuit", True, 3, False, 0.08),
    "Kept, a single walk": ("circuit", True, 1, False, 0.18),
    "Kept, noise": ("feedforward", True, None, True, 0.02),
}
DRAWN_MODES = ["Fresh", "Fresh, 3 shots", "Fresh, a single walk", "Fresh, noise"]
_TROTTER_SHARE = 0.25
_DEPTHS, _FEWEST_POWERS = (0.01, 0.3), 8  # The range of ``Case.depth``, and the least max_power.
_NEAR_AN_EIGENSTATE = (
    "Spin glasses",
    "Active spaces",
)  # It is the steps that these put to the test.
_METHODS = {"Trotter": "repeat", "Drawn": "randomized"}
_MIN_WEIGHTS = (None, None, None, None, None, 0.05, 0.1, 0.1, 0.2, 0.3)


class Case(NamedTuple):
    member: Member
    mode: str
    evolution: str
    """One of "Trotter", "Drawn", and exact: "repeat" if gates grow, or else "closed_form"."""
    precision: float
    """In radians, if the Hamiltonian's norm is 3."""
    min_weight: float | None
    contrast: float = 1.0
    decay: float = 0.0
    """In precisions."""
    depth: float | None = None
    """Any ``max_power`` times the precision. A run would take at least 0.4."""


class Asked(NamedTuple):
    precision: float
    """In the result's units."""
    min_weight: float | None = None
    is_single: bool = False
    """Whether one walk on a kept state may end on any level."""


class Outcome(NamedTuple):
    converged: bool
    is_foreseen: bool
    """Whether it did not converge, and its plan had said so."""
    is_covered: bool
    """Whether the 95 % interval of the answer holds its level."""
    worst: float
    """The largest error of a peak, in its error bars."""
    faults: int
    """The levels that are missed or too vague, and the peaks that stand for next to nothing."""
    resolution: float
    """In precisions."""
    jobs: int
    shots: int
    total_time: float
    """In units of 1 / precision."""
    warning: str

    @property
    def is_wrong(self):
        return self.converged and (self.worst > 6 or self.faults > 0)


def drawn_case(rng, family):
    precision = log_uniform(rng, 3e-4, 2e-2)
    member = FAMILIES[family](rng, precision)
    mode = rng.choice(list(MODES), p=[one[-1] for one in MODES.values()])
    _, _, shots, is_noisy, _ = MODES[mode]
    share = 1 - _TROTTER_SHARE if family in _NEAR_AN_EIGENSTATE else _TROTTER_SHARE
    takes_steps = member.hamiltonian is not None and rng.random() < share
    evolution = "Trotter" if takes_steps else ("closed_form", "repeat")[rng.integers(2)]
    if family == "Small terms, drawn":
        mode, evolution = rng.choice(DRAWN_MODES), "Drawn"
        _, _, shots, is_noisy, _ = MODES[mode]
    min_weight = _MIN_WEIGHTS[rng.integers(len(_MIN_WEIGHTS))]
    if family == "Just over min_weight":
        min_weight = 0.1
    if shots and rng.random() < 0.75:
        min_weight = None
    # Only gates that grow with the time make the contrast decay.
    decay = log_uniform(rng, 0.1, 5) * (evolution != "closed_form")
    noise = (rng.uniform(0.7, 1), decay) if is_noisy else ()
    return Case(member, mode, evolution, precision, min_weight, *noise)


def run(case, seed):
    """Return the result, the levels in its units, their period, and a function for the plan."""
    feedback, keep_state, shots, is_noisy, _ = MODES[case.mode]
    options = {"feedback": feedback, "keep_state": keep_state, "shots": shots, "seed": seed}
    options["min_weight"] = case.min_weight
    options["max_power"] = case.depth and max(_FEWEST_POWERS, case.depth / case.precision)
    member, readout = case.member, (0.01, 0.04) if is_noisy else (0.0, 0.0)
    if case.evolution in _METHODS:
        precision = case.precision * member.norm / 3

        def spectrum_of(oracle):
            decay = case.decay * oracle.precision + oracle.signal.decay_rate
            return Spectrum(*spectrum_of_steps(oracle)[:2], case.contrast, decay, readout)

        sampler = SpectrumSampler(spectrum_of, noiseless=not is_noisy)
        options["power_method"] = _METHODS[case.evolution]
        estimator = Energy(sampler=sampler, precision=precision, **options)
        given = member.hamiltonian if member.molecule is None else member.molecule
        problem, levels, period = (given, member.state), member.levels, None
    else:
        omegas = member.levels * (1 if member.hamiltonian is None else 3 / member.norm)
        spectrum = Spectrum(omegas, member.weights, case.contrast, case.decay * case.precision)
        spectrum = spectrum._replace(readout_errors=readout)
        sampler = SpectrumSampler(lambda _: spectrum, noiseless=not is_noisy)
        options |= {"precision": case.precision / TURN, "power_method": case.evolution}
        estimator = RandomWalkPhaseEstimation(sampler=sampler, **options)
        problem, levels, period = (PhaseGate(1.0), "1"), omegas / TURN, 1
    return estimator.estimate(*problem), levels, period, lambda: estimator.plan(*problem)


def outcome_of(case, seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EstimationWarning)
        result, levels, period, plan = run(case, seed)
        warning = " ".join(str(one.message) for one in caught)
        is_foreseen = not (result.converged or plan().feasible)
    _, keep_state, shots, *_ = MODES[case.mode]
    is_single = keep_state and shots == 1 and case.min_weight is None
    precision = case.precision * (1 / TURN if period else case.member.norm / 3)
    scores = True, 0.0, 0
    if result.converged:
        asked = Asked(precision, case.min_weight, is_single)
        scores = judged(result, levels, case.member.weights, asked, period)
    time = result.total_time * precision * (TURN if period else result.unit_time)
    cost = result.resolution / precision, result.num_jobs, result.num_shots, time
    return Outcome(result.converged, is_foreseen, *scores, *cost, warning)


def judged(result, levels, weights, asked, period=None):
    """Return whether the answer is covered, the worst error in σ, and the number of other faults.

    Each level belongs to the nearest peak if that is within ``resolution``. A peak is held against
    each of its levels, and against their weighted mean. Without ``min_weight`` a level is missed if
    it weighs twice as much as the answer, unless a single walk has kept the state.
    """
    answer = result.most_likely_eigenvalue if period is None else result.phase
    low, high = result.confidence_interval(0.95)
    own = (answer, result.eigenvalue_std if period is None else result.phase_std, 0, 0)
    peaks = [peak for peak in result.peaks if peak.value == answer] or [own]
    peaks = np.array([*peaks, *(peak for peak in result.peaks if peak.value != answer)])
    peaks[0, 1] = own[1]
    away = levels[:, np.newaxis] - peaks[:, 0]
    away = away if period is None else (away + period / 2) % period - period / 2
    is_near = np.abs(away) <= np.maximum(result.resolution, 6 * peaks[:, 1])
    owner = np.abs(away).argmin(axis=1)
    is_held = is_near[np.arange(len(levels)), owner]
    errors = []
    for index, column in enumerate(away.T):
        if not (own := is_held & (owner == index)).any():
            errors.append(np.abs(column).min())
            continue
        # A level far lighter than the peak is not what it stands for, unless one walk fell on it.
        counts = own & (asked.is_single | (weights >= weights[own].max() / 10))
        mean = np.average(column[own], weights=weights[own])
        errors.append(np.abs([*column[counts], mean]).min())
    is_empty = peaks[:, 2] - 6 * peaks[:, 3] > 10 * weights @ is_near
    is_precise = peaks[:, 1] <= asked.precision * (1 + 1e-6)
    if asked.min_weight is not None:
        missed = (weights >= asked.min_weight) & ~(is_near & is_precise).any(axis=1)
    else:
        is_the_answers = is_held & (owner == 0)
        missed = ~is_the_answers & (weights >= 2 * weights[is_the_answers].sum())
    faults = (not is_precise[0]) + (not asked.is_single) * (missed.sum() + is_empty.sum())
    return errors[0] <= (high - low) / 2, np.max(errors / peaks[:, 1]), int(faults)


def calibrated(seed, is_shallow=False):
    """Return the family, the case and the outcome of the run that a pair of integers names."""
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed[1] % len(FAMILIES)]
    case = drawn_case(rng, family)
    if is_shallow:
        case = case._replace(depth=log_uniform(rng, *_DEPTHS))
    return family, case, outcome_of(case, rng)
