"""What a checkpoint stores of a way, and the same way again from what it stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qiskit_rwpe._choosing.candidates import Candidate, candidate_of
from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._choosing.modes import Mode, allowed_modes
from qiskit_rwpe._choosing.seeds import series_entropy
from qiskit_rwpe._choosing.series import Series, prepared_series
from qiskit_rwpe._choosing.strategy import Strategy, compiler_for, ways_of
from qiskit_rwpe._execution.placing import width_refusal
from qiskit_rwpe._execution.progress import ProblemProgress, SeriesProgress
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._powers.catalogue import oracles
from qiskit_rwpe._powers.oracle import Needs
from qiskit_rwpe._problems.problem import Problem, needs_of
from qiskit_rwpe._results.reports import SHORTCUTS
from qiskit_rwpe._running.orbitals import hamiltonian_to_keep
from qiskit_rwpe._running.ownership import (
    another_problem,
    check_formulas,
    check_identity,
    check_prior,
    place_of,
)
from qiskit_rwpe._storage.old_checkpoints import Recovered, recovered


def begun(context: ExecutionContext, problem: Problem, way: Strategy) -> ProblemProgress:
    """Return the progress of a problem before its first job, with the choices of ``way``."""
    return ProblemProgress(
        identity=problem.operand.identity | place_of(context),
        prior=way.series[0].question.given_prior,
        feedback=way.main.goal.mode,
        power_method=way.main.question.oracle.method,
        series=list(map(_stored, way.series)),
        hamiltonian=hamiltonian_to_keep(problem),
        start=problem.start,
    )


def resumed(context: ExecutionContext, problem: Problem, saved: ProblemProgress) -> Strategy:
    """Return the way that ``saved`` has begun, or refuse it as another problem's."""
    if not saved.series:
        raise another_problem(context, "hamiltonian")
    first, mode = saved.series[0], _stored_mode(context, saved)
    candidate = _stored_candidate(context, problem, saved, mode)
    if obstacle := width_refusal(context.capabilities, candidate.oracle.num_qubits, first.qubits):
        raise ValueError(obstacle)
    (way,) = ways_of(context, candidate, [mode], first.entropy, qubits=first.qubits)
    problem.warn_of_corrections(way.main.question)
    # A shortcut stays named for as long as its outcomes are among the data.
    if saved.power_method not in SHORTCUTS or not saved.jobs:
        saved.power_method = candidate.oracle.method
    for stored, series in zip(saved.series, way.series, strict=True):
        series.planner.entropy = stored.entropy
        stored.unit_time = series.question.oracle.unit_time
        stored.step, stored.formula = series.question.oracle.step, series.question.oracle.formula
        stored.qubits = series.compiler.qubits
    return way


def with_shorter_steps(
    context: ExecutionContext,
    problem: Problem,
    way: Strategy,
    progress: ProblemProgress,
    lengths: Sequence[float],
) -> Strategy:
    """Return the way with a further series for each length, and add those to ``progress``."""
    mode, method = _stored_mode(context, progress), progress.power_method
    needs = _needs(context, problem, mode)._replace(power_method=method)
    built = next(oracles(problem.operand, needs, lambda span: [Step.of(s, span) for s in lengths]))
    candidate = candidate_of(problem, needs, [*(one.question.oracle for one in way.series), *built])
    every = list(way.series)
    for question in candidate.questions[len(every) :]:
        compiler = compiler_for(context, question, way.main.compiler.qubits)
        entropy = series_entropy(progress.series[0].entropy, len(every))
        every.append(prepared_series(context, question, compiler, mode, entropy))
        progress.series.append(_stored(every[-1]))
    return replace(way, series=tuple(every))


def _stored_mode(context: ExecutionContext, saved: ProblemProgress) -> Mode:
    """Return the mode of the data so far, which an option may repeat but not contradict."""
    settings, mode = context.settings, Mode(saved.feedback, saved.series[0].record.state_kept)
    if settings.feedback not in ("auto", mode.feedback):
        raise another_problem(context, "feedback")
    if settings.keep_state not in (None, mode.keep_state):
        raise another_problem(context, "keep_state")
    allowed_modes(replace(settings, feedback=mode.feedback), context.capabilities)
    return mode


def _stored(series: Series) -> SeriesProgress:
    return SeriesProgress(
        record=series.goal.signal.empty_record(series.goal.prior),
        entropy=series.planner.entropy,
        unit_time=series.question.oracle.unit_time,
        step=series.question.oracle.step,
        formula=series.question.oracle.formula,
        qubits=series.compiler.qubits,
    )


def _needs(context: ExecutionContext, problem: Problem, mode: Mode) -> Needs:
    noiseless = context.capabilities.noiseless
    return needs_of(problem, context.settings, noiseless=noiseless, keep_state=mode.keep_state)


def _stored_candidate(
    context: ExecutionContext, problem: Problem, saved: ProblemProgress, mode: Mode
) -> Candidate:
    """Return the problem in the stored method, unit of time and steps, if it is the stored one."""
    needs = _needs(context, problem, mode)
    if needs.power_method == "auto":
        needs = needs._replace(power_method=saved.power_method)
    if saved.begun_in is None:
        operand = replace(problem.operand, unit_time=saved.series[0].unit_time)
        as_run = Recovered(operand, operand.identity)
        steps = [one.step for one in saved.series]
    else:
        as_run = recovered(saved, problem.operand, problem.given, needs)
        steps = [as_run.step]
    check_identity(context, saved, as_run.identity | place_of(context))

    # Another method may take over, but only if it runs the very same U.
    def stored_steps(span: int) -> list[Step]:
        if None in steps:
            raise another_problem(context, "power_method")
        return list(filter(None, steps))

    if None not in steps and needs.power_method != saved.power_method:
        raise another_problem(context, "power_method")
    built = list(map(as_run.completed, next(oracles(as_run.operand, needs, stored_steps))))
    check_formulas(context, saved, [oracle.formula for oracle in built])
    candidate = candidate_of(problem, needs, built)
    check_prior(context, saved, candidate.questions[0].given_prior)
    return candidate
