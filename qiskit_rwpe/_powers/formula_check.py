"""How far a formula that is given, and not ours to choose, moves the eigenvalues.

The host works that out where it can. It only widens the error bar, and never moves the estimate.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.synthesis import SuzukiTrotter

from qiskit_rwpe._classical.dense import largest_phase_between
from qiskit_rwpe._classical.formula_levels import (
    MOST_BYTES,
    formula_error,
    shift_accuracy,
)
from qiskit_rwpe._classical.krylov import Accuracy, Levels
from qiskit_rwpe._classical.sector import levels_of
from qiskit_rwpe._classical.steps import operator_of
from qiskit_rwpe._formulas import product
from qiskit_rwpe._gates.matrix_gates import MAX_MATRIX_QUBITS
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._powers.oracle import Oracle, Requirements
from qiskit_rwpe._warning import warn

_COARSEST = 0.01  # Of the norm. A shift is known at least this well, whatever the precision.
_TIMES_FOR_THE_BIAS, _CLEAR_OF_A_TURN = 8, 1.0  # The latter in radians.


class Check(NamedTuple):
    """What a formula does to the levels that the state holds, for an operator of norm 1."""

    levels: Levels | TooLarge
    """The formula's own eigenphases, or why the host cannot find them."""
    error: SystematicErrors


def with_formula_error(oracle: Oracle, formula: Formula, needs: Requirements) -> Oracle:
    """Return the oracle of one power of ``formula``, with its unit of time and its error."""
    time = formula.unit_time
    timed = replace(oracle, precision=needs.precision * time, unit_time=time)
    return with_error(timed, checked(formula, needs).error)


def with_error(oracle: Oracle, error: SystematicErrors) -> Oracle:
    """Return the oracle with a formula's error, which is given for an operator of norm 1."""
    floor = max(error.weight_floor, oracle.errors.weight_floor)
    errors = oracle.errors._replace(
        bias=error.bias * oracle.unit_time, mixing_angle=error.mixing_angle
    )
    return replace(oracle, errors=errors._replace(weight_floor=floor))


@lru_cache(maxsize=1)  # Each power method that is weighed asks for it.
def checked(formula: Formula, needs: Requirements) -> Check:
    """Return the formula's error from its own eigenvalues, or else from a bound."""
    operator, time, accuracy = formula.hamiltonian.operator, formula.unit_time, _accuracy(needs)
    if needs.allows_shortcut:
        # These levels will also stand for the circuit, which is worth all the time and memory.
        limit, of_phases = None, Accuracy(accuracy.tolerance * time, needs.min_weight)
    else:
        limit, of_phases = MOST_BYTES, accuracy._replace(tolerance=accuracy.tolerance * time)
    levels: Levels | TooLarge | None = None
    try:
        levels = operator_of(formula.step, formula.state, limit).levels(1.0, of_phases)
        wanted = levels_of(operator, formula.state, accuracy, limit)
        if (error := formula_error(levels, wanted, time, accuracy)) is not None:
            return Check(levels, error)
    except TooLarge as obstacle:
        levels = levels or obstacle
    if formula.rotations is None:
        return Check(levels, SystematicErrors(bias=1.0, mixing_angle=math.pi / 2))
    synthesis = formula.synthesis
    order = synthesis.order if isinstance(synthesis, SuzukiTrotter) else 1
    angle = formula.hamiltonian.guess.mixing_angle(time / synthesis.reps, order)
    return Check(
        levels, SystematicErrors(product.bound_of(operator, time, synthesis), mixing_angle=angle)
    )


def step_error(
    hamiltonian: Hamiltonian, length: float, centre: float, needs: Requirements
) -> SystematicErrors:
    """Return the error of a second-order step of the terms in their order, measured or bounded."""
    operator, state, accuracy = hamiltonian.operator, hamiltonian.state, _accuracy(needs)
    with suppress(TooLarge):
        wanted = levels_of(operator, state, accuracy, MOST_BYTES)
        step = operator_of(product.symmetric(operator, 1.0), state, MOST_BYTES)
        actual = step.levels(length, accuracy._replace(tolerance=accuracy.tolerance * length))
        if (error := formula_error(actual, wanted, length, accuracy, centre)) is not None:
            return error
    bound = product.commutator_bounds(operator)[1] * length**2
    return SystematicErrors(bound, mixing_angle=hamiltonian.guess.mixing_angle(length, order=2))


def function_bias(function: Function) -> float:
    """Return how far the Trotter steps of a function move an ω, or warn that it is not known."""
    if function.state.num_qubits > MAX_MATRIX_QUBITS:
        warn(
            "unitary(t) holds a PauliEvolutionGate whose terms do not commute. Its Trotter "
            "error shifts the phase and is not in the error bar. "
            "HamiltonianRandomWalkPhaseEstimation bounds that error."
        )
        return 0.0
    readers = [function.reader(exact_evolution=exact) for exact in (True, False)]
    # A long time tells the shift best, but only until its phase wraps around the circle.
    times = np.geomspace(function.unit_time, function.reference_time, _TIMES_FOR_THE_BIAS)
    for time in map(float, times):
        if (phase := largest_phase_between(*(read(time) for read in readers))) > _CLEAR_OF_A_TURN:
            break
    return phase / time


def _accuracy(needs: Requirements) -> Accuracy:
    return shift_accuracy(min(needs.precision, _COARSEST) / 2, needs.min_weight)
