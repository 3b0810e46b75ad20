"""A molecule and its state in the orbitals that make its terms cheapest to run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from qiskit_rwpe._chemistry import one_norm, orbitals
from qiskit_rwpe._chemistry.integrals import Integrals, Tensor
from qiskit_rwpe._chemistry.majoranas import terms_of
from qiskit_rwpe._extras import progress_bar
from qiskit_rwpe._formulas.split import Frame
from qiskit_rwpe._formulas.table import PauliTable
from qiskit_rwpe._gates.matrices import Floats, Matrix
from qiskit_rwpe._gates.memory import TooLarge
from qiskit_rwpe._gates.sparse import Bits, bits_of
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._gates.support import Support
from qiskit_rwpe._inputs.start import Start, orbital_rotation

_LARGE_A_PAIR = 3  # Of orbitals. About so many integrals are those of terms that take steps.
_MOST_BYTES = 2e8


@dataclass(frozen=True, eq=False)
class MolecularFrames:
    """The :class:`Frames` of real integrals."""

    integrals: Integrals
    state: State
    start: Start | None
    shows_progress: bool

    def cheapest(self, *, may_shift: bool) -> Frame | None:
        """Return optimised orbitals, or None if the two spins or the state do not allow any."""
        if not self.integrals.is_restricted or self._leading is None:
            return None
        integrals, count = self.integrals, self.integrals.num_orbitals
        everything = np.ones(count, dtype=bool)
        with progress_bar(self.shows_progress, 1 + one_norm.MOST_STEPS, "step") as bar:
            bar.describe("orbitals")
            local = orbitals.localised(
                integrals.two_body[0], everything, np.zeros(count, np.uint64)
            )
            table = integrals.rotated((local, local)).two_body[0]
            bar.advance(1)
            sizes = np.sort(np.abs(table), axis=None)[-_LARGE_A_PAIR * count**2 :]
            if not sizes.any():
                return None
            rotation, shift = one_norm.optimised(
                table,
                float(max(sizes[0], one_norm.SMOOTH * sizes[-1])) / 4,
                may_shift=may_shift and self._leading[1],
                on_step=lambda: bar.advance(1),
            )
        chosen = local @ rotation
        order = orbitals.in_a_row(integrals.rotated((chosen, chosen)).two_body[0])
        return Frame(chosen[:, order], shift[np.ix_(order, order)])

    def terms(self, frame: Frame) -> PauliTable:
        """Return the terms in a frame, the identity first."""
        assert self._leading is not None
        integrals = self.integrals.rotated((frame.orbitals, frame.orbitals))
        return terms_of(one_norm.shifted(integrals, frame.shift, int(self._leading[0].sum())))

    def state_in(self, frame: Frame) -> State:
        """Return the state, followed by the Givens rotations that take it there."""
        if self.start is None:
            return replace(self.state, origin=None).then(orbital_rotation(self._turned(frame)))
        return replace(self.start, orbitals=self._turned(frame))._state()

    def occupied(self, frame: Frame | None) -> Matrix | None:
        """Return the orbitals of the state's heaviest determinant, as columns over all modes."""
        if self._leading is None:
            return None
        return np.asarray(block_diag(*self._turned(frame))[:, self._leading[0]], dtype=complex)

    def _turned(self, frame: Frame | None) -> Tensor:
        """Return for each spin the orbitals of the state's determinants, over a frame's."""
        same: Floats = np.eye(self.integrals.num_orbitals)
        own = None if self.start is None else self.start.orbitals
        own = np.array([same, same]) if own is None else own
        return np.asarray((same if frame is None else frame.orbitals.T) @ own)

    @cached_property
    def _leading(self) -> tuple[Bits, bool] | None:
        """The heaviest determinant, and whether all have as many electrons. None if too wide."""
        if self.start is not None:
            return self.start.determinants[np.argmax(np.abs(self.start.amplitudes))], True
        bits, is_definite = np.zeros(self.state.num_qubits, dtype=bool), True
        for qubits, part in self.state.parts():
            try:
                indices, amplitudes = Support.of(part, _MOST_BYTES)
            except TooLarge:
                return None
            bits[qubits] = bits_of(indices[[np.argmax(np.abs(amplitudes))]], len(qubits))[0]
            is_definite &= not np.ptp(np.bitwise_count(indices))
        return bits, is_definite
