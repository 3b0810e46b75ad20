"""What a checkpoint stores of a strategy, and the same strategy again from what it stored."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from qiskit_rwpe._choosing.candidates import over
from qiskit_rwpe._choosing.context import ExecutionContext, series_entropy
from qiskit_rwpe._choosing.modes import Mode, allowed_modes
from qiskit_rwpe._choosing.series import Series, series_of, spec_of
from qiskit_rwpe._choosing.strategy import Strategy, strategies_of
from qiskit_rwpe._execution.placing import width_refusal
from qiskit_rwpe._execution.progress import ProblemProgress, SeriesProgress
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._models.cost import SHORTCUTS
from qiskit_rwpe._powers.catalogue import SPANS, oracles
from qiskit_rwpe._powers.oracle import Oracle, Requirements
from qiskit_rwpe._problems.problem import Problem, needs_of
from qiskit_rwpe._running.orbitals import hamiltonian_to_keep
from qiskit_rwpe._storage.old_checkpoints import Recovered, recovered
from qiskit_rwpe._walk.record import select

_SAME_PRIOR = 1e-3  # Of its standard deviation, which is more than two runs of a mean field differ.
_ROUNDING = 1e-11  # Of its mean. Earlier formats kept twelve digits.
_OF_NUMBERS = {"unitary", "hamiltonian", "evolution", "state_preparation", "prior"}


def begun(context: ExecutionContext, problem: Problem, strategy: Strategy) -> ProblemProgress:
    """Return the progress of a problem before its first job, with the choices of ``strategy``."""
    return ProblemProgress(
        identity=problem.operand.identity | _place(context),
        prior=problem.prior_of(strategy.series[0].oracle),
        feedback=strategy.main.goal.mode,
        power_method=strategy.main.oracle.method,
        series=list(map(_stored, strategy.series)),
        hamiltonian=hamiltonian_to_keep(problem, strategy.main.oracle.method),
        start=problem.start,
        source=problem.molecule.source if problem.molecule else None,
    )


def resumed(context: ExecutionContext, problem: Problem, saved: ProblemProgress) -> Strategy:
    """Return the strategy that ``saved`` has begun, or refuse it as another problem's."""
    if not saved.series:
        raise another_problem(context, "hamiltonian")
    qubits, mode = saved.series[0].qubits, _stored_mode(context, saved)
    needs = _needs(context, problem, mode)
    if needs.power_method == "gates" and saved.power_method in SHORTCUTS:
        raise another_problem(context, "power_method")
    if needs.is_open:
        needs = needs._replace(power_method=saved.power_method)
    built = _stored_oracles(context, problem, saved, needs)
    if not _is_same_prior(problem.prior_of(built[0]), saved.prior):
        raise another_problem(context, "prior")
    obstacle = width_refusal(context.capabilities, built[-1].num_qubits, qubits)
    if obstacle and not any(context.evaluators(built)):
        raise ValueError(obstacle)
    entropies = [one.entropy for one in saved.series]
    (strategy,) = strategies_of(context, problem, needs, built, [mode], entropies, qubits)
    problem.warn_of_corrections(built[-1])
    # A shortcut stays named for as long as its outcomes are among the data.
    if saved.power_method not in SHORTCUTS or not saved.jobs:
        saved.power_method = built[-1].method
    saved.series = list(map(_continued, strategy.series, saved.series))
    return strategy


def with_shorter_steps(
    context: ExecutionContext,
    problem: Problem,
    strategy: Strategy,
    progress: ProblemProgress,
    lengths: Sequence[float],
) -> Strategy:
    """Return the strategy with a further series for each length, and add those to ``progress``."""
    mode, every = _stored_mode(context, progress), list(strategy.series)
    needs = _needs(context, problem, mode)._replace(power_method=progress.power_method)
    last = strategy.main.oracle.step
    assert last is not None
    steps = [Step.of(one, SPANS[progress.power_method], last.split, last.angle) for one in lengths]
    built = next(oracles(problem.operand, needs, lambda _: steps))
    extrapolator = over(strategy.extrapolator, [*(one.oracle for one in every), *built])
    for oracle, evaluator in zip(built, context.evaluators(built), strict=True):
        index, qubits = len(every), strategy.main.compiler.qubits
        spec = spec_of(problem, oracle, extrapolator, index)
        compiler = context.compiler(oracle, spec.goal.shortest, qubits, evaluator)
        entropy = series_entropy(progress.series[0].entropy, index)
        every.append(series_of(context.settings, spec, compiler, mode, entropy))
        progress.series.append(_stored(every[-1]))
    return replace(strategy, series=tuple(every), extrapolator=extrapolator)


def another_problem(context: ExecutionContext, *differences: str) -> ValueError:
    """Return the error for a checkpoint that does not belong to this call."""
    advice = "Its data are still good, and it resumes with the very same input."
    if not _OF_NUMBERS.isdisjoint(differences):
        advice = f"If it is meant to be the same, even rounding can be the cause. {advice}"
    return ValueError(
        f"{context.settings.checkpoint} is the checkpoint of another problem: it differs in "
        f"{', '.join(differences)}. It was left untouched. For a new problem, give another path. "
        + advice
    )


def _stored(series: Series) -> SeriesProgress:
    return SeriesProgress(
        record=series.goal.signal.empty_record(series.goal.prior),
        entropy=series.planner.entropy,
        unit_time=series.oracle.unit_time,
        step=series.oracle.step,
        formula=series.oracle.formula,
        qubits=series.compiler.qubits,
    )


def _continued(series: Series, old: SeriesProgress) -> SeriesProgress:
    """Return the series with the outcomes so far, which another power method may have made."""
    fixed_depth = old.record.fixed_depth and series.goal.signal.fixed_depth
    record = select(old.record, slice(None), fixed_depth=fixed_depth)
    return replace(_stored(series), record=record, num_rounds=old.num_rounds, errors=old.errors)


def _stored_mode(context: ExecutionContext, saved: ProblemProgress) -> Mode:
    """Return the mode of the data so far, which an option may repeat but not contradict."""
    settings, mode = context.settings, Mode(saved.feedback, saved.series[0].record.state_kept)
    if settings.feedback not in ("auto", mode.feedback):
        raise another_problem(context, "feedback")
    if settings.keep_state not in (None, mode.keep_state):
        raise another_problem(context, "keep_state")
    allowed_modes(replace(settings, feedback=mode.feedback), context.capabilities)
    return mode


def _needs(context: ExecutionContext, problem: Problem, mode: Mode) -> Requirements:
    noiseless = context.capabilities.noiseless
    return needs_of(problem, context.settings, noiseless=noiseless, keep_state=mode.keep_state)


def _stored_oracles(
    context: ExecutionContext, problem: Problem, saved: ProblemProgress, needs: Requirements
) -> list[Oracle]:
    """Return the oracles in the stored unit of time and steps, if the problem is the stored one."""
    if saved.begun_in is None:
        operand = replace(problem.operand, unit_time=saved.series[0].unit_time)
        as_run = Recovered(operand, operand.identity)
        steps = [one.step for one in saved.series]
    else:
        as_run = recovered(saved, problem.operand, problem.given, needs)
        steps = [as_run.step]
    identity = as_run.identity | _place(context)
    if differing := [name for name, value in identity.items() if saved.identity.get(name) != value]:
        raise another_problem(context, *differing)

    # Another method may take over, but only if it runs the very same U.
    def stored_steps(_: str) -> list[Step]:
        if None in steps:
            raise another_problem(context, "power_method")
        return list(filter(None, steps))

    if None not in steps and needs.power_method != saved.power_method:
        raise another_problem(context, "power_method")
    built = list(map(as_run.completed, next(oracles(as_run.operand, needs, stored_steps))))
    if any(
        old.formula not in (None, new.formula) for old, new in zip(saved.series, built, strict=True)
    ):
        raise ValueError(
            f"{context.settings.checkpoint} holds outcomes of Trotter steps whose order of terms "
            "or tapering differs from that here. Pooling the two would shift the energy. It was "
            "left untouched: resume it with the releases of qiskit-rwpe and Qiskit that wrote it."
        )
    return built


def _is_same_prior(new: tuple[float, float] | None, old: tuple[float, float] | None) -> bool:
    if new is None or old is None:
        return new is old
    return math.dist(new, old) < _SAME_PRIOR * new[1] + _ROUNDING * abs(new[0])


def _place(context: ExecutionContext) -> dict[str, str]:
    """Return the part of an identity that keeps a simulation from passing for its device."""
    provider = context.capabilities
    words = [provider.name, "local" * provider.is_local, "noisy" * provider.is_device]
    return {"backend": ", ".join(filter(None, words))}
