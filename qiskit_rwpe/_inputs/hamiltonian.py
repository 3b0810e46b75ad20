"""A Hamiltonian, which is run as whole powers of U = exp(i · (H − offset) · unit_time)."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_rwpe._formulas.forms import Form
from qiskit_rwpe._formulas.guess import Guess
from qiskit_rwpe._formulas.layers import cheapest_layers, layers_in_order
from qiskit_rwpe._formulas.means import mean_of
from qiskit_rwpe._formulas.product import ProductFormula
from qiskit_rwpe._formulas.split import Frame
from qiskit_rwpe._formulas.steps import UNIT
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._formulas.tapering import tapered
from qiskit_rwpe._formulas.terms import acted_on
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.matrices import Matrix
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import dense_vector
from qiskit_rwpe._inputs.layout import Layout, align
from qiskit_rwpe._inputs.pauli_sums import Normalised, normalised
from qiskit_rwpe._inputs.state import read_state


class Frames(Protocol):
    """What a molecule knows beyond its terms."""

    def cheapest(self, *, may_shift: bool) -> Frame | None:
        """Return other orbitals in which its terms may be cheaper, if there can be any."""

    def terms(self, frame: Frame) -> PauliTable:
        """Return its terms there in the user's units, the identity first."""

    def state_in(self, frame: Frame) -> State:
        """Return the state there."""

    def occupied(self, frame: Frame | None) -> Matrix | None:
        """Return the orbitals of the state's heaviest determinant, if that is known."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Hamiltonian:
    """A Hamiltonian and a state, checked and on one register.

    Here H has the norm 1, so that an energy times a time is an angle.
    """

    operator: Any
    """As in :class:`Normalised`."""
    state: State
    read: Normalised
    """The operator on the user's own qubits, with the offset and the norm that were taken out."""
    identity: dict[str, str]
    """Digests of its parts, by which a checkpoint knows it again."""
    unit_time: float = UNIT
    """The evolution time of one power, unless a Trotter step sets another."""
    keeps_order: bool = False
    """Whether plain steps have to take the terms in the default order, and not in a cheaper one."""
    frames: Frames | None = None
    _forms: dict[Frame | None, Form] = field(default_factory=dict, init=False)

    def form(self, frame: Frame | None = None) -> Form:
        """Return the terms and the state in a frame, or as they were given."""
        if frame not in self._forms:
            self._forms[frame] = self._new_form(frame)
        return self._forms[frame]

    @cached_property
    def tapered(self) -> tuple[SparsePauliOp, State]:
        """The operator and the state without the qubits that their symmetries fix."""
        return tapered(self.operator, self.state)

    @cached_property
    def layers(self) -> list[SparsePauliOp]:
        """The terms in the layers of a plain step."""
        return (layers_in_order if self.keeps_order else cheapest_layers)(self.operator)

    @cached_property
    def layered(self) -> ProductFormula:
        """The step of those layers."""
        return ProductFormula.of(self.layers, self.state)

    @property
    def guess(self) -> Guess:
        """What the state suggests of a Trotter step's error."""
        return self.form().guess

    def mean_energy(self) -> float | None:
        """Return the state's, in the user's units, or None if it is too wide to evaluate."""
        mean: float | None = 0.0
        if isinstance(self.operator, SparsePauliOp):
            mean = mean_of(self.operator, self.state)
        elif isinstance(self.operator, PauliTable):
            mean = None
        elif self.operator is not None:
            vector = dense_vector(self.state)[: self.operator.shape[0]]
            mean = float(np.vdot(vector, self.operator @ vector).real)
        return None if mean is None else self.read.offset + self.read.norm * mean

    def _new_form(self, frame: Frame | None) -> Form:
        occupied = self.frames.occupied(frame) if self.frames else None
        if frame is None:
            is_packed = isinstance(self.operator, PauliTable)
            terms = self.operator if is_packed else PauliTable.of(self.operator)
            return Form(terms=terms, state=self.state, occupied=occupied)
        assert self.frames is not None
        terms = self.frames.terms(frame)
        return Form(
            terms=terms[1:].scaled(1 / self.read.norm),
            state=self.frames.state_in(frame),
            constant=float(terms.coefficients[0] - self.read.offset) / self.read.norm,
            occupied=occupied,
            is_as_given=False,
        )


def read_hamiltonian(value: Any, preparation: Any) -> Hamiltonian:
    """Return the user's ``hamiltonian`` and ``state_preparation``."""
    read = normalised(value)
    operator, is_sum = read.operator, isinstance(read.operator, SparsePauliOp)
    given = read_state(preparation, read.num_qubits)
    aligned = align(
        "hamiltonian",
        Layout.of(None, read.num_qubits),
        _busy_qubits(operator) if is_sum else set(range(read.num_qubits)),
        given,
        Layout.of(preparation, given.num_qubits),
    )
    if is_sum:
        operator = _moved(operator, aligned.places, aligned.state.num_qubits)
    identity = {
        "state_preparation": given.digest(),
        "layout": aligned.moved,
        "evolution": digest([]),
        "hamiltonian": read.digest(),
    }
    return Hamiltonian(operator=operator, state=aligned.state, read=read, identity=identity)


def _busy_qubits(operator: SparsePauliOp) -> set[int]:
    return set(np.flatnonzero(acted_on(operator).any(axis=0)).tolist())


def _moved(operator: SparsePauliOp, places: dict[int, int], num_qubits: int) -> SparsePauliOp:
    """Return the operator in a register of ``num_qubits``, with qubit k at ``places[k]``."""
    z, x = np.zeros((2, len(operator), num_qubits), dtype=bool)
    z[:, list(places.values())] = operator.paulis.z[:, list(places)]
    x[:, list(places.values())] = operator.paulis.x[:, list(places)]
    return SparsePauliOp(PauliList.from_symplectic(z, x), operator.coeffs)
