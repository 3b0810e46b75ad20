"""The fewest determinants, in any of the orbitals that were tried, that hold enough of a level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._chemistry.bases import ENOUGH_WEIGHT
from qiskit_rwpe._chemistry.determinants import (
    Determinants,
    configurations,
    couplings,
    distinct,
    overlaps,
    packed,
)
from qiskit_rwpe._chemistry.integrals import Filled, Tensor
from qiskit_rwpe._chemistry.levels import Basis, Level
from qiskit_rwpe._gates.matrices import Floats

MOST_DETERMINANTS = 256
_RIVALS_SHARE = 0.45
# A run may not split levels this close, in hartree, so together they get no more than this weight.
_CLOSE, _CLOSE_WEIGHT = 0.02, 0.002
_NEGLIGIBLE = 1e-9


class Cut(NamedTuple):
    """The leading determinants of a state, in one basis."""

    shortfall: float
    """The weight that they lack, or 0 if they are enough."""
    cost: int
    basis: Basis
    determinants: Determinants
    amplitudes: Tensor
    weight: float = 0.0
    """That of the first level, as far as its selection goes."""


def cheapest_cut(
    bases: list[Basis], pursued: Basis, levels: list[Level], stated: Filled, highest: float
) -> Cut:
    """Return the cut for the ``levels``, most of all the first, of a mean energy up to ``highest``.

    The first basis is the given one, in which the determinant ``stated`` is always weighed.
    """
    first, *rivals = levels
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
        determinants = _likely(basis, [packed(stated)] if is_given else [])
        amplitudes = _amplitudes(pursued, levels + close, basis, determinants)
        cut = _cut(basis, determinants, amplitudes, shares, highest)
        # A change of orbitals takes gates, and hides the symmetries that would save qubits.
        cuts.append(cut if is_given or cut.cost == 1 else cut._replace(cost=2 * cut.cost))
    return min(cuts, key=lambda cut: (cut.shortfall, cut.cost))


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
) -> Cut:
    """Return the fewest determinants that give each level most of its share, and others none.

    They come in whole configurations, which differ only in their spins, and so keep the total spin.
    """
    target = amplitudes @ np.sqrt(shares)
    groups = configurations(determinants)
    weights = np.bincount(groups, np.abs(target) ** 2)[groups]
    order = np.lexsort([-np.abs(target), groups, -weights])
    order = order[np.abs(target[order]) > _NEGLIGIBLE][:MOST_DETERMINANTS]
    if not len(order):
        return Cut(1.0, 0, basis, determinants, target)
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
    shortfall = 0.0 if is_enough.any() else max(_NEGLIGIBLE, 1 - float(norms[-1]))
    return Cut(shortfall, count, basis, determinants[:count], target[:count], held[0, count - 1])
