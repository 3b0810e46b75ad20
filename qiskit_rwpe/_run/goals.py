"""From the user's options and what the provider states to the goal of one series."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._execution.wear import TYPICAL_POWER, Fading
from qiskit_rwpe._formulas.guess import Overlap
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.walks import MANY_SHOTS
from qiskit_rwpe._run.flaws import Flaws
from qiskit_rwpe._run.modes import Mode
from qiskit_rwpe._run.question import Question
from qiskit_rwpe._run.settings import Settings

MAX_NOISY_GATES = 200_000
DEFAULT_MAX_JOBS = 10
DEFAULT_MAX_SHOTS = 100_000
_SINGLE_WALK_JOBS = 1000
_SIMULATED_SHOTS = 100_000_000


@dataclass(frozen=True)
class Venue:
    """What all problems of a run have in common: the user's options, and where the jobs go."""

    settings: Settings
    capabilities: Capabilities
    num_problems: int = 1


def goal_of(venue: Venue, question: Question, compiler: Compiler, mode: Mode, flaws: Flaws) -> Goal:
    """Return the target and the limits that the planner works to."""
    settings, capabilities, oracle = venue.settings, venue.capabilities, question.oracle
    max_power = settings.max_power or math.inf
    if max_power < question.first_time:
        raise ValueError(f"max_power must be at least {question.first_time:g}, not {max_power:g}.")
    shots = settings.shots or capabilities.default_shots
    is_single_walk = mode.feedback == "host" and shots == 1
    gates_grow = oracle.linear_from is not None
    is_pooled = not (mode.keep_state or is_single_walk)
    is_verified = oracle.is_verifiable and is_pooled and not capabilities.is_ideal
    verified = oracle.state.num_qubits if is_verified else 0
    fading = Fading()
    if capabilities.is_noisy and compiler.wear is not None:
        fading = compiler.wear.fading(TYPICAL_POWER * question.first_time, verified)
    # Bits name a grid and no precision, and a few walks are asked for to keep the time short.
    is_frugal = settings.num_bits is not None or (shots or MANY_SHOTS) < MANY_SHOTS
    overlap = Overlap() if capabilities.is_ideal or mode.keep_state else question.overlap
    return Goal(
        precision=flaws.room_in(question.precision),
        mode=mode.feedback,
        keep_state=mode.keep_state,
        min_weight=flaws.lowered(question.min_weight),
        may_hide_levels=flaws.may_hide(question.min_weight),
        prior=question.prior,
        whole_powers=oracle.whole_powers,
        may_be_noisy=not capabilities.is_ideal and mode.feedback != "circuit",
        is_local=capabilities.is_local,
        needs_draws=compiler.twirls and gates_grow and not capabilities.is_ideal,
        expected_contrast=max(fading.contrast, 1e-9),
        expected_decay=fading.rate,
        verified=verified,
        expected_weight=overlap.heaviest,
        expected_misfit=overlap.others / 2,
        shots=shots,
        walk_shots=question.walk_shots,
        max_jobs=settings.max_jobs or (_SINGLE_WALK_JOBS if is_single_walk else DEFAULT_MAX_JOBS),
        max_shots=settings.max_shots
        or (_SIMULATED_SHOTS if capabilities.is_local else DEFAULT_MAX_SHOTS),
        share=question.share,
        max_power=min(max_power, oracle.max_time),
        limits=capabilities.limits,
        gates_grow=gates_grow,
        fixed_depth=not (gates_grow or mode.keep_state),
        splits_precision=not (gates_grow or capabilities.is_noisy or is_frugal),
        gate_limit=MAX_NOISY_GATES if capabilities.is_noisy else math.inf,
        count_gates=compiler.factory.count_gates,
    )
