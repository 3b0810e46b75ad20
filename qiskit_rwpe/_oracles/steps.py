"""The length of a Trotter step, from the shift of the eigenvalues that the state holds."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._oracles import formulas
from qiskit_rwpe._oracles.krylov import Accuracy, Levels, hermitian_levels
from qiskit_rwpe._oracles.memory import TooLarge
from qiskit_rwpe._oracles.sector import Sector, by_flips, runs_of
from qiskit_rwpe._oracles.state import State

FILL = 0.8
"""The spectrum fills this share of the circle, so that its two ends cannot be mistaken."""
UNIT = FILL * math.pi
"""The time of one power for an operator of norm 1, unless one Trotter step is longer."""
MOST_BYTES, _MOST_WORK = 1e9, 4e9
"""What sizing a step may take, before it falls back on the commutator bound."""
_HELD = 0.01  # The state holds a level of this weight, whether or not it is wanted.
_LONGEST = 32 * UNIT
_LENGTHS_AN_OCTAVE = 16  # Lengths lie on a grid, so that a resumed run finds the same one.
_ATTEMPTS = 5
_KNOWN_TO = 0.03  # Of the tolerance.


class Step(NamedTuple):
    """A second-order step for an operator of norm 1, and what it does to the eigenvalues."""

    length: float
    shift: float
    weight_floor: float = 0.0
    centre: float = 0.0
    """The middle of the eigenvalues that matter, if one step is too long for all to fit a turn."""


def levels_of(
    operator: SparsePauliOp, state: State, accuracy: Accuracy, limit: float | None = None
) -> Levels:
    """Return the eigenvalues that the state holds, of an operator of norm 1."""
    groups = runs_of(by_flips(operator))
    sector = Sector(groups, state, limit)
    return hermitian_levels(sector.matrix(groups), sector.vector, accuracy)


def shift_accuracy(tolerance: float, min_weight: float | None) -> Accuracy:
    """Return how well levels have to be known to judge a shift against ``tolerance``."""
    return Accuracy(_KNOWN_TO * tolerance, min_weight, most_work=_MOST_WORK)


def covered_shift(
    actual: Levels, wanted: Levels, time: float, accuracy: Accuracy, centre: float = 0.0
) -> tuple[float, float] | None:
    """Return a formula's shift and the weight above which it holds, or None if it is not known."""
    needed = wanted.faintest(accuracy.min_weight)
    unknown = max(
        wanted.weights[wanted.errors > accuracy.tolerance].max(initial=0),
        actual.weights[actual.errors > accuracy.tolerance * time].max(initial=0),
    )
    if unknown >= needed:
        return None
    least = min(needed, max(_HELD, 3 * unknown))
    return formulas.shifts(actual, wanted, time, centre).coverage(0.0, least)


def sized_step(
    operator: SparsePauliOp, state: State, tolerance: float, span: int, min_weight: float | None
) -> Step:
    """Return about the longest step that shifts the state's eigenvalues by at most ``tolerance``.

    Args:
        operator: The terms, in the formula's order.
        state: The state.
        tolerance: In the operator's units.
        span: The evolution time that the ancilla sees, in lengths of one step.
        min_weight: That of the lightest level that has to be found.
    """
    constant = max(formulas.commutator_bounds(operator)[1], 1e-300)
    length = _on_grid(min(UNIT / span, math.sqrt(tolerance / constant)))
    best = Step(length, constant * length**2)
    accuracy = shift_accuracy(tolerance, min_weight)
    try:
        wanted = levels_of(operator, state, accuracy, MOST_BYTES)
        simulate = formulas.simulator(formulas.symmetric(operator, 1.0), state, MOST_BYTES)
    except TooLarge:
        return best
    held = wanted.values[wanted.weights >= min(_HELD, wanted.faintest(min_weight)) / 2]
    longest = _on_grid(min(_LONGEST, max(UNIT, 2 * UNIT / (np.ptp(held) + 1e-300))) / span)
    # Rounding keeps the centre from saying more of the answer than which turn it lies in.
    width = UNIT / (longest * span) / 8
    middle = width * round((held[0] + held[-1]) / 2 / width)
    length, too_long = min(longest, _on_grid(8 * length)), math.inf
    for _ in range(_ATTEMPTS):
        centre = middle if length * span > UNIT else 0.0
        actual = simulate(length, accuracy._replace(tolerance=accuracy.tolerance * length))
        if (found := covered_shift(actual, wanted, length, accuracy, centre)) is None:
            break
        if found[0] <= tolerance and length >= best.length:
            best = Step(length, *found, centre)
        elif found[0] > tolerance:
            too_long = length
        # The shift grows as the square of the length, until the step nears a resonance.
        aim = length * math.sqrt(tolerance / max(found[0], 1e-300))
        length = _on_grid(min(longest, max(aim, math.sqrt(length * best.length)), 0.99 * too_long))
        if length < 1.05 * best.length:
            break
    return best


def _on_grid(length: float) -> float:
    return float(
        UNIT
        * 2
        ** (math.floor(math.log2(length / UNIT) * _LENGTHS_AN_OCTAVE + 1e-9) / _LENGTHS_AN_OCTAVE)
    )
