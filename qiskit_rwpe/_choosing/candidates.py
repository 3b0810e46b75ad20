"""The questions that could answer a problem: one for each power method and Trotter step length."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from qiskit_rwpe._choosing.question import Question
from qiskit_rwpe._extrapolation import design
from qiskit_rwpe._extrapolation.design import Target
from qiskit_rwpe._extrapolation.error_model import ErrorModel
from qiskit_rwpe._extrapolation.matching import Window
from qiskit_rwpe._extrapolation.steering import Extrapolator
from qiskit_rwpe._formulas.steps import UNIT, Step
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._powers.catalogue import oracles
from qiskit_rwpe._powers.oracle import Needs, Oracle
from qiskit_rwpe._problems.problem import Problem

_COARSEST = 0.02  # Of the norm, however coarse the precision is.
_TURNS_SPANNED = 2  # The state's levels may wrap around about so often under the shortest step.
_FAINTEST = 0.001
_LEAST_SPREAD = 0.02  # Of the norm. It limits the turns in which any other level has to be sought.


class Candidate(NamedTuple):
    """A problem in one power method."""

    questions: tuple[Question, ...]
    """One for each length of a Trotter step, the longest first, or else just one."""
    steering: Extrapolator | None = None
    """What extrapolates them, if there are several."""

    @property
    def oracle(self) -> Oracle:
        """That of the last question, which stands for all in its method and its width."""
        return self.questions[-1].oracle


def candidates(problem: Problem, needs: Needs, *, one_step: bool = False) -> Iterator[Candidate]:
    """Yield the problem in each power method that is worth weighing, in order of preference.

    ``one_step`` is for a single circuit, which cannot hold Trotter steps of several lengths.
    """

    @cache
    def steps(span: int) -> list[Step]:
        assert isinstance(problem.operand, Hamiltonian)
        choose = _lone_length if one_step else _first_lengths
        return [Step.of(length, span) for length in choose(problem.operand, needs, span)]

    for built in oracles(problem.operand, needs, steps):
        if one_step and isinstance(problem.operand, Hamiltonian) and built[0].step is not None:
            built = [_with_guessed_error(built[0], _steering(problem.operand, needs))]
        yield candidate_of(problem, needs, built)


def candidate_of(problem: Problem, needs: Needs, built: Sequence[Oracle]) -> Candidate:
    """Return the candidate of these oracles. Several share the precision and the shots."""
    if len(built) == 1:
        return Candidate((problem.question(built[0]),))
    assert isinstance(problem.operand, Hamiltonian)
    steering = _steering(problem.operand, needs)
    lengths = [oracle.step.length for oracle in built if oracle.step is not None]
    orders = steering.first_orders(lengths)
    shares = steering.shot_shares(lengths)
    questions = []
    for oracle, length, order, share in zip(built, lengths, orders, shares, strict=True):
        signal = replace(oracle.signal, overlap=problem.operand.guess.overlap)
        precision = order.precision * oracle.unit_time
        question = problem.question(replace(oracle, precision=precision, signal=signal))
        shift = steering.model.shift(length) * oracle.unit_time
        question = question._replace(min_weight=order.min_weight, share=share, shift=shift)
        questions.append(question)
    return Candidate(tuple(questions), steering)


def _steering(hamiltonian: Hamiltonian, needs: Needs) -> Extrapolator:
    guess = hamiltonian.guess
    return Extrapolator(
        model=ErrorModel.of_terms(guess.strengths, guess.gaps),
        window=Window() if guess.is_blind else Window(guess.mean, guess.variance),
        aim=Target(min(needs.precision, _COARSEST), needs.min_weight, noiseless=needs.noiseless),
        is_blind=guess.is_blind,
    )


def _first_lengths(hamiltonian: Hamiltonian, needs: Needs, span: int) -> list[float]:
    spread = min(1.0, max(_LEAST_SPREAD, 3 * math.sqrt(hamiltonian.guess.variance)))
    return _steering(hamiltonian, needs).first_lengths(_TURNS_SPANNED * UNIT / span / spread)


def _lone_length(hamiltonian: Hamiltonian, needs: Needs, span: int) -> list[float]:
    steering = _steering(hamiltonian, needs)
    longest = UNIT / span / _lone_range(steering)[1]
    return [design.lone_length(steering.model, steering.aim, longest)]


def _lone_range(steering: Extrapolator) -> tuple[float, float]:
    """Return the middle and the half width of the energies that a lone step has to tell apart.

    No other step could show an alias, so these are all that a peak can have: the whole spectrum,
    unless there is no noise and the state's variance confines every level heavy enough to be seen.
    """
    half_width = max(_LEAST_SPREAD, math.sqrt(steering.window.variance / _FAINTEST))
    return (
        (0.0, 1.0)
        if not steering.aim.noiseless or half_width >= 1
        else (steering.window.mean, half_width)
    )


def _with_guessed_error(oracle: Oracle, steering: Extrapolator) -> Oracle:
    """Return the oracle of a lone step, with the guess of its error, which nothing will check."""
    assert oracle.step is not None
    length, model = oracle.step.length, steering.model
    return replace(
        oracle,
        errors=SystematicErrors(
            model.shift(length) * oracle.unit_time, turn=float(model.turn([length])[0])
        ),
        centre=_lone_range(steering)[0] * oracle.unit_time,
    )
