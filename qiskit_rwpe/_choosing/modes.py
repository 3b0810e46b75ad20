"""The feedback modes that a run may take."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._powers.oracle import Oracle
from qiskit_rwpe._problems.settings import Settings


class Mode(NamedTuple):
    """Where the feedback happens, and whether one copy of the state serves a whole shot."""

    feedback: str
    keep_state: bool


def allowed_modes(settings: Settings, capabilities: Capabilities) -> list[str]:
    """Return the values of ``feedback`` to choose from, best first, or say why there is none."""
    if settings.feedback != "auto":
        _check_asked_mode(settings, capabilities)
        return [settings.feedback]
    excluded = {True: "host", False: "circuit", None: None}[settings.keep_state]
    # Each mode has all the control flow of those after it.
    wanted = (mode for mode in capabilities.modes if mode != excluded)
    modes = list(itertools.dropwhile(lambda mode: not _transpiles(settings, mode), wanted))
    if not modes:
        raise ValueError(
            f"keep_state=True needs if_else and reset, which {capabilities.name} or the "
            "transpiler lacks."
        )
    return modes


def modes_to_weigh(
    settings: Settings, capabilities: Capabilities, allowed: list[str], oracle: Oracle
) -> list[Mode]:
    """Return the best mode for an oracle, and on a noiseless simulator static circuits too."""
    can_keep_state = oracle.signal.keep_state
    usable = [feedback for feedback in allowed if can_keep_state or feedback != "circuit"]
    may_be_static = capabilities.noiseless and "host" in usable
    # An ancilla that waits is better off with dynamical decoupling than with feedback.
    prefers_static = oracle.idle_pieces or oracle.signal.is_drawn
    if (may_be_static and not can_keep_state) or (prefers_static and "host" in usable):
        feedbacks = ["host"]
    # One shot means the paper's single walk, which on the host would be a job a measurement.
    elif may_be_static and usable[0] != "host" and settings.shots != 1:
        feedbacks = [usable[0], "host"]
    else:
        feedbacks = usable[:1]

    def keeps_state(feedback: str) -> bool:
        if settings.keep_state is not None:
            return settings.keep_state
        if feedback == "feedforward":
            return capabilities.noiseless and can_keep_state
        return feedback == "circuit"

    return [Mode(feedback, keeps_state(feedback)) for feedback in feedbacks]


def _check_asked_mode(settings: Settings, capabilities: Capabilities) -> None:
    asked = settings.feedback
    if asked not in capabilities.modes + capabilities.untried_modes:
        needs = "if_else and reset, and no twirling or dynamical decoupling by the sampler"
        if asked == "circuit":
            needs = "a noiseless AerSimulator"
        noise = ", which has noise" if capabilities.is_device else ""
        raise ValueError(
            f"feedback={asked!r} needs {needs}, and cannot run on {capabilities.name}{noise}. "
            f"Use {capabilities.modes[0]!r} or 'auto'."
        )
    if not _transpiles(settings, asked):
        raise ValueError(
            f"transpiler rejects the control flow of feedback={asked!r}. Use 'auto', or build "
            "the transpiler for a target that has it."
        )


def _transpiles(settings: Settings, feedback: str) -> bool:
    return settings.transpiler is None or UserTranspiler(settings.transpiler, {}).accepts(feedback)
