"""The first Trotter steps of each power method, from what the trial state suggests."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, cached_property

from qiskit_rwpe._choosing.splitting import Costed, cheapest_split
from qiskit_rwpe._extrapolation import design
from qiskit_rwpe._extrapolation.design import Target
from qiskit_rwpe._extrapolation.error_model import ErrorModel
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._extrapolation.matching import EnergyWindow
from qiskit_rwpe._formulas.split import NO_SPLIT, Frame, Split
from qiskit_rwpe._formulas.steps import UNIT, Step
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._models.signal import LEAST_OVERLAP
from qiskit_rwpe._powers.catalogue import SPANS
from qiskit_rwpe._powers.oracle import NotApplicable, Requirements
from qiskit_rwpe._problems.problem import Problem, overlap_of

_COARSEST = 0.02  # Of the norm, however coarse the precision is.
_TURNS_SPANNED = 2  # The state's levels may wrap around about so often under the shortest step.
# By a rough count of gates. Between the two, both kinds of step are built and their costs compared.
_CHEAPER, _FAR_CHEAPER = 2.0, 20.0
_FEW_TERMS = 5000  # Their gates are soon found.
_FAINTEST = 0.001
_LEAST_SPREAD = 0.02  # Of the norm. It limits the turns in which any other level has to be sought.


class StepChooser:
    """Chooses the Trotter steps of each method, and spares those that would be far too dear."""

    def __init__(self, problem: Problem, needs: Requirements, one_step: bool) -> None:
        self._problem, self._needs, self._one_step = problem, needs, one_step
        self._plain = cache(self._plain_steps)

    def steps(self, method: str) -> list[Step]:
        """Return those of a method, or raise :class:`NotApplicable`."""
        obstacle = self._obstacle()
        if method != "randomized":
            is_weighed = self._needs.is_open and obstacle is None and self._has_many_terms
            if is_weighed and self._saving > _FAR_CHEAPER * (1 + self._needs.circuit_fee):
                raise NotApplicable("Drawing the small terms is far cheaper.")
            return self._plain(SPANS[method])
        if obstacle is not None:
            raise NotApplicable(obstacle)
        costed = self._splits[0]
        # Where circuits cost nothing, draws can also win by taking fewer shots than plain steps do.
        least = _CHEAPER if self._needs.circuit_fee or not costed.norm else 0.0
        if self._needs.is_open and self._saving < least:
            raise NotApplicable("Drawing the small terms saves too little.")
        guessed = guessed_for(self._problem, self._needs, costed.split)
        lengths = _first_lengths(guessed, SPANS[method])
        precisions = replace(guessed, lengths=tuple(lengths)).allocation.precisions
        return [
            costed.step(length, SPANS[method], precision)
            for length, precision in zip(lengths, precisions.tolist(), strict=True)
        ]

    def _plain_steps(self, span: int) -> list[Step]:
        guessed = guessed_for(self._problem, self._needs)
        lengths = [_lone_length(guessed, span)] if self._one_step else _first_lengths(guessed, span)
        return [Step.of(length, span) for length in lengths]

    def _obstacle(self) -> str | None:
        """Return why nothing can be drawn, if it cannot."""
        drawing = 'power_method="randomized" draws a new circuit for each shot'
        if self._one_step:
            return f'{drawing}, which one exported circuit cannot. Use estimate, or "repeat".'
        if not self._needs.may_be_static:
            return (
                f'{drawing}, on a fresh state. Leave out keep_state and feedback, or use "repeat".'
            )
        return None

    @property
    def _has_many_terms(self) -> bool:
        return len(_hamiltonian(self._problem).form().terms) > _FEW_TERMS

    @property
    def _saving(self) -> float:
        """The gates of plain steps over those of the best split."""
        as_given = next(one for one in self._splits if one.split.frame is None)
        return as_given.gates_unsplit / self._splits[0].gates

    @cached_property
    def _splits(self) -> list[Costed]:
        """The best split in each choice of orbitals, the cheapest first."""
        hamiltonian, needs = _hamiltonian(self._problem), self._needs
        frames: list[Frame | None] = [None]
        # Noise changes the number of electrons, and a shift would give those levels false energies.
        if hamiltonian.frames and (own := hamiltonian.frames.cheapest(may_shift=needs.noiseless)):
            frames.append(own)

        def costed(frame: Frame | None) -> Costed:
            guessed = guessed_for(self._problem, needs, Split(frame=frame))
            length = _first_lengths(guessed, SPANS["randomized"])[-1]
            return cheapest_split(hamiltonian.form(frame), frame, length, guessed.target.precision)

        return sorted(map(costed, frames), key=lambda one: one.gates)


def _hamiltonian(problem: Problem) -> Hamiltonian:
    assert isinstance(problem.operand, Hamiltonian)
    return problem.operand


def guessed_for(problem: Problem, needs: Requirements, split: Split = NO_SPLIT) -> Extrapolator:
    """Return the extrapolator that the trial state suggests, as yet without its steps."""
    guess = _hamiltonian(problem).form(split.frame).guess
    overlap = max(overlap_of(problem, may_guess=True, is_hopeful=True).heaviest, LEAST_OVERLAP)
    return Extrapolator(
        Target(min(needs.precision, _COARSEST), needs.min_weight, needs.noiseless, split.draw_cost),
        model=ErrorModel.of_terms(guess.strengths, guess.gaps),
        window=EnergyWindow(guess.mean, guess.variance),
        lacks_guess=guess.lacks_guess,
        weight=min(needs.min_weight or 1, overlap),
    )


def _first_lengths(guessed: Extrapolator, span: int) -> list[float]:
    spread = min(1.0, max(_LEAST_SPREAD, 3 * math.sqrt(guessed.window.variance)))
    return guessed.first_lengths(_TURNS_SPANNED * UNIT / span / spread)


def _lone_length(guessed: Extrapolator, span: int) -> float:
    longest = UNIT / span / lone_range(guessed)[1]
    return design.lone_length(guessed.model, guessed.target, longest)


def lone_range(guessed: Extrapolator) -> tuple[float, float]:
    """Return the middle and the half width of the energies that a lone step has to tell apart.

    No other step could show an alias, so these are all that a peak can have: the whole spectrum,
    unless there is no noise and the state's variance confines every level heavy enough to be seen.
    """
    half_width = max(_LEAST_SPREAD, math.sqrt(guessed.window.variance / _FAINTEST))
    is_confined = guessed.target.noiseless and not guessed.lacks_guess and half_width < 1
    return (guessed.window.mean, half_width) if is_confined else (0.0, 1.0)
