"""A molecule's real integrals as plain data, which a checkpoint can store."""

from __future__ import annotations

from typing import NamedTuple

from qiskit_rwpe._gates.matrices import Floats


class RealIntegrals(NamedTuple):
    """Each pair of orbitals p ≥ q counts once, in the order 00, 10, 11, 20."""

    constant: float
    one_body: list[Floats]
    """A value for each pair: for both spins, or for up and for down."""
    two_body: list[Floats]
    """One for each two pairs: for all spins, or for up-up, up-down and down-down."""
