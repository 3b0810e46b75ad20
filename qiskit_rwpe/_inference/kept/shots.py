"""The likelihood of each shot on its own, for shots that kept one eigenstate throughout."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.numerics import angles_at
from qiskit_rwpe._inference.search import coarse_to_fine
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
    spacing: float
    """The finest of any shot's cells."""

    @property
    def modes(self) -> Floats:
        """Each shot's likeliest cell."""
        return np.asarray(self.omegas[np.arange(len(self.omegas)), self.weights.argmax(axis=1)])


@dataclass(frozen=True, eq=False)
class Shots:
    """Measurements sorted by shot. Likelihoods are relative to that of no signal."""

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

    def stds(self) -> Floats:
        """Return roughly the standard deviation that each shot reaches on its own."""
        information = self.times**2 * (1 - np.sqrt(1 - self.amplitudes**2))
        total = self._totals(information)
        return np.asarray(np.maximum(total, 1e-6 * self.times.min() ** 2) ** -0.5)

    def locate(self, domain: Domain) -> Beliefs:
        """Return every shot's posterior. Shots of like depth are searched side by side."""
        spacing, longest = 2 * domain.reach / _CELLS, np.zeros(self.size)
        np.maximum.at(longest, self.shot, self.times)
        rounds = np.ceil(np.log2(np.maximum(1, longest * spacing / _CELL_ANGLE)))
        parts = [self.only(rounds == k)._located(domain, spacing / 2**k) for k in np.unique(rounds)]
        places = np.argsort(np.argsort(rounds, kind="stable"))
        *tables, spacings = zip(*parts, strict=True)
        omegas, weights, lost, evidence = (np.concatenate(table)[places] for table in tables)
        return Beliefs(omegas, weights, lost, evidence, min(spacings))

    def _located(self, domain: Domain, finest: float) -> Beliefs:
        """Return the same. A cell inherits its parent's weight, so each outcome is visited once."""

        def updated(prior: Beliefs, is_new: Bools) -> Beliefs:
            logs, new = np.zeros(prior.omegas.shape), np.flatnonzero(is_new)
            for first in range(0, len(new), _WORK // _CELLS):
                rows = new[first : first + _WORK // _CELLS]
                shot, times = self.shot[rows], self.times[rows, None]
                angles = angles_at(prior.omegas[shot], times, self.inversions[rows, None])
                terms = np.log(1 + self.amplitudes[rows, None] * np.cos(angles))
                starts = np.flatnonzero(np.diff(shot, prepend=-1))
                logs[shot[starts]] += np.add.reduceat(terms, starts)
            top = logs.max(axis=1)
            joint = prior.weights * np.exp(logs - top[:, np.newaxis]) + 1e-200
            total = joint.sum(axis=1)
            evidence = prior.evidence + top + np.log(total / prior.weights.sum(axis=1))
            return prior._replace(weights=joint / total[:, np.newaxis], evidence=evidence)

        def weigh(omegas: Floats, spacing: float, before: Beliefs, kept: Ints) -> Beliefs:
            held, parents = (
                np.take_along_axis(t, kept, 1) for t in (before.weights, before.omegas)
            )
            weights = held.repeat(2, axis=1)
            if domain.std is not None and spacing > domain.std / 32:
                weights *= np.exp(domain.log_prior(omegas) - domain.log_prior(parents).repeat(2, 1))
            prior = Beliefs(
                omegas, weights, before.lost + 1 - held.sum(1), before.evidence, spacing
            )
            angles = self.times * spacing
            return updated(prior, (angles <= _CELL_ANGLE) & (angles > _CELL_ANGLE / 2))

        def keep(beliefs: Beliefs) -> Ints:
            return np.argsort(beliefs.weights, axis=1)[:, _CELLS // 2 :]

        cells, spacing, zeros = domain.cells(_CELLS), 2 * domain.reach / _CELLS, np.zeros(self.size)
        omegas, weights = (
            np.tile(one, (self.size, 1)) for one in (cells, np.exp(domain.log_prior(cells)))
        )
        first = updated(
            Beliefs(omegas, weights, zeros, zeros, spacing), self.times * spacing <= _CELL_ANGLE
        )
        return coarse_to_fine(first, finest, keep, weigh)

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        """The shots that have any measurement, and the first of each."""
        starts = np.flatnonzero(np.diff(self.shot, prepend=-1))
        return self.shot[starts], starts

    def _totals(self, terms: NDArray[np.floating]) -> Floats:
        (filled, starts), totals = self._runs, np.zeros(self.size)
        totals[filled] = np.add.reduceat(terms, starts)
        return totals
