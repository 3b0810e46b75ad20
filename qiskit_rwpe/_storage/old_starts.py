"""The determinants from which release 0.3.0 started a molecule. Its checkpoints store a digest."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Filled = NDArray[np.bool_]
_LOWER = 1e-8  # By so much a determinant had to beat another, in hartree.


def old_starts(one_body: Any, two_body: Any, stated: Filled) -> Iterator[Filled]:
    """Yield each determinant that it may have taken, with a row of occupations for each spin.

    It ignored a spin that the solver asked for, so the electrons may be shared out otherwise.
    """
    yield stated
    size, total = len(one_body), int(stated.sum())
    for up in sorted(
        range(max(0, total - size), min(size, total) + 1), key=lambda k: abs(2 * k - total)
    ):
        first = np.arange(size) < np.array([[up], [total - up]])
        yield first
        yield _lowest(one_body, two_body, first)


def _lowest(one_body: Any, two_body: Any, filled: Filled) -> Filled:
    """Return the determinant whose energy no exchange of two orbitals lowers."""
    own = one_body.diagonal().real
    coulomb, exchange = (np.einsum(kind, two_body).real for kind in ("iijj->ij", "ijji->ij"))

    def energy(filled: Filled) -> float:
        spins = filled.astype(float)
        both = filled.sum(axis=0)
        return float(own @ both + (both @ coulomb @ both - np.sum(spins @ exchange * spins)) / 2)

    def exchanged(filled: Filled, pair: tuple[int, int]) -> Filled:
        other = filled.copy()
        other[:, pair] = filled[:, pair[::-1]]
        return other

    pairs = list(itertools.combinations(range(len(own)), 2))
    while True:
        best = min((exchanged(filled, pair) for pair in pairs), key=energy, default=filled)
        if energy(best) > energy(filled) - _LOWER:
            return filled
        filled = best
