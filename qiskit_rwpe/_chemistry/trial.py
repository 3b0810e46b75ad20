"""Trial states: which level each is for, and what is known and said of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from qiskit_rwpe._chemistry.bases import searched
from qiskit_rwpe._chemistry.determinants import (
    Determinants,
    couplings,
    overlaps,
    packed,
)
from qiskit_rwpe._chemistry.integrals import Filled, Integrals, Tensor
from qiskit_rwpe._chemistry.levels import Basis, Level
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.truncation import cheapest_cut
from qiskit_rwpe._gates.sparse import bits_of
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.start import Start
from qiskit_rwpe._warning import warn

_MOST_RIVALS = 3
_STATIONARY = 1e-4  # The largest orbital gradient of a Hartree–Fock determinant.
_ROUNDING = 1e-9
_ORDER_OF_D2H = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class TrialState:
    """A few determinants that overlap one level of a molecule. It comes from :func:`trial_states`.

    Pass it where a state goes, with the molecule that it was made for.
    """

    energy: float
    """An upper bound on the ground energy: its mean energy, or an earlier state's if higher."""
    num_determinants: int
    """How many it has. The gates that prepare it grow in proportion."""
    _start: Start = field(repr=False)
    _molecule: Molecule = field(repr=False)
    _variational_bound: float | None = field(repr=False)
    """For the state of the lowest level, the least upper bound on that level that was seen."""
    _weight: float | None = field(default=None, repr=False)
    """About that of its level."""

    def _state(self) -> State:
        return self._start._state()


def lowest_states(molecule: Molecule, count: int) -> list[TrialState]:
    """Return a state for each of the ``count`` lowest levels."""
    if molecule.unsupported is not None:
        raise ValueError(
            f"The calculation asks for {molecule.unsupported}, for which no start is found. Pass "
            "its CI vector as the state, or drop that request and take a level of trial_states."
        )
    if molecule.is_excited and count == 1:
        return [state_of(molecule, molecule.filled)]
    default = default_state(molecule)
    if count == 1:
        _warn_of_another_symmetry(molecule, default._start)
        return [default]
    bases, pursued = searched(molecule, count)
    if len(pursued.wanted) < count:
        raise ValueError(f"count is {count}, but only {len(pursued.wanted)} states were found.")
    states = list[TrialState]()
    for rank, level in reversed(list(enumerate(pursued.wanted))):
        # Each takes as many determinants as it needs to lie below the next.
        highest = states[0].energy + _ROUNDING if states else math.inf
        if rank == 0 and default.energy <= highest:
            states.insert(0, default)
        else:
            states.insert(0, _state_for(molecule, bases, pursued, [level], rank, highest))
    # Only rounding, or the limit on determinants, can still leave two out of order.
    bounds = np.maximum.accumulate([state.energy for state in states]).tolist()
    return [replace(state, energy=bound) for state, bound in zip(states, bounds, strict=True)]


def default_state(molecule: Molecule) -> TrialState:
    """Return the state for the lowest level.

    Where the selection cannot tell which level that is, the state holds the others too, so that
    the measurements decide.
    """
    bases, pursued = searched(molecule, 1)
    if len(pursued.rivals) > _MOST_RIVALS:
        warn(
            f"A bounded selection of determinants cannot tell which of {1 + len(pursued.rivals)} "
            f"or more levels is the lowest, and the start holds only {1 + _MOST_RIVALS} of them. "
            "It may miss the ground state. Run several of trial_states, or pass a state."
        )
    return _state_for(molecule, bases, pursued, pursued.wanted + pursued.rivals[:_MOST_RIVALS], 0)


def state_of(molecule: Molecule, filled: Filled) -> TrialState:
    """Return one determinant of the given orbitals, with no claim that its level is the lowest."""
    return _trial_state(molecule, None, packed(filled)[np.newaxis], np.ones(1), 0, None)


def _state_for(
    molecule: Molecule,
    bases: list[Basis],
    pursued: Basis,
    levels: list[Level],
    rank: int,
    highest: float = math.inf,
) -> TrialState:
    """Return the cheapest state that holds the ``levels``, most of all the first."""
    if not pursued.admits(levels[0]):
        raise ValueError(
            "No low level has the spin and the symmetry that the calculation asks for. If there is "
            "one, pass its CI vector as the state."
        )
    best = cheapest_cut(bases, pursued, levels, molecule.filled, highest)
    seen = (level.energy for basis in bases for level in basis.levels if basis.admits(level))
    variational_bound = None if rank else min(seen)
    rotated = None if best.basis is bases[0] else best.basis
    state = _trial_state(
        molecule, rotated, best.determinants, best.amplitudes, rank, variational_bound
    )
    # The determinants that the selection lacks take their share, as independent pairs would.
    return replace(state, _weight=best.weight * math.exp(-(levels[0].remainder ** 2)) or None)


def _trial_state(
    molecule: Molecule,
    basis: Basis | None,
    determinants: Determinants,
    amplitudes: Tensor,
    rank: int,
    variational_bound: float | None,
) -> TrialState:
    """Return the state of determinants in a basis, or in the given orbitals."""
    integrals, count = molecule.integrals, len(determinants)
    if basis is not None:
        integrals = integrals.rotated(basis.orbitals)
    leading = amplitudes[np.argmax(np.abs(amplitudes))]
    amplitudes = amplitudes * abs(leading) / leading / np.linalg.norm(amplitudes)
    filled = bits_of(determinants, integrals.num_orbitals)
    description = f"{count} determinant{'s' * (count > 1)}"
    if count == 1 and _is_stationary(integrals, filled[0]):
        description = "the Hartree–Fock determinant"
    elif basis is not None:
        description += f" in {basis.name} orbitals"
    start = Start(
        description=description,
        determinants=filled.reshape(count, -1),
        amplitudes=amplitudes.astype(complex),
        orbitals=None if basis is None else np.array(basis.orbitals),
        rank=rank,
        invariants=molecule.invariants,
    )
    energy = np.vdot(amplitudes, couplings(integrals, determinants).inner @ amplitudes).real
    return TrialState(
        energy=float(energy),
        num_determinants=count,
        _start=start,
        _molecule=molecule,
        _variational_bound=variational_bound,
    )


def _is_stationary(integrals: Integrals, filled: Filled) -> bool:
    """Return whether no small change of the orbitals changes the determinant's energy."""
    densities = np.array([np.diag(own) for own in filled], dtype=float)
    fock = np.array(integrals.one_body) + integrals.potential(densities)
    gradients = fock @ densities - densities @ fock
    # In ROHF both spins turn together, and all open shells have the same spin.
    if integrals.is_restricted and any(np.array_equal(own, filled.any(axis=0)) for own in filled):
        gradients = gradients.mean(axis=0)
    return bool(np.abs(gradients).max() < _STATIONARY)


def _warn_of_another_symmetry(molecule: Molecule, start: Start) -> None:
    """Warn if a file's header names an irrep that the lowest level does not have."""
    if (sector := molecule.hinted_sector) is None:
        return
    size = molecule.integrals.num_orbitals
    determinants = packed(start.determinants.reshape(-1, 2, size))
    orbitals = np.array([np.eye(size)] * 2) if start.orbitals is None else start.orbitals
    # The weight of an irrep is the mean over the group of its character times the operation.
    weights = []
    for operation in range(_ORDER_OF_D2H):
        signs = (-1.0) ** np.bitwise_count(sector.of_orbitals & np.uint64(operation))
        up, down = orbitals.conj().swapaxes(1, 2) * signs @ orbitals
        moved = overlaps(determinants, determinants, (up, down)) @ start.amplitudes
        character = (-1) ** (sector.of_state & operation).bit_count()
        weights.append(character * np.vdot(start.amplitudes, moved).real)
    if np.mean(weights) < 0.5:
        warn(
            f"The file has ISYM={sector.of_state + 1}, but its lowest level has another symmetry, "
            "and the start is for that one. For the levels above it, use trial_states."
        )
