"""From a file's list of integrals to tables: the spins of each, and the copies it stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._chemistry.integrals import Integrals, check_orbitals
from qiskit_rwpe._gates.matrices import Floats

_SAME = 1e-6  # Two lines that give one integral have to agree so well.
_INDEFINITE = 1e-5  # An eigenvalue further below 0 is not due to rounding or to a cut-off.
# The orders of (pq|rs) that are equal to it: always, for equal spins, and for real orbitals.
_REVERSED, _SWAPPED, _REAL = (1, 0, 3, 2), (2, 3, 0, 1), (1, 0, 2, 3)
_NO_CONSTANT = (
    "has no constant, `value 0 0 0 0`, so it is taken to be 0. That line usually comes last: if "
    "the file was cut short, the energies are wrong. Add `0.0 0 0 0 0` to say that it is whole."
)
_AMBIGUOUS = (
    "does not show whether its integrals have eightfold symmetry, as those of real orbitals do, or "
    "fourfold, as those of plane waves do. They are read as {}fold. To settle it, list both "
    "(pq|rs) and (qp|rs), even where one is 0."
)


class Fault(Exception):
    """A line's number, and what is wrong with it."""


class Entries(NamedTuple):
    """Lines of a file, each with a value and four indices from 0, where −1 stands for none."""

    numbers: NDArray[np.int64]
    values: Floats
    indices: NDArray[np.int64]
    last: int
    """The number of the file's last line."""

    def where(self, is_kept: NDArray[np.bool_]) -> Entries:
        """Return some of them."""
        return Entries(
            self.numbers[is_kept], self.values[is_kept], self.indices[is_kept], self.last
        )

    @property
    def ranks(self) -> NDArray[np.intp]:
        """The indices that each has: 4, 2, or 0 for a constant."""
        return np.asarray(np.count_nonzero(self.indices >= 0, axis=1))


def integrals_of(
    entries: Entries, count: int, *, is_unrestricted: bool, is_fourfold: bool
) -> tuple[Integrals, list[str]]:
    """Return the integrals of a file with NORB = ``count``, and what it leaves in doubt."""
    ends_with_constant = entries.ranks[-2:].tolist() == [4, 0]
    if not ((entries.ranks == 2).any() or ends_with_constant):
        cause = "the file ends here with no one-electron integral, so it may be cut short"
        raise Fault(entries.last, cause)
    constants = entries.values[entries.ranks == 0]
    if len(constants) > 1:
        blocks, constants = _by_separators(entries), constants[5:]
    elif is_unrestricted or entries.indices.max() >= count:
        blocks, count = _by_spin_orbitals(entries, count)
    else:
        blocks = [entries.where(entries.ranks == rank) for rank in (4, 2)]
    check_orbitals(count, "The file")
    *two_body, up, down = blocks if len(blocks) > 2 else [*blocks, blocks[1]]
    # Between unequal spins, (pq|rs) and (rs|pq) are two integrals.
    copies = [_REVERSED, _SWAPPED], [_REVERSED], [_REVERSED, _SWAPPED]
    tables = [_table(block, count, own) for block, own in zip(two_body, copies, strict=False)]
    doubts = [] if len(constants) else [_NO_CONSTANT]
    if not is_fourfold:
        is_fourfold, is_certain = _has_fourfold_symmetry(tables, two_body)
        doubts += [] if is_certain else [_AMBIGUOUS.format("four" if is_fourfold else "eight")]
    if not is_fourfold:
        tables = [np.fmax(table, table.transpose(_REAL)) for table in tables]
    tables = [np.nan_to_num(table) for table in tables]
    core = [np.nan_to_num(_table(block, count, [(1, 0)])) for block in (up, down)]
    constant = float(constants.sum())
    if len(tables) == 1:
        return Integrals.restricted(constant, core[0], tables[0]), doubts
    return Integrals(constant, (core[0], core[1]), (tables[0], tables[1], tables[2])), doubts


def _by_separators(entries: Entries) -> list[Entries]:
    """Return up-up, up-down, down-down, up and down, from blocks that lines of zeros close."""
    is_separator = entries.ranks == 0
    places = np.cumsum(is_separator)
    expected = np.array([4, 4, 4, 2, 2, -1])[np.minimum(places, 5)]
    is_stray = np.where(is_separator, places > 6, entries.ranks != expected)
    is_stray |= is_separator & (places < 6) & (entries.values != 0)
    if is_stray.any() or places[-1] < 5:
        raise Fault(
            entries.numbers[np.argmax(is_stray)] if is_stray.any() else entries.last,
            "several lines of zero indices part the blocks of an unrestricted file, which are "
            "up-up, down-down, up-down, up and down. This one has others, or is cut short",
        )
    return [entries.where(~is_separator & (places == place)) for place in (0, 2, 1, 3, 4)]


def _by_spin_orbitals(entries: Entries, count: int) -> tuple[list[Entries], int]:
    """Return the same from spin orbitals that alternate or come in halves, and the orbitals."""
    entries = entries.where((entries.ranks > 0) & (entries.values != 0))
    count = count if entries.indices.max(initial=0) >= count else count // 2
    given = np.maximum(entries.indices, 0)
    readings = [np.divmod(given, 2)[::-1], np.divmod(given, max(1, count))]
    flips = [(spins[:, ::2] != spins[:, 1::2]).any(axis=1) for spins, _ in readings]
    best = int(np.argmin([flip.sum() for flip in flips]))
    spins, orbitals = readings[best]
    if (is_stray := flips[best] | (orbitals >= count).any(axis=1)).any():
        raise Fault(
            entries.numbers[np.argmax(is_stray)],
            "the file is unrestricted, but its indices are not those of spin orbitals, and it has "
            "no blocks that lines of zero indices close. It may be cut short",
        )
    is_down_up = (entries.ranks == 4) & (spins[:, 0] > spins[:, 2])
    orbitals[is_down_up] = orbitals[is_down_up][:, _SWAPPED]
    kinds = np.where(entries.ranks == 4, spins[:, 0] + spins[:, 2], 3 + spins[:, 0])
    blocks = [entries._replace(indices=orbitals).where(kinds == kind) for kind in range(5)]
    up_up, _, down_down, up, down = (kind in kinds for kind in range(5))
    if (up_up, up) != (down_down, down):
        raise Fault(entries.last, "the file numbers spin orbitals, but one spin has no integrals")
    return blocks, count


def _table(entries: Entries, count: int, copies: Sequence[tuple[int, ...]]) -> Floats:
    """Return the values with their copies in these orders of the indices, and NaN elsewhere."""
    orders = [np.arange(len(copies[0]))]
    for copy in copies:
        orders += [order[list(copy)] for order in orders]
    table = np.full((count,) * len(copies[0]), np.nan)
    if (entries.indices >= count).any():
        number = entries.numbers[np.argmax(entries.indices.max(axis=1))]
        raise Fault(number, f"an index is outside 0 to NORB={count}")
    places = np.array([np.ravel_multi_index(entries.indices.T[one], table.shape) for one in orders])
    _, firsts, groups = np.unique(places.min(axis=0), return_index=True, return_inverse=True)
    earlier = entries.values[firsts][groups]
    if (differs := np.abs(entries.values - earlier) > _SAME).any():
        line = np.argmax(differs)
        raise Fault(
            entries.numbers[line],
            f"an earlier line gives this integral as {earlier[line]:.9g}, not "
            f"{entries.values[line]:.9g}",
        )
    for own in places:
        table.flat[own] = earlier
    return table


def _has_fourfold_symmetry(tables: list[Floats], blocks: list[Entries]) -> tuple[bool, bool]:
    """Return whether (qp|rs) is an integral of its own beside (pq|rs), and whether that is sure."""
    directions = set[int]()
    for table, block in zip(tables, blocks, strict=True):
        twin = table.transpose(_REAL)
        is_alone = (np.abs(table) > _SAME) & np.isnan(twin)
        # A file that spells out (qp|sr) would have spelt out (qp|rs) too, unless that is 0.
        is_listed = np.zeros(table.shape, dtype=bool)
        is_listed[tuple(block.indices.T)] = True
        is_exchange = np.einsum("ps,qr->pqrs", *[np.eye(len(table), dtype=bool)] * 2)
        is_spelt_out = is_listed & is_listed.transpose(_REVERSED) & ~is_exchange
        if (np.abs(table - twin) > _SAME).any() or (is_alone & is_spelt_out).any():
            return True, True
        p, q, r, s = block.indices.T
        directions.update(np.sign((p - q) * (r - s)).tolist() if is_alone.any() else ())
    # With fourfold symmetry there are exchange integrals (pq|qp), whose pairs run opposite ways.
    if -1 not in directions:
        return False, True
    completed = np.fmax(tables[0], tables[0].transpose(_REAL))
    fourfold, eightfold = (_is_repulsive(np.nan_to_num(table)) for table in (tables[0], completed))
    if fourfold != eightfold:
        return fourfold, True
    # A program that lists each real integral once keeps to one order of the indices.
    return fourfold and 1 in directions, False


def _is_repulsive(table: Floats) -> bool:
    """Return whether (pq|sr) with p ≠ q is positive semidefinite, as Coulomb's law makes it."""
    pairs = ~np.eye(len(table), dtype=bool)
    matrix = table.swapaxes(2, 3)[pairs][:, pairs]
    return bool(np.linalg.eigvalsh(matrix).min(initial=0) > -_INDEFINITE)
