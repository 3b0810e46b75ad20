"""Choosing the power method and the feedback mode of a new problem, by predicted cost."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from qiskit_rwpe._choosing import timing
from qiskit_rwpe._choosing.candidates import candidates
from qiskit_rwpe._choosing.context import ExecutionContext, series_entropy
from qiskit_rwpe._choosing.modes import modes_to_weigh
from qiskit_rwpe._choosing.series import Series
from qiskit_rwpe._choosing.strategy import Strategy, strategies_of
from qiskit_rwpe._planning import rule
from qiskit_rwpe._problems.problem import Problem, needs_of

_UNSTATED_GATE_ERROR = 0.03  # A device that states no error rates has not shown that it is good.
_FORECAST_ERROR = 2.0  # Expected error bars within this factor count as equal, and cost decides.


class _Rank(NamedTuple):
    """What counts against a strategy, the gravest first."""

    is_refused: bool
    is_long: bool
    falls_short: bool
    faintness: float  # Minus the first contrast, where not even that should show.


def choose(
    context: ExecutionContext, problem: Problem, feedbacks: list[str], entropy: int
) -> Strategy:
    """Return the best strategy for ``problem`` in one of the modes ``feedbacks``."""
    settings, capabilities = context.settings, context.capabilities
    keep_state = bool(settings.keep_state) or feedbacks == ["circuit"]
    needs = needs_of(problem, settings, noiseless=capabilities.noiseless, keep_state=keep_state)
    needs = needs._replace(circuit_fee=capabilities.circuit_fee)
    best: Strategy | None = None
    for built in candidates(problem, needs, one_step=context.for_export):
        if built[-1].method == "synthesis" and best is not None and _needs_no_shortcut(best):
            break
        modes = modes_to_weigh(settings, capabilities, feedbacks, built[-1])
        modes = modes[:1] if context.for_export else modes
        entropies = [series_entropy(entropy, index) for index in range(len(built))]
        strategy = _quickest(
            context, strategies_of(context, problem, needs, built, modes, entropies)
        )
        if best is None or _is_better(strategy, best):
            best = strategy
        if built[-1].repetition and strategy.main.compiler.evaluator is None:
            context = replace(context, may_evaluate=False)  # The next step reaches as many states.
    assert best is not None
    problem.warn_of_corrections(best.main.oracle)
    return best


def _needs_no_shortcut(strategy: Strategy) -> bool:
    """Return whether real evolution should succeed: in one job, unless it is that of a lattice."""
    is_quick = bool(strategy.main.oracle.idle_pieces) or all(map(_takes_one_job, strategy.series))
    return is_quick and strategy.shortfall is None


def _takes_one_job(series: Series) -> bool:
    """Return whether the first job should reach the target, within the coherence time."""
    goal, std = series.goal, series.forecast.first.posterior.std
    # The first job's error bar shows how deep the default shots would have to go.
    depth = max(series.first_job.times) * std * rule.MARGIN / goal.precision
    depth, rate = max(depth, rule.SHALLOWEST * goal.shortest), goal.signal.decay_rate
    if not rate and goal.cost.is_billed and series.compiler.capabilities.is_device:
        gates = goal.cost.of_power(goal.shortest).two_qubit_gates
        rate = _UNSTATED_GATE_ERROR * gates / goal.shortest
    return std <= goal.precision and depth * rate <= 1


def _quickest(context: ExecutionContext, strategies: list[Strategy]) -> Strategy:
    """Return the dynamic circuit, unless a simulator would run the static ones far sooner."""
    if len(strategies) == 1:
        return strategies[0]
    dynamic, static = strategies
    heaviest = static.main.oracle.signal.overlap.heaviest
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
    if _rank(new) != _rank(old):
        return _rank(new) < _rank(old)
    misses = [strategy.expected_std() / strategy.precision for strategy in (new, old)]
    if old.shortfall and max(misses) / _FORECAST_ERROR > min(misses):
        return misses[0] < misses[1]
    if not old.main.goal.cost.grows:
        return False
    return not new.main.goal.cost.grows or _cost(new) < _cost(old)


def _cost(strategy: Strategy) -> float:
    """Return the depth of all the expected shots, with what is billed for each circuit."""
    fee = strategy.main.compiler.capabilities.circuit_fee
    return sum(
        (job.shots + fee) * series.compiler.factory.shot_cost(job.times, keep_state=False).depth
        for series in strategy.series
        for job in series.forecast.jobs
    )


def _rank(strategy: Strategy) -> _Rank:
    return _Rank(
        is_refused=strategy.refusal is not None,
        # A noisy simulator has to choose as the device would that it stands for.
        is_long=strategy.main.goal.signal.noiseless and strategy.seconds > timing.LONG_SECONDS,
        falls_short=strategy.shortfall is not None,
        faintness=-strategy.main.goal.signal.envelope(strategy.main.goal.shortest)
        if strategy.no_signal
        else -1.0,
    )
