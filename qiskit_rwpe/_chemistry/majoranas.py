"""The Jordan–Wigner terms of real integrals, straight from products of Majorana operators.

With a_p = (γ_p0 + i·γ_p1) / 2 and Q_pq = i · γ_p0 · γ_q1 for each spin, which is one Pauli string,

    H = constant + ½ Σ T_pq Q_pq + ¼ Σ (pq|rs) Q↑_pq Q↓_rs + ¼ Σ [(pq|rs) − (ps|rq)] Q_pq Q_rs.

The last sum is over each spin and over p < r and q < s. No two of these are the same string.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qiskit_rwpe._chemistry.integrals import Integrals, Tensor
from qiskit_rwpe._formulas.table import PauliTable, words_of

NEGLIGIBLE = 1e-12
"""Of all terms together. Rounding leaves such terms where symmetry has none."""


def terms_of(integrals: Integrals) -> PauliTable:
    """Return the terms, the identity first, with spin up on the lower half of the qubits."""
    count, (up, between, down) = integrals.num_orbitals, integrals.two_body
    pairs = _pairs(count)
    constant, singles = integrals.constant + np.einsum("ppqq", between) / 4, []
    fields = np.einsum("pqrr", between), np.einsum("rrpq", between)
    for core, own, field in zip(integrals.one_body, (up, down), fields, strict=True):
        mean_field = np.einsum("pqrr", own) - np.einsum("prrq", own)
        constant += np.trace(core) / 2 + np.trace(mean_field) / 8
        singles.append((core + (mean_field + field) / 2).ravel() / 2)
    norm = np.abs(singles).sum() + sum(np.abs(table).sum() for _, table in _tables(integrals))
    least = NEGLIGIBLE * norm

    nothing = np.zeros_like(pairs[0].x[:1])
    parts = [PauliTable(nothing, nothing, np.array([constant]), 2 * count)]
    parts += [
        own.scaled(sizes)[np.abs(sizes) > least] for own, sizes in zip(pairs, singles, strict=True)
    ]
    for (first, second, p), table in _tables(integrals):
        q, rs = np.nonzero(np.abs(table) > least)
        parts.append(pairs[first][p * count + q].times(pairs[second][rs]).scaled(table[q, rs]))
    return PauliTable.joined(parts)


def _tables(integrals: Integrals) -> Iterator[tuple[tuple[int, int, int], Tensor]]:
    """Yield two spins and a p, with the coefficients of Q_pq · Q_rs at [q, rs]."""
    count = integrals.num_orbitals
    q, r, s = np.ogrid[:count, :count, :count]
    for first, second in (0, 0), (0, 1), (1, 1):
        for p, table in enumerate(integrals.two_body[first + second]):
            own = table if first != second else (table - table.swapaxes(0, 2)) * (p < r) * (q < s)
            yield (first, second, p), own.reshape(count, -1) / 4


def _pairs(count: int) -> list[PauliTable]:
    """Return Q_pq for each spin, at the row p · count + q."""
    width = 2 * count
    own, before = words_of(np.eye(width, dtype=bool)), words_of(np.tri(width, k=-1, dtype=bool))
    first, second = (PauliTable(own, z, np.ones(width), width) for z in (before, before | own))
    p, q = np.divmod(np.arange(count**2), count)
    return [first[p + start].times(second[q + start]) for start in (0, count)]
