"""The state vectors of ffsim, PySCF and OpenFermion, which are not in Qiskit's order."""

from __future__ import annotations

import itertools
from math import comb
from typing import Any

import numpy as np
import scipy.sparse

from qiskit_rwpe._extras import is_a, is_from, require
from qiskit_rwpe._gates.matrices import SAME_STATE
from qiskit_rwpe._inputs.arrays import unit_amplitudes, unit_vector
from qiskit_rwpe._warning import warn

_NAME = "state_preparation"


def in_qiskit_terms(
    state: Any, num_orbitals: int, num_spins: int, electrons: tuple[int, int] | None = None
) -> Any:
    """Return a vector over the determinants of some electrons as labels, and others unchanged."""
    if is_from(state, "ffsim") and is_a(state, "StateVector"):
        return _labels(state.vec, state.norb, state.nelec)
    if not isinstance(state, np.ndarray) or state.size >= 2 ** (num_spins * num_orbitals):
        return state
    every = itertools.product(range(num_orbitals + 1), repeat=num_spins)
    fitting = [counts for counts in every if _dimension(num_orbitals, counts) == state.size]
    if electrons is not None:
        # A solver's vector may have another Sz than the one in which its level is sought.
        alike = [own for own in fitting if sum(own) == sum(electrons) and own[0] >= own[1]]
        fitting = [electrons] if electrons in fitting else alike
    if len(fitting) > 1:
        raise ValueError(
            f"{_NAME} has {state.size} amplitudes, like one of ffsim's vectors, but several "
            f"numbers of electrons have so many. Pass ffsim.StateVector(vector, {num_orbitals}, "
            "nelec)."
        )
    return _labels(state, num_orbitals, fitting[0]) if fitting else state


def warn_of_order(state: Any) -> None:
    """Warn of bare amplitudes beside an operator of OpenFermion, if their order matters."""
    if not (isinstance(state, np.ndarray | list | tuple) or scipy.sparse.issparse(state)):
        return
    vector, _ = unit_vector(state, _NAME)
    mirrored = vector.reshape((2,) * (vector.size.bit_length() - 1)).T.ravel()
    if abs(np.vdot(vector, mirrored)) < 1 - SAME_STATE:
        warn(
            f"{_NAME} is read in Qiskit's order, with mode 0 as the lowest bit, but OpenFermion's "
            "own vectors have it as the highest. For one of those the result is of another state: "
            "pass Statevector(vector).reverse_qargs(). Pass Statevector(vector) to keep the order."
        )


def _dimension(num_orbitals: int, counts: Any) -> int:
    return int(np.prod([comb(num_orbitals, count) for count in counts], dtype=object))


def _labels(vector: Any, num_orbitals: int, electrons: Any) -> dict[str, complex]:
    counts = np.atleast_1d(electrons).tolist()
    if np.size(vector) != _dimension(num_orbitals, counts):
        raise ValueError(
            f"{_NAME} has {np.size(vector)} amplitudes, but {electrons} electrons in "
            f"{num_orbitals} orbitals have {_dimension(num_orbitals, counts)} determinants."
        )
    amplitudes, _ = unit_amplitudes(np.ravel(vector).astype(complex), _NAME)
    held = np.flatnonzero(np.abs(amplitudes) > SAME_STATE)
    addresses = np.unravel_index(held, [comb(num_orbitals, count) for count in counts])
    strings = require("pyscf.fci.cistring", "chemistry").addrs2str
    halves = [
        [f"{string:0{num_orbitals}b}" for string in strings(num_orbitals, count, own)]
        for count, own in zip(counts, addresses, strict=True)
    ]
    return dict(zip(map("".join, zip(*halves[::-1], strict=True)), amplitudes[held], strict=True))
