"""Sums of fringes over the rows at every ω, by one Fourier transform of the shorter times."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.numerics import angles_at
from qiskit_rwpe._walk.record import Floats

CELL_ANGLE = 0.7
"""A time is weighed once its angle changes by less across a cell."""
SPLIT = 4
"""The parts of a cell that is looked at more closely."""
_MOST_CELLS, _CELLS_A_ROW, _FEWEST_ROWS = 2**14, 64, 16
_OVERSAMPLING = 4  # Real times are rounded to this fraction of the step that the range needs.


class Transform:
    """Equal cells over the whole range of ω.

    Attributes:
        omegas: Their centres.
        spacing: Their size.
        used: The number of rows that they resolve.
    """

    def __init__(self, times: Floats, axes: Floats, domain: Domain) -> None:
        step = 1.0 if domain.is_circle else np.pi / domain.reach / _OVERSAMPLING
        needed = 2 * np.pi * times / step / CELL_ANGLE
        wanted = max(_CELLS_A_ROW * len(times), needed[:_FEWEST_ROWS][-1])
        self._size = 2 ** max(6, math.ceil(math.log2(min(wanted, needed[-1], _MOST_CELLS))))
        self.spacing = 2 * np.pi / (self._size * step)
        self.used = resolved(times, self.spacing)
        times, axes = times[: self.used], axes[: self.used]
        self._steps = np.rint(times / step).astype(int)
        # The sign moves the lowest ω to the first cell.
        self._phases = np.exp(1j * (domain.centre * times - axes)) * (1 - 2 * (self._steps % 2))
        half = min(self._size // 2, int(domain.reach / self.spacing))
        self._inside = slice(self._size // 2 - half, self._size // 2 + half + 1)
        away = np.arange(self._size)[self._inside] - self._size // 2
        self.omegas: Floats = domain.centre + self.spacing * away

    def sums(self, columns: Floats, harmonic: int = 1) -> Floats:
        """Return Σ column · cos(harmonic · (ωt − axis)), with a row for each cell."""
        starts = np.flatnonzero(np.diff(self._steps, prepend=-1))
        series = np.zeros((columns.shape[1], self._size // 2 + 1), dtype=complex)
        if len(starts):
            terms = columns[: self.used].T * self._phases**harmonic
            series[:, harmonic * self._steps[starts]] = np.add.reduceat(terms, starts, axis=1) / 2
        series[:, 0] *= 2
        return np.asarray(scipy.fft.irfft(series, norm="forward")[:, self._inside].T)


def resolved(times: Floats, spacing: float) -> int:
    """Return how many of the times cells of this size resolve."""
    return int(np.searchsorted(times, CELL_ANGLE / spacing, side="right"))


def fringes(omegas: Floats, times: Floats, axes: Floats) -> Floats:
    """Return cos(ωt − axis), with a row for each ω."""
    return np.cos(angles_at(omegas[:, np.newaxis], times, axes / times)).astype(float)


def gaps_to(places: Floats, omegas: Floats, domain: Domain) -> Floats:
    """Return the distance from each ω to the nearest of some places."""
    if not len(places):
        return np.full(len(omegas), np.inf)
    places = np.sort(domain.centre + domain.away(places, domain.centre))
    if domain.is_circle:
        places = np.concatenate([places[-1:] - 2 * np.pi, places, places[:1] + 2 * np.pi])
    return np.abs(omegas - places[np.searchsorted((places[1:] + places[:-1]) / 2, omegas)]) + 1e-300
