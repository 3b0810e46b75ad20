"""The likelihood of each shot on its own, for shots that kept one eigenstate throughout."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.numerics import angles_at
from qiskit_rwpe._walk.record import Bools, Floats, Ints, Record

_FAINT = 0.05  # Measurements of less contrast are left out.
_CELLS = 32
_CELL_ANGLE = 0.6  # A measurement is weighed once its angle changes by less across a cell.
_WORK = 2**15


class Beliefs(NamedTuple):
    """Each shot's own posterior, one shot a row."""

    omegas: Floats
    weights: Floats
    lost: Floats
    """The mass that lay in cells for which there was no room."""
    evidence: Floats
    """The log-likelihood averaged over the prior: that of "some eigenphase or other"."""
    modes: Floats
    peaks: Floats
    """The log-likelihood at the mode."""


class Shots(NamedTuple):
    """Measurements sorted by shot. Likelihoods are relative to that of coin flips."""

    size: int
    shot: Ints
    times: Floats
    inversions: Floats
    amplitudes: NDArray[np.float32]
    """The contrast, with the sign of the outcome."""

    @classmethod
    def of(cls, record: Record, shot: Ints) -> Shots:
        """Return the shots numbered from 0 by ``shot``, at full contrast."""
        order = np.argsort(shot, kind="stable")
        signs = (1 - 2 * record.outcomes[order]).astype(np.float32)
        columns = (shot[order], record.times[order], record.inversions[order], signs)
        return cls(int(shot.max()) + 1, *columns)

    def faded(self, initial: float, rate: float) -> Shots:
        """Return the shots with their contrast multiplied by ``initial · exp(−rate · t)``."""
        contrasts = (initial * np.exp(-rate * self.times)).astype(np.float32)
        rows = contrasts >= min(_FAINT, contrasts.max())
        columns = (self.shot[rows], self.times[rows], self.inversions[rows])
        return Shots(self.size, *columns, (contrasts * self.amplitudes)[rows])

    def only(self, wanted: Bools) -> Shots:
        """Return the ``wanted`` shots, numbered anew."""
        if wanted.all():
            return self
        rows = wanted[self.shot]
        shot = (np.cumsum(wanted) - 1)[self.shot[rows]]
        columns = (self.times[rows], self.inversions[rows], self.amplitudes[rows])
        return Shots(int(wanted.sum()), shot, *columns)

    def logs(self, omegas: Floats) -> Floats:
        """Return the log-likelihood of each shot (a row) at each ω (a column)."""
        table = np.zeros((self.size, len(omegas)))
        for column, omega in enumerate(omegas):
            table[:, column] = self.logs_at(omega)
        return table

    def logs_at(self, omega: float | Floats) -> Floats:
        """Return each shot's log-likelihood at one ω, or at an ω for each measurement."""
        angles = angles_at(omega, self.times, self.inversions)
        return self._totals(np.log(1 + self.amplitudes * np.cos(angles)))

    def expand(self, omega: float) -> Floats:
        """Return each shot's log-likelihood, its slope and the Fisher information at ω."""
        angles = angles_at(omega, self.times, self.inversions)
        fringe = self.amplitudes * np.cos(angles)
        change = self.times * (self.amplitudes * np.sin(angles))
        terms = (np.log(1 + fringe), -change / (1 + fringe), change**2 / (1 - fringe**2))
        return np.array([self._totals(term) for term in terms])

    def widths(self) -> Floats:
        """Return roughly the standard deviation that each shot reaches on its own."""
        information = self.times**2 * (1 - np.sqrt(1 - self.amplitudes**2))
        total = self._totals(information)
        return np.asarray(np.maximum(total, 1e-6 * self.times.min() ** 2) ** -0.5)

    def locate(self, domain: Domain) -> Beliefs:
        """Return every shot's posterior, from one beam search that serves them all.

        Each round halves a shot's better cells and weighs the measurements that they now resolve.
        A cell inherits its parent's weight, so that every measurement is visited once.
        """
        spacing = 2 * domain.reach / _CELLS
        rounds = np.maximum(0, np.ceil(np.log2(self.times * (spacing / _CELL_ANGLE))))
        order = np.argsort(rounds.astype(np.int16), kind="stable")
        bounds = np.searchsorted(rounds[order], np.arange(int(rounds.max()) + 2))
        last = np.zeros(self.size)
        np.maximum.at(last, self.shot, rounds)

        first_cells = domain.cells(_CELLS)
        omegas = np.tile(first_cells, (self.size, 1))
        weights = np.tile(np.exp(domain.log_prior(first_cells)), (self.size, 1))
        weights /= weights.sum(axis=1, keepdims=True)
        lost, evidence = np.zeros((2, self.size))
        for number in range(len(bounds) - 1):
            if number:
                spacing /= 2
                going = slice(None) if last.min() >= number else last >= number
                omegas[going], weights[going], dropped = _halve(
                    domain, omegas[going], weights[going], spacing
                )
                lost[going] += dropped
            for first in range(bounds[number], bounds[number + 1], _WORK // _CELLS):
                rows = order[first : min(first + _WORK // _CELLS, bounds[number + 1])]
                seen, logs = self._logs_in_cells(rows, omegas)
                top = logs.max(axis=1, keepdims=True)
                joint = weights[seen] * np.exp(logs - top) + 1e-200
                total = joint.sum(axis=1, keepdims=True)
                weights[seen] = joint / total
                evidence[seen] += (top + np.log(total))[:, 0]
        modes = omegas[np.arange(self.size), weights.argmax(axis=1)]
        return Beliefs(omegas, weights, lost, evidence, modes, self.logs_at(modes[self.shot]))

    def _logs_in_cells(self, rows: Ints, omegas: Floats) -> tuple[Ints, Floats]:
        """Return the shots that ``rows`` belong to, and those rows' log-likelihood in each cell."""
        shot = self.shot[rows]
        starts = np.flatnonzero(np.diff(shot, prepend=-1))
        angles = angles_at(omegas[shot], self.times[rows, None], self.inversions[rows, None])
        terms = np.log(1 + self.amplitudes[rows, None] * np.cos(angles))
        return shot[starts], np.add.reduceat(terms, starts)

    def _totals(self, terms: NDArray[np.floating]) -> Floats:
        bounds = np.searchsorted(self.shot, np.arange(self.size + 1))
        filled = bounds[1:] > bounds[:-1]
        totals = np.zeros(self.size)
        totals[filled] = np.add.reduceat(terms, bounds[:-1][filled])
        return totals


def _halve(
    domain: Domain, omegas: Floats, weights: Floats, spacing: float
) -> tuple[Floats, Floats, Floats]:
    """Return the halves of the better cells, their weights, and the mass of the other cells."""
    best = np.argsort(weights, axis=1)[:, _CELLS // 2 :]
    best += _CELLS * np.arange(len(best))[:, np.newaxis]
    parents = omegas.take(best)
    kept = weights.take(best)
    halves = np.hstack([parents - spacing / 2, parents + spacing / 2])
    shares = np.hstack([kept, kept])
    if domain.std is not None and spacing > domain.std / 32:
        shares *= np.exp(domain.log_prior(halves) - np.tile(domain.log_prior(parents), 2))
    return halves, shares / shares.sum(axis=1, keepdims=True), 1 - kept.sum(axis=1)
