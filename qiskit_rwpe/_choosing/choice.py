"""Choosing the power method and the feedback mode of a new problem, by predicted cost."""

from __future__ import annotations

from typing import NamedTuple

from qiskit_rwpe._choosing import timing
from qiskit_rwpe._choosing.candidates import candidates
from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._choosing.modes import modes_to_weigh
from qiskit_rwpe._choosing.strategy import Strategy, ways_of
from qiskit_rwpe._problems.problem import Problem, needs_of

_FORECAST_ERROR = 2.0  # Expected widths within this factor count as equal, and the cost decides.


class _Standing(NamedTuple):
    """What counts against a way, the gravest first."""

    is_refused: bool
    is_long: bool
    falls_short: bool
    faintness: float  # Minus the first contrast, where not even that should show.


def choose(
    context: ExecutionContext,
    problem: Problem,
    feedbacks: list[str],
    entropy: int,
    *,
    for_export: bool = False,
) -> Strategy:
    """Return the best way to answer ``problem`` in one of the modes ``feedbacks``."""
    settings, capabilities = context.settings, context.capabilities
    keep_state = bool(settings.keep_state) or feedbacks == ["circuit"]
    needs = needs_of(problem, settings, noiseless=capabilities.noiseless, keep_state=keep_state)
    best: Strategy | None = None
    for candidate in candidates(problem, needs, one_step=for_export):
        if candidate.oracle.method == "synthesis" and best is not None and _needs_no_shortcut(best):
            break
        modes = modes_to_weigh(settings, capabilities, feedbacks, candidate.oracle)
        if for_export:
            modes = modes[:1]
        way = _quickest(context, ways_of(context, candidate, modes, entropy, for_export=for_export))
        if best is None or _is_better(way, best):
            best = way
    assert best is not None
    problem.warn_of_corrections(best.main.question)
    return best


def _needs_no_shortcut(way: Strategy) -> bool:
    """Return whether real evolution should succeed: in one job, unless it is that of a lattice."""
    is_plain = bool(way.main.question.oracle.idle_pieces)
    is_quick = all(series.forecast.takes_one_job for series in way.series)
    return way.shortfall is None and (is_plain or is_quick)


def _quickest(context: ExecutionContext, ways: list[Strategy]) -> Strategy:
    """Return the dynamic circuit, unless a simulator would run the static ones far sooner."""
    if len(ways) == 1:
        return ways[0]
    dynamic, static = ways
    heaviest = static.main.question.oracle.heaviest
    patience = timing.patience(
        static_seconds=static.seconds * timing.fresh_state_factor(heaviest),
        gates_grow=dynamic.main.goal.cost.grows,
        num_bits=None if context.settings.shots else context.settings.num_bits,
        num_problems=context.num_problems,
    )
    is_quick_enough = dynamic.seconds <= patience
    return dynamic if dynamic.refusal is None and is_quick_enough else static


def _is_better(new: Strategy, old: Strategy) -> bool:
    """Return whether ``new`` should replace ``old``, which stands before it in preference."""
    if _standing(new) != _standing(old):
        return _standing(new) < _standing(old)
    misses = [way.expected_width() / way.precision for way in (new, old)]
    if old.shortfall and max(misses) / _FORECAST_ERROR > min(misses):
        return misses[0] < misses[1]
    if not old.main.goal.cost.grows:
        return False
    return not new.main.goal.cost.grows or _cost(new) < _cost(old)


def _cost(way: Strategy) -> float:
    return sum(series.cost for series in way.series)


def _standing(way: Strategy) -> _Standing:
    return _Standing(
        is_refused=way.refusal is not None,
        is_long=way.seconds > timing.LONG_SECONDS,
        falls_short=way.shortfall is not None,
        faintness=-way.main.goal.signal.envelope(way.main.goal.shortest) if way.no_signal else -1.0,
    )
