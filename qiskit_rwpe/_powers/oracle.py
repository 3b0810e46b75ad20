"""What a power method is asked for, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._formulas.draws import Draws
from qiskit_rwpe._formulas.product import ProductFormula
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.formula import Formula
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._inputs.unitary import Unitary
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._models.signal import SignalModel

BY_COST = ("auto", "gates")
"""The values of ``power_method`` that leave the choice to this package."""


class Requirements(NamedTuple):
    """What a run asks of an oracle. Precisions are in radians per unit t, or in a norm of H."""

    power_method: str
    noiseless: bool
    precision: float
    free_precision: float
    """The precision instead, where a simulator makes long times cost no more than short ones."""
    min_weight: float | None = None
    keep_state: bool = False
    may_be_static: bool = True
    """Whether the user allows circuits of one experiment each."""
    circuit_fee: int = 0
    """The shots that one more circuit counts as."""
    step: Step | None = None
    """The Trotter step, for a method that takes them."""
    resolving_time: float = math.inf
    """How deep a run goes at ``free_precision`` if depth has a cost, as Krylov steps do."""

    @property
    def is_open(self) -> bool:
        """Whether the method is to be chosen by cost."""
        return self.power_method in BY_COST

    @property
    def allows_shortcut(self) -> bool:
        """Whether the simulator shortcut was asked for, or is left open."""
        return allows_shortcut(self.power_method, noiseless=self.noiseless)


def allows_shortcut(power_method: str, *, noiseless: bool) -> bool:
    """Return whether that value of the option lets the simulator shortcut run."""
    return power_method == "exact" or (power_method == "auto" and noiseless)


class Piece(NamedTuple):
    """Gates with the ancilla as qubit 0, and how often to repeat them."""

    gates: Gates
    repeats: int = 1


class Power(NamedTuple):
    """Pieces that give the ancilla's |1> the phase ωt, less ``phase``, over its |0>."""

    pieces: tuple[Piece, ...]
    phase: float = 0.0


class Repetition(NamedTuple):
    """The step S, without the ancilla, for which a power t has the signal of S^(copies · t)."""

    step: Gates | SparsePauliOp | Floats
    """Gates, Pauli rotations in order, or the phase of each basis state."""
    state: State
    scale: float = 1.0
    """The factor for the angles of those rotations."""
    copies: int = 1
    between: Draws | None = None
    """Terms whose mean evolution, for the time ``scale``, lies between two steps."""

    @classmethod
    def of(cls, operand: Unitary | Formula) -> Repetition:
        """Return that of a U that the user gave."""
        return (
            cls(*operand.core) if isinstance(operand, Unitary) else cls(operand.step, operand.state)
        )


class Drawing(NamedTuple):
    """What an oracle draws anew for each shot."""

    power: Callable[[float, np.random.Generator], Power]
    """Returns U(t) with one draw."""
    typical: list[Gates]
    """Rotations whose mean cost is that of all."""
    rate: float
    """The mean number of rotations in one power."""


@dataclass(frozen=True, kw_only=True)
class Oracle:
    """U(t) as the ancilla sees it, and the state that it acts on."""

    state: State
    """The state, without the ancilla."""
    power: Callable[[float], Power]
    """Without any draws."""
    draws: Drawing | None = None
    method: str
    precision: float
    """The target that it was built for, in radians per unit t."""
    signal: SignalModel = field(default_factory=SignalModel)
    errors: SystematicErrors = field(default_factory=SystematicErrors)
    linear_from: float | None = None
    """The time from which gates grow in proportion to t, or None if they do not grow."""
    repetition: Repetition | None = None
    """What its pieces repeat, which a simulator then needs to evaluate only once."""
    periodic: Gates | None = None
    """Where powers are angles times t, any gates of finite order that are repeated besides."""
    needs_barriers: bool = False
    """Whether a transpiler has to be kept from merging its pieces."""
    idle_pieces: range = range(0)
    """The indices of the pieces of each power that the ancilla sits out."""
    unit_time: float = 1.0
    """For a Hamiltonian of norm 1, the evolution time of one power."""
    step: Step | None = None
    """The Trotter step, if this package chose one."""
    formula: str | None = None
    """A hash of that step's terms in their order. Steps of two formulas are two unitaries."""
    centre: float = 0.0
    """For a Hamiltonian, the ω around which the state's eigenvalues lie within half a turn."""

    @property
    def num_qubits(self) -> int:
        """The width, with the ancilla."""
        return self.state.num_qubits + 1


def single(gates: Gates) -> Power:
    """Return the power that is one piece, run once."""
    return Power((Piece(gates),))


def with_step(oracle: Oracle, span: int, needs: Requirements, formula: ProductFormula) -> Oracle:
    """Return the oracle of the step in ``needs``, of which the ancilla sees ``span`` lengths."""
    assert needs.step is not None
    length, copies = needs.step.length, span * needs.step.repeats
    time = span * length * needs.step.repeats
    return replace(
        oracle,
        step=needs.step,
        unit_time=time,
        formula=formula.digest,
        precision=needs.precision * time,
        repetition=Repetition(formula.rotations, formula.state, length, copies),
    )


class NotApplicable(ValueError):
    """A power method cannot serve this input. "auto" goes on to the next one."""


def not_for(operand: Operand, method: str) -> NotApplicable:
    """Return the error of a method that takes no function, or no formula of the user's."""
    if isinstance(operand, Function):
        return NotApplicable(f'A function of t builds its own powers: use "auto", not {method!r}.')
    return NotApplicable(f"power_method={method!r} conflicts with evolution: drop one.")


def hamiltonian_for(operand: Operand, method: str) -> Hamiltonian:
    """Return the operand of a method that needs terms, or raise :class:`NotApplicable`."""
    if isinstance(operand, Unitary):
        raise NotApplicable(
            f'power_method="{method}" needs the terms of a Hamiltonian. Pass them to '
            'HamiltonianRandomWalkPhaseEstimation, or use "auto".'
        )
    if not isinstance(operand, Hamiltonian):
        raise not_for(operand, method)
    return operand
