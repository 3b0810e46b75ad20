"""The search for the eigenphases onto which shots collapsed.

Each shot is first located on its own. Eigenphases are then proposed where shots cluster, by
splitting a group, or beside one, and are kept only if the likelihood gains more than it would by
chance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.kept.mixture import Mixture
from qiskit_rwpe._inference.kept.shots import Shots
from qiskit_rwpe._walk.record import Floats, Ints

# Distances, in standard errors of one shot.
NEIGHBOURHOOD = 10.0
BROADENED = 4.0
_INSEPARABLE = 3.0  # A level between two groups that are any closer would not show.
_OFFSETS = np.outer([-1, 1], [0.75, 1.5, 3]).ravel()
_BESIDE = np.outer([-1, 1], [2.5, 4.5, 6.5, 8.5]).ravel()

# Gains in log-likelihood.
_STRAY = 7.0  # By which a shot's own peak must beat an eigenphase, for it to belong elsewhere.
_PENALTY = 10.0
_SPLIT_PENALTY = 8.0
_SUSPICION_PENALTY = 3.0

_MOST_SPLIT = 8
_MOST_LIGHT = 256
_SHOTS_TO_SPLIT = 6
_SURE = 0.98  # The mass that a shot's posterior needs at its mode to propose an eigenphase.


class _Cells(NamedTuple):
    """The cells of all shots' posteriors, sorted by place."""

    places: Floats
    masses: Floats
    shot: Ints
    low: Ints  # Each cell's neighbours run from this index up to the next.
    high: Ints

    def local_sums(self, masses: Floats) -> Floats:
        """Return the sum of ``masses`` over each cell's neighbours."""
        totals = np.r_[0, np.cumsum(masses)]
        return np.asarray(totals[self.high] - totals[self.low])


class Search:
    """A mixture that grows, starting with no eigenphase."""

    def __init__(self, shots: Shots, domain: Domain) -> None:
        self.shots, self.away = shots, domain.away
        self._beliefs = beliefs = shots.locate(domain)
        self.stds, self.modes = shots.stds(), beliefs.modes
        self.std = float(np.quantile(self.stds, 0.75, method="lower"))
        # The evidence alone would not do. Eigenphases half a turn or a few σ apart are far
        # more common than the prior has it, and differ in only a few of a shot's measurements.
        others = np.maximum(beliefs.evidence, shots.logs_at(beliefs.modes[shots.shot]) - _STRAY)
        self.mixture = Mixture.of(np.empty(0), others[:, np.newaxis])

    def near(self, omega: float, stds: float) -> list[int]:
        """Return the columns whose eigenphases lie within so many σ of ``omega``."""
        near = np.abs(self.away(self.mixture.omegas, omega)) < stds * self.std
        return [int(column) for column in np.flatnonzero(near)]

    def add(self, omega: float) -> bool:
        """Add the peak nearest to ``omega`` if it earns its place, and return whether it did."""
        trial = self._trial([omega], omega)
        if trial.score - self.mixture.score <= _PENALTY:
            return False
        self.mixture = trial
        return True

    def highest_mode(self, shares: Floats) -> float:
        """Return the most shots whose posteriors agree on one place, each by its share."""
        cells = self._cells(BROADENED / 2 * self.std)
        return float(cells.local_sums(cells.masses * shares[cells.shot]).max(initial=0))

    def add_modes(self, most: int, misses: int) -> None:
        """Propose the modes of the summed posteriors of unexplained shots, highest first."""
        cells = self._cells(self.std)
        places, masses = cells.places, cells.masses
        while misses and len(self.mixture.omegas) < most:
            # A group's own shots spill over its surroundings. Farther off, any mode is a new level.
            gaps = np.abs(self.away(self.mixture.omegas, places[:, np.newaxis]))
            far = gaps.min(axis=1, initial=np.inf) > NEIGHBOURHOOD * self.std
            weights = masses * np.maximum(far, self.mixture.unnamed[cells.shot])
            peak = int(np.argmax(cells.local_sums(weights)))
            window = slice(cells.low[peak], cells.high[peak])
            mass = weights[window].sum()
            if mass < min(1.5, self.shots.size / 100):
                return
            omega = places[peak] + weights[window] @ (places[window] - places[peak]) / mass
            masses = np.where(np.abs(places - omega) <= 2 * self.std, 0, masses)
            if not self.add(float(omega)):
                misses -= 1

    def drop_idle(self) -> None:
        """Remove eigenphases whose shots are explained nearly as well by later finds."""
        for omega in self.mixture.omegas[np.argsort(self.mixture.counts)[:-1]]:
            for column in np.flatnonzero(self.mixture.omegas == omega)[:1]:
                trial = self._trial([], omega, without=column)
                if self.mixture.score - trial.score < _SPLIT_PENALTY:
                    self.mixture = trial

    def split(self) -> None:
        """Split groups that hold two eigenphases too close for single shots to tell apart."""
        tried = set[float]()
        for _ in range(2 * _MOST_SPLIT):
            omegas, counts = self.mixture.omegas, self.mixture.counts
            waiting = [
                column
                for column in np.argsort(-counts)[:_MOST_SPLIT]
                if omegas[column] not in tried and counts[column] >= _SHOTS_TO_SPLIT
            ]
            if not waiting:
                return
            column, omega = waiting[0], float(omegas[waiting[0]])
            tried.add(omega)
            if self.spread(column):
                trial = self._trial([omega - self.std, omega + self.std], omega, without=column)
                if trial.score - self.mixture.score > _SPLIT_PENALTY:
                    self.mixture = trial

    def add_beside(self) -> None:
        """Add eigenphases whose shots can each pass for a neighbour's, but not all together."""
        for omega in self.mixture.omegas[np.argsort(-self.mixture.counts)[:_MOST_SPLIT]]:
            mixture, places = self.mixture, omega + self.std * _BESIDE
            rows = mixture.shares[:, self.near(omega, 2 * NEIGHBOURHOOD)].sum(axis=1) > 0.5
            gains = mixture.gains(self.shots.only(rows).logs(places), rows)
            if gains.max() > _SUSPICION_PENALTY:
                self.add(float(places[np.argmax(gains)]))

    def merge(self) -> None:
        """Join groups that are too close for their places to be trusted."""
        while True:
            omegas, counts = self.mixture.omegas, self.mixture.counts
            pairs = (self.near(omegas[column], _INSEPARABLE) for column in np.argsort(-counts))
            if (columns := next((pair for pair in pairs if len(pair) > 1), None)) is None:
                return
            heaviest = omegas[columns][np.argmax(counts[columns])]
            self.mixture = self.mixture.changed(self.shots, [heaviest], columns)

    def spread(self, column: int) -> float:
        """Return the RMS distance of a group's shots from it, or 0 if one eigenphase fits them."""
        own = self.mixture.own(column)
        if not own.any():
            return 0.0
        offsets = self.std * _OFFSETS
        logs = self.shots.only(own).logs(self.mixture.omegas[column] + offsets)
        centre = self.mixture.logs[own, column]
        broad = Mixture.of(offsets, np.column_stack([logs, centre]))
        is_broad = broad.score - centre.sum() > _SUSPICION_PENALTY
        return math.sqrt(broad.counts @ offsets**2 / own.sum()) if is_broad else 0.0

    def pull(self, column: int) -> float:
        """Return how far a group moves if a further eigenphase lies between it and a neighbour."""
        omega, moves = self.mixture.omegas[column], [0.0]
        for other in set(self.near(omega, 2 * BROADENED)) - {column}:
            ends = self.mixture.omegas[[column, other]]
            middle = omega + self.away(ends, omega)[1] / 2
            moves.append(
                abs(self.mixture.climbed(self.shots, [*ends, middle], [column, other])[0] - omega)
            )
        return float(max(moves))

    def add_light(self) -> None:
        """Add eigenphases that few shots collapsed onto, read off those shots' own peaks."""
        beliefs, mixture = self._beliefs, self.mixture
        away = self.away(beliefs.omegas, beliefs.modes[:, np.newaxis])
        close = beliefs.weights * (np.abs(away) <= BROADENED * self.std)
        peaks = beliefs.modes + np.sum(close * away, axis=1) / close.sum(axis=1)
        # A lost walk leaves several distant peaks, and is no evidence for any of them.
        sure = (close.sum(axis=1) - beliefs.lost > _SURE) & (mixture.unnamed > 0.5)
        if not sure.any():
            return
        peaks = np.sort(peaks[sure])
        local_sums = np.split(peaks, np.flatnonzero(np.diff(peaks) > BROADENED * self.std) + 1)
        local_sums = sorted(local_sums, key=len, reverse=True)[:_MOST_LIGHT]
        places = np.array([mass[0] + np.mean(mass - mass[0]) for mass in local_sums])
        left = mixture.unnamed > 0.01
        logs = np.full((len(left), len(places)), -np.inf)
        logs[left] = self.shots.only(left).logs(places)
        best, kept = mixture.logs[:, :-1].max(axis=1, initial=-np.inf), []
        for column, fits in enumerate(logs.T):
            won = fits > np.maximum(best, mixture.logs[:, -1])
            if np.sum(fits[won] - best[won]) > _PENALTY + np.log(len(left)) / 2:
                best[won] = fits[won]
                kept.append(column)
        self.mixture = Mixture.of(
            np.r_[places[kept], mixture.omegas], np.hstack([logs[:, kept], mixture.logs])
        )

    def _cells(self, reach: float) -> _Cells:
        """Return all shots' cells in order, each with the range of those within ``reach``."""
        weights = self._beliefs.weights.ravel()
        order = np.flatnonzero(weights > 1e-3)
        order = order[np.argsort(self._beliefs.omegas.take(order))]
        places = self._beliefs.omegas.take(order)
        shot = order // self._beliefs.omegas.shape[1]
        low, high = np.searchsorted(places, [places - reach, places + reach])
        return _Cells(places, weights[order], shot, low, np.maximum(high, np.arange(len(low)) + 1))

    def _trial(self, new: list[float], around: float, without: int | None = None) -> Mixture:
        # Close neighbours have been drawn toward the shots in question, and have to move too.
        old = self.near(around, NEIGHBOURHOOD)
        moving = [self.mixture.omegas[column] for column in old if column != without]
        return self.mixture.changed(self.shots, new + moving, old)
