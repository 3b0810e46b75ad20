"""The oracles that could answer a problem: one for each power method and Trotter step length."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from qiskit_rwpe._extrapolation import design
from qiskit_rwpe._extrapolation.design import Target
from qiskit_rwpe._extrapolation.error_model import ErrorModel
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._extrapolation.matching import EnergyWindow
from qiskit_rwpe._formulas.steps import UNIT, Step
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.goal import usable_precision
from qiskit_rwpe._powers.catalogue import oracles
from qiskit_rwpe._powers.oracle import Oracle, Requirements
from qiskit_rwpe._problems.problem import Problem

_COARSEST = 0.02  # Of the norm, however coarse the precision is.
_TURNS_SPANNED = 2  # The state's levels may wrap around about so often under the shortest step.
_LEAST_OVERLAP = 0.35  # The guess of it falls with the size of a lattice, even for a good state.
_FAINTEST = 0.001
_LEAST_SPREAD = 0.02  # Of the norm. It limits the turns in which any other level has to be sought.


def candidates(
    problem: Problem, needs: Requirements, *, one_step: bool = False
) -> Iterator[list[Oracle]]:
    """Yield the oracles of each power method that is worth weighing, in order of preference.

    ``one_step`` is for a single circuit, which cannot hold Trotter steps of several lengths.
    """

    @cache
    def steps(span: int) -> list[Step]:
        guessed = _guessed(problem.operand, needs)
        if one_step:
            return [Step.of(_lone_length(guessed, span), span)]
        return [Step.of(length, span) for length in _first_lengths(guessed, span)]

    for built in oracles(problem.operand, needs, steps):
        is_lone = one_step and built[0].step is not None
        yield [_with_error(built[0], _guessed(problem.operand, needs))] if is_lone else built


def extrapolator_of(problem: Problem, needs: Requirements, built: Sequence[Oracle]) -> Extrapolator:
    """Return what makes one answer of these oracles' series."""
    if len(built) > 1:
        return over(_guessed(problem.operand, needs), built)
    precision = usable_precision(built[0].precision, built[0].signal)
    return Extrapolator(Target(precision, needs.min_weight))


def over(extrapolator: Extrapolator, built: Sequence[Oracle]) -> Extrapolator:
    """Return the extrapolator over the steps of these oracles."""
    lengths = tuple(oracle.step.length for oracle in built if oracle.step is not None)
    return replace(extrapolator, lengths=lengths, unit_times=tuple(one.unit_time for one in built))


def _guessed(hamiltonian: Operand, needs: Requirements) -> Extrapolator:
    """Return the extrapolator that the trial state suggests, as yet without its steps."""
    assert isinstance(hamiltonian, Hamiltonian)
    guess = hamiltonian.guess
    return Extrapolator(
        Target(min(needs.precision, _COARSEST), needs.min_weight, needs.noiseless),
        model=ErrorModel.of_terms(guess.strengths, guess.gaps),
        window=EnergyWindow(guess.mean, guess.variance),
        lacks_guess=guess.lacks_guess,
        weight=min(needs.min_weight or 1, max(guess.overlap.heaviest, _LEAST_OVERLAP)),
    )


def _first_lengths(guessed: Extrapolator, span: int) -> list[float]:
    spread = min(1.0, max(_LEAST_SPREAD, 3 * math.sqrt(guessed.window.variance)))
    return guessed.first_lengths(_TURNS_SPANNED * UNIT / span / spread)


def _lone_length(guessed: Extrapolator, span: int) -> float:
    longest = UNIT / span / _lone_range(guessed)[1]
    return design.lone_length(guessed.model, guessed.target, longest)


def _lone_range(guessed: Extrapolator) -> tuple[float, float]:
    """Return the middle and the half width of the energies that a lone step has to tell apart.

    No other step could show an alias, so these are all that a peak can have: the whole spectrum,
    unless there is no noise and the state's variance confines every level heavy enough to be seen.
    """
    half_width = max(_LEAST_SPREAD, math.sqrt(guessed.window.variance / _FAINTEST))
    is_confined = guessed.target.noiseless and not guessed.lacks_guess and half_width < 1
    return (guessed.window.mean, half_width) if is_confined else (0.0, 1.0)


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
        centre=_lone_range(guessed)[0] * oracle.unit_time,
    )
