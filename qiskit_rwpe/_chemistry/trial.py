"""Trial states: the fewest determinants that hold enough of each of a molecule's lowest levels."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._chemistry.bases import ENOUGH_WEIGHT, searched
from qiskit_rwpe._chemistry.determinants import (
    Determinants,
    configurations,
    couplings,
    distinct,
    overlaps,
    packed,
)
from qiskit_rwpe._chemistry.integrals import Filled, Integrals, Tensor
from qiskit_rwpe._chemistry.levels import Basis, Level
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.sparse import bits_of
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.start import Start
from qiskit_rwpe._warning import warn

MOST_DETERMINANTS = 256
_MOST_RIVALS, _RIVALS_SHARE = 3, 0.45
# A run may not split levels this close, in hartree, so together they get no more than this weight.
_CLOSE, _CLOSE_WEIGHT = 0.02, 0.002
_STATIONARY = 1e-4  # The largest orbital gradient of a Hartree–Fock determinant.
_ROUNDING = 1e-9
_ORDER_OF_D2H = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class TrialState:
    """A few determinants that overlap one level of a molecule. It comes from :func:`trial_states`.

    Pass it where a state goes, with the molecule that it was made for.
    """

    energy: float
    """Its mean energy, which is an upper bound on the ground energy."""
    num_determinants: int
    """How many it has. The gates that prepare it grow in proportion."""
    _start: Start = field(repr=False)
    _molecule: Molecule = field(repr=False)
    _ceiling: float | None = field(repr=False)
    """For the state of the lowest level, the least upper bound on that level that was seen."""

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

    Where the selection cannot tell which level that is, the state holds its rivals too, so that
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


class _Cut(NamedTuple):
    """The leading determinants of a state, in one basis."""

    shortfall: float
    """The weight that they lack, or 0 if they are enough."""
    cost: int
    basis: Basis
    determinants: Determinants
    amplitudes: Tensor


def _state_for(
    molecule: Molecule,
    bases: list[Basis],
    pursued: Basis,
    levels: list[Level],
    rank: int,
    highest: float = math.inf,
) -> TrialState:
    """Return the cheapest state that holds the ``levels``, most of all the first."""
    first, *rivals = levels
    if not pursued.admits(first):
        raise ValueError(
            "No low level has the spin and the symmetry that the calculation asks for. If there is "
            "one, pass its CI vector as the state."
        )
    close = [
        level
        for level in pursued.levels
        if abs(level.estimate - first.estimate) < _CLOSE
        and not any(level.is_degenerate_with(one) for one in levels)
    ]
    shares = np.r_[np.full(len(levels), _RIVALS_SHARE / max(1, len(rivals))), np.zeros(len(close))]
    shares[0] = 1 - shares[1:].sum()
    cuts = []
    for basis in bases:
        is_given = basis is bases[0]
        determinants = _likely(basis, [packed(molecule.filled)] if is_given else [])
        amplitudes = _amplitudes(pursued, levels + close, basis, determinants)
        cut = _cut(basis, determinants, amplitudes, shares, highest)
        # A change of orbitals takes gates, and hides the symmetries that would save qubits.
        cuts.append(cut if is_given or cut.cost == 1 else cut._replace(cost=2 * cut.cost))
    best = min(cuts, key=lambda cut: (cut.shortfall, cut.cost))
    seen = (level.energy for basis in bases for level in basis.levels if basis.admits(level))
    ceiling = None if rank else min(seen)
    rotated = None if best.basis is bases[0] else best.basis
    return _trial_state(molecule, rotated, best.determinants, best.amplitudes, rank, ceiling)


def _likely(basis: Basis, stated: list[Determinants]) -> Determinants:
    """Return the determinants that weigh most in any level that a basis has found."""
    every = np.vstack([level.selection.determinants for level in basis.contenders])
    sizes = np.concatenate([np.abs(level.vector) for level in basis.contenders])
    ordered = distinct(np.vstack([*stated, every[np.argsort(-sizes, kind="stable")]]))
    return ordered[: basis.count * MOST_DETERMINANTS]


def _amplitudes(
    own: Basis, levels: list[Level], other: Basis, determinants: Determinants
) -> Tensor:
    """Return a column for each level, with its amplitudes on determinants of another basis."""
    up, down = (new.conj().T @ old for new, old in zip(other.orbitals, own.orbitals, strict=True))
    selections = {id(level.selection): level.selection for level in levels}
    tables = {
        key: overlaps(determinants, one.determinants, (up, down)) @ one.vectors
        for key, one in selections.items()
    }
    return np.column_stack([tables[id(level.selection)][:, level.rank] for level in levels])


def _cut(
    basis: Basis, determinants: Determinants, amplitudes: Tensor, shares: Floats, highest: float
) -> _Cut:
    """Return the fewest determinants that give each level most of its share, and others none.

    They come in whole configurations, which differ only in their spins, and so keep the total spin.
    """
    target = amplitudes @ np.sqrt(shares)
    groups = configurations(determinants)
    weights = np.bincount(groups, np.abs(target) ** 2)[groups]
    order = np.lexsort([-np.abs(target), groups, -weights])
    order = order[np.abs(target[order]) > _ROUNDING][:MOST_DETERMINANTS]
    if not len(order):
        return _Cut(1.0, 0, basis, determinants, target)
    determinants, target = determinants[order], target[order]
    norms = np.cumsum(np.abs(target) ** 2)
    held = np.abs(np.cumsum(amplitudes[order].conj().T * target, axis=1)) ** 2 / norms
    is_enough = np.diff(groups[order], append=-1) != 0
    is_enough &= np.all(held >= ENOUGH_WEIGHT * shares[:, np.newaxis], axis=0)
    is_enough &= held[shares == 0].sum(axis=0) <= _CLOSE_WEIGHT
    if highest < math.inf and is_enough.any():
        terms = (
            target.conj()[:, np.newaxis] * couplings(basis.integrals, determinants).inner * target
        )
        is_enough &= terms.cumsum(axis=0).cumsum(axis=1).diagonal().real / norms <= highest
    count = 1 + int(np.argmax(is_enough)) if is_enough.any() else len(order)
    shortfall = 0.0 if is_enough.any() else max(_ROUNDING, 1 - float(norms[-1]))
    return _Cut(shortfall, count, basis, determinants[:count], target[:count])


def _trial_state(
    molecule: Molecule,
    basis: Basis | None,
    determinants: Determinants,
    amplitudes: Tensor,
    rank: int,
    ceiling: float | None,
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
        _ceiling=ceiling,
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
