"""The oracles that could answer a problem: one for each power method and Trotter step length."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_rwpe._choosing.steps import StepChooser, guessed_for, lone_range
from qiskit_rwpe._extrapolation.design import Target
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.goal import usable_precision
from qiskit_rwpe._powers.catalogue import oracles
from qiskit_rwpe._powers.oracle import Oracle, Requirements
from qiskit_rwpe._problems.problem import Problem


def candidates(
    problem: Problem, needs: Requirements, *, one_step: bool = False
) -> Iterator[list[Oracle]]:
    """Yield the oracles of each power method that is worth weighing, in order of preference.

    ``one_step`` is for a single circuit, which cannot hold Trotter steps of several lengths.
    """
    chooser = StepChooser(problem, needs, one_step)
    for built in oracles(problem.operand, needs, chooser.steps):
        is_lone = one_step and built[0].step is not None
        yield [_with_error(built[0], guessed_for(problem, needs))] if is_lone else built


def extrapolator_of(problem: Problem, needs: Requirements, built: Sequence[Oracle]) -> Extrapolator:
    """Return what makes one answer of these oracles' series."""
    if len(built) > 1:
        assert built[0].step is not None
        return over(guessed_for(problem, needs, built[0].step.split), built)
    precision = usable_precision(built[0].precision, built[0].signal)
    return Extrapolator(Target(precision, needs.min_weight))


def over(extrapolator: Extrapolator, built: Sequence[Oracle]) -> Extrapolator:
    """Return the extrapolator over the steps of these oracles."""
    lengths = tuple(oracle.step.length for oracle in built if oracle.step is not None)
    return replace(extrapolator, lengths=lengths, unit_times=tuple(one.unit_time for one in built))


def _with_error(oracle: Oracle, guessed: Extrapolator) -> Oracle:
    """Return the oracle of a lone step, with the guess of its error, which nothing will check."""
    assert oracle.step is not None
    length, model = oracle.step.length, guessed.model
    return replace(
        oracle,
        errors=SystematicErrors(
            model.shift(length) * oracle.unit_time,
            mixing_angle=float(model.mixing_angle([length])[0]),
        ),
        centre=lone_range(guessed)[0] * oracle.unit_time,
    )
