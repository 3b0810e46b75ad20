"""An adaptive grid over ω, whose cost grows with the number of bits and not with 2**bits."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from qiskit_rwpe._walk.record import Floats, Record

_FIRST_CELLS = 64
_NEGLIGIBLE = 1e-8  # Mass that is always dropped.
_AFFORDABLE = 1e-4  # Mass that may be dropped to stay within the number of cells.
# The share of a normal prior that is spread far wider, so that data can overrule a wrong one.
_DOUBT = 1e-3


class Likelihood(Protocol):
    """Data sorted by time, of which the first ``count`` entries can be evaluated."""

    information: Floats
    """The running total of a bound on the Fisher information."""
    max_cells: int

    def __call__(self, omegas: Floats, count: int) -> Floats:
        """Return the log-likelihood at each ω, with any other unknowns integrated out."""


class Domain(NamedTuple):
    """Where ω may lie, and the prior there."""

    centre: float
    reach: float
    std: float | None  # None for a uniform prior.
    is_circle: bool

    @classmethod
    def of(cls, record: Record) -> Domain:
        """Return the range that the prior allows or that the record has explored."""
        if record.prior is None:
            # An odd centre keeps cells off the exact zeros of a dyadic schedule's likelihood.
            return cls(np.pi + 0.01, np.pi, None, True)
        mean, std = record.prior
        reach = 12 * std
        if len(record):
            explored = abs(record.inversions[np.argmax(record.times)] - mean)
            reach = max(reach, 2 * np.pi / record.times.min(), 1.5 * explored)
        is_circle = record.whole_powers
        return cls(mean, min(reach, np.pi) if is_circle else reach, std, is_circle)

    def away(self, omegas: Floats, origin: float | Floats) -> Floats:
        """Return ``omegas − origin``, the short way round on a circle."""
        return short_way(omegas - origin) if self.is_circle else omegas - origin

    def cells(self, count: int) -> Floats:
        """Return the centres of ``count`` equal cells that fill the range."""
        return np.asarray(self.centre + self.reach / count * np.arange(1 - count, count, 2))

    def log_prior(self, omegas: Floats) -> Floats:
        """Return the log of the prior density, up to a constant."""
        if self.std is None:
            return np.zeros(len(omegas))
        squared = ((omegas - self.centre) / self.std) ** 2
        return np.logaddexp(-squared / 2, np.log(_DOUBT / (1 + squared)))


class Grid(NamedTuple):
    """Equal cells that hold all but a negligible part of the posterior."""

    omegas: Floats
    weights: Floats
    spacing: float
    num_used: int  # How many of the likelihood's entries went into the weights.

    @property
    def mode(self) -> float:
        """The centre of the heaviest cell."""
        return float(self.omegas[np.argmax(self.weights)])


def descend(domain: Domain, likelihood: Likelihood) -> Grid:
    """Halve the cells again and again, taking in longer times as the grid resolves them.

    If the data so far leave too many cells open, as they do past the coherence time or across a
    gap in the times, the longer times are left out. That gives a wider answer, not a wrong one.
    """
    spacing = 2 * domain.reach / _FIRST_CELLS
    omegas = domain.cells(_FIRST_CELLS)
    while True:
        count = int(np.searchsorted(likelihood.information, spacing**-2, side="right"))
        grid = _weigh(domain, likelihood, omegas, spacing, count)
        resolved = domain.std is None or spacing <= domain.std / 2 or count > 0
        finer = _halve(grid, likelihood.max_cells)
        if finer is None or (count == len(likelihood.information) and resolved):
            return grid
        omegas, spacing = finer, spacing / 2


def polish(domain: Domain, likelihood: Likelihood, grid: Grid) -> Grid:
    """Weigh the cells of ``grid`` with a sharper likelihood, at half a width or finer."""
    count = grid.num_used
    wanted = 0.5 / np.sqrt(likelihood.information[count - 1]) if count else grid.spacing
    while True:
        # Cells keep their share until they are small enough to see the sharper peak.
        while grid.spacing > wanted and (finer := _halve(grid, likelihood.max_cells)) is not None:
            grid = Grid(finer, np.full(len(finer), 1 / len(finer)), grid.spacing / 2, count)
        grid = _weigh(domain, likelihood, grid.omegas, grid.spacing, count)
        if grid.spacing <= wanted or _halve(grid, likelihood.max_cells) is None:
            return grid


def _weigh(
    domain: Domain, likelihood: Likelihood, omegas: Floats, spacing: float, count: int
) -> Grid:
    logs = domain.log_prior(omegas) + (likelihood(omegas, count) if count else 0)
    weights = np.exp(logs - logs.max())
    return Grid(omegas, weights / weights.sum(), spacing, count)


def _halve(grid: Grid, max_cells: int) -> Floats | None:
    """Return the halves of the cells that matter, or None if there would be too many."""
    order = np.argsort(grid.weights)
    tail = np.cumsum(grid.weights[order])
    dropped = max(int(np.searchsorted(tail, _NEGLIGIBLE)), len(order) - max_cells // 2)
    too_fine = grid.spacing < 2 * np.spacing(np.abs(grid.omegas).max())
    if too_fine or (dropped and tail[dropped - 1] > _AFFORDABLE):
        return None
    kept = np.sort(grid.omegas[order[dropped:]])
    return np.ravel(kept[:, np.newaxis] + np.array([-0.25, 0.25]) * grid.spacing)


def short_way(angles: Floats) -> Floats:
    """Return differences of angles without their whole turns, which leaves them in [−π, π]."""
    return np.asarray(angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))


def log_sum_exp(logs: Floats) -> Floats:
    """Return the log of the sum of exponentials along the last axis.

    SciPy's version spends most of its time on checks at the sizes met here.
    """
    top = logs.max(axis=-1)
    return np.asarray(top + np.log(np.exp(logs - top[..., np.newaxis]).sum(axis=-1)))
