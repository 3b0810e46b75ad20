"""From the user's options and what the provider states to the goal of one series."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qiskit_rwpe._choosing.modes import Mode
from qiskit_rwpe._choosing.question import Question
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.models import cost_model, signal_model
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.walks import MANY_SHOTS
from qiskit_rwpe._problems.settings import Settings

DEFAULT_MAX_JOBS = 10
DEFAULT_MAX_SHOTS = 100_000
_SINGLE_WALK_JOBS = 1000
_SIMULATED_SHOTS = 100_000_000


@dataclass(frozen=True)
class ExecutionContext:
    """What all problems of a run have in common: the user's options, and where the jobs go."""

    settings: Settings
    capabilities: Capabilities
    num_problems: int = 1


def goal_of(
    context: ExecutionContext,
    question: Question,
    compiler: Compiler,
    mode: Mode,
    errors: SystematicErrors,
) -> Goal:
    """Return the target and the limits that the planner works to."""
    settings, capabilities, oracle = context.settings, context.capabilities, question.oracle
    max_power = settings.max_power or math.inf
    if max_power < question.first_time:
        raise ValueError(f"max_power must be at least {question.first_time:g}, not {max_power:g}.")
    shots = settings.shots or capabilities.default_shots
    is_single_walk = mode.feedback == "host" and shots == 1
    is_pooled = not (mode.keep_state or is_single_walk)
    cost = cost_model(compiler)
    # Bits name a grid and no precision, and a few walks are asked for to keep the time short.
    is_frugal = settings.num_bits is not None or (shots or MANY_SHOTS) < MANY_SHOTS
    return Goal(
        precision=errors.room_in(question.precision),
        mode=mode.feedback,
        signal=signal_model(compiler, keep_state=mode.keep_state, is_pooled=is_pooled),
        cost=cost,
        min_weight=errors.lowered(question.min_weight),
        may_hide_levels=errors.may_hide(question.min_weight),
        prior=question.prior,
        shots=shots,
        walk_shots=question.walk_shots,
        max_jobs=settings.max_jobs or (_SINGLE_WALK_JOBS if is_single_walk else DEFAULT_MAX_JOBS),
        max_shots=settings.max_shots
        or (_SIMULATED_SHOTS if capabilities.is_local else DEFAULT_MAX_SHOTS),
        share=question.share,
        max_power=min(max_power, oracle.max_time),
        limits=capabilities.limits,
        splits_precision=not (cost.grows or capabilities.is_device or is_frugal),
    )
