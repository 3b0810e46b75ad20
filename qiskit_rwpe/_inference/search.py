"""The coarse-to-fine search over ω, whose cost grows with the number of bits and not as 2**bits.

Cells are weighed with the times that they resolve. The best are split, and longer times come in.
Each model brings its own weights, and its own rule for which cells to keep.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from qiskit_rwpe._walk.record import Floats, Ints


class Cells(Protocol):
    """Equal cells as a model has weighed them."""

    @property
    def omegas(self) -> Floats:
        """Their centres. Searches that run side by side have a row each."""

    @property
    def spacing(self) -> float:
        """Their size."""


C = TypeVar("C", bound=Cells)


def coarse_to_fine(
    cells: C,
    finest: float,
    keep: Callable[[C], Ints | None],
    weigh: Callable[[Floats, float, C, Ints], C],
    parts: int = 2,
) -> C:
    """Return the cells at the spacing ``finest``, or as fine as doubles and ``keep`` allow.

    Args:
        cells: The first ones.
        finest: The spacing that resolves every time.
        keep: Gives the indices of the cells to split, or None to stop.
        weigh: Gets the new centres, their spacing, the old cells and those indices.
        parts: Into how many each cell is split.
    """
    while cells.spacing > max(finest, parts * np.spacing(np.abs(cells.omegas).max())):
        if (kept := keep(cells)) is None:
            break
        spacing, parents = cells.spacing / parts, np.take_along_axis(cells.omegas, kept, axis=-1)
        omegas = parents[..., np.newaxis] + spacing * (np.arange(parts) - (parts - 1) / 2)
        cells = weigh(omegas.reshape(*kept.shape[:-1], -1), spacing, cells, kept)
    return cells
