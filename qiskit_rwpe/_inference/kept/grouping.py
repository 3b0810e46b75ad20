"""Grouping a record's shots by the eigenstate onto which each one collapsed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.confidence import LOG_ODDS
from qiskit_rwpe._inference.domain import Domain
from qiskit_rwpe._inference.kept.contrast import HIGHEST_CONTRAST, learnt_contrast, refitted
from qiskit_rwpe._inference.kept.mixture_search import BROADENED, NEIGHBOURHOOD, Search
from qiskit_rwpe._inference.kept.shots import Shots
from qiskit_rwpe._walk.record import Bools, Floats, Record

_MOST_FITTED = 8  # Without noise, lighter groups than these are read off the shots' own peaks.
_MOST_UNDER_NOISE = 16
_EXTRA_SHOTS = 4
_STRAY_SIGMAS = 3.0  # How far off, in one shot's σ, a shot may lie and still join a group.
_LEAST_PART = 0.25  # Of a group. A far lighter one beside it is shots that noise moved on the way.
_UNDECIDED = 0.25  # The share of a group that may just as well belong to distant eigenphases.


class Group(NamedTuple):
    """The shots of one eigenphase, with what the grouping adds to an estimate from them alone."""

    omega: float
    weight: float
    weight_std: float
    rows: Bools
    pull: float  # The slope that soft shares add to the log-likelihood of those rows.
    std: float  # The standard error that those rows give in the grouping's own model.
    inflation: float  # The factor for that standard error.
    stray: float  # How far a shot that does not belong may have moved it.
    unresolved: float  # How far off the eigenphase would be if, as the data hint, there are two.

    def shift(self, std: float) -> float:
        """Return how far the pull moves an estimate from the group's rows whose σ is ``std``."""
        return self.pull * min(std, self.std) ** 2


class Grouping:
    """The groups of a record whose shots each kept one eigenstate."""

    def __init__(self, record: Record, hint: float | None) -> None:
        """``hint`` is an eigenphase to try while the contrast is learnt."""
        self._noiseless = record.noiseless
        self._index = np.unique(record.shot_ids, return_inverse=True)[1]
        self._shots = Shots.of(record, self._index)
        self._contrast = (HIGHEST_CONTRAST, 0.0)
        if not record.noiseless:
            self._contrast = learnt_contrast(record, self._index, hint)
        self._search = Search(self._shots.faded(*self._contrast), Domain.of(record))
        self.std = float(np.quantile(self._search.stds, 0.02))
        """The standard deviation that the deepest shots reach on their own."""
        self.resolving_std = self._search.std
        """The one that most shots reach."""
        self.modes = self._search.modes
        """Each shot's likeliest eigenphase."""

    def search(self, hint: float | None = None) -> bool:
        """Look for eigenphases, at ``hint`` too, and return whether any stands out."""
        search = self._search
        if hint is not None:
            search.add(hint)
        if self._noiseless:
            search.add_modes(_MOST_FITTED, misses=2)
        else:
            search.add_modes(_MOST_UNDER_NOISE, misses=4)
        search.split()
        search.add_beside()
        search.drop_idle()
        if self._noiseless:
            search.add_light()
        # Last, since shots that a joined group fits badly would look like a level of their own.
        search.merge()
        return bool(np.any(search.mixture.counts > 0.5))

    def groups(self, fewest: float) -> list[Group]:
        """Return the heaviest group and all of ``fewest`` shots, or none if shots are vague."""
        counts = self._search.mixture.counts
        first, *others = (int(column) for column in np.argsort(-counts))
        if (heaviest := self._group(first)) is None:
            return []
        groups = (self._group(column) for column in others if counts[column] >= fewest)
        return [heaviest, *(group for group in groups if group is not None)]

    def needed(self, groups: list[Group]) -> list[Group]:
        """Return the groups that are still needed once the contrast is fitted to all shots.

        The search learns it from a sample. If that comes out too high, the outliers of a heavy
        group pass for a group of their own.
        """
        if self._noiseless or not groups:
            return groups
        found = self._search.mixture
        mixture = refitted(self._shots, found.omegas, self._contrast)
        # One at a time, since two parts of one level can each stand in for the other.
        for omega in found.omegas[np.argsort(found.counts)[:-1]]:
            columns = np.flatnonzero(mixture.omegas == omega).tolist()
            fewer = mixture.changed(self._shots, [], columns)
            if mixture.score - fewer.score < LOG_ODDS:
                mixture = fewer
        return [group for group in groups if group.omega in mixture.omegas]

    def most_missed(self, omegas: list[float]) -> float:
        """Return the most shots that may have fallen onto one eigenphase not among ``omegas``."""
        search, mixture = self._search, self._search.mixture
        named = sorted({column for omega in omegas for column in search.near(omega, 1.0)})
        loose = 1 - mixture.shares[:, named].sum(axis=1)
        # Noise spreads a shot's own posterior, so a mode shows only a part of its shots.
        heaviest = mixture.shares[:, np.argmax(mixture.counts)]
        shown = max(0.05, search.highest_mode(heaviest) / heaviest.sum())
        unnamed = np.delete(mixture.counts, named).max(initial=0)
        # Under noise, up to half of them pass for shots of a neighbour.
        hidden = 1 if self._noiseless else 2
        return hidden * float(max(unnamed, search.highest_mode(loose) / shown))

    def _group(self, column: int) -> Group | None:
        """Return the group of one column of the mixture, or None if its shots do not back it."""
        search, mixture = self._search, self._search.mixture
        omega, shares = float(mixture.omegas[column]), mixture.shares[:, column]
        near = search.near(omega, NEIGHBOURHOOD)
        is_own = mixture.own(column)
        undecided = shares @ (1 - mixture.shares[:, near].sum(axis=1))
        if not is_own.any() or undecided > _UNDECIDED * shares.sum():
            return None
        # Deep shots collapse as others do. If they avoid the group, the few in it fit by chance.
        if np.average(shares, weights=search.stds**-2) < shares.mean() / 3:
            return None
        weight = float(shares.mean())
        soft_assignment = mixture.soft_assignment(
            search.shots, column, [k for k in near if k != column]
        )
        return Group(
            omega=omega,
            weight=weight,
            weight_std=_weight_std(shares),
            rows=is_own[self._index],
            pull=soft_assignment.pull,
            std=soft_assignment.std,
            inflation=soft_assignment.inflation,
            # One shot of another eigenphase moves a small group by many standard errors.
            stray=float(_STRAY_SIGMAS * search.std * (1 - weight) / shares.sum()),
            unresolved=self._unresolved(column),
        )

    def _unresolved(self, column: int) -> float:
        """Return how far off a group would be if, as data hint, it is several."""
        search = self._search
        omega, hinted = search.mixture.omegas[column], search.spread(column)
        if self._noiseless:
            return max(hinted, search.pull(column) / 2)
        # Noise that the model lacks broadens a group, which then passes for several.
        near, counts = search.near(omega, BROADENED), search.mixture.counts
        parts = [column for column in near if counts[column] >= _LEAST_PART * counts[near].max()]
        gaps = search.away(search.mixture.omegas[parts], omega)
        return float(max(hinted, np.abs(gaps).max()))


def _weight_std(shares: Floats) -> float:
    """Return the standard error of a weight, from each shot's chance of being in its group."""
    size = len(shares)
    weight = shares.mean()
    # Counting a few more shots on either side keeps the error above 0 at the ends.
    steadied = (shares.sum() + _EXTRA_SHOTS) / (size + 2 * _EXTRA_SHOTS)
    # Shots that could belong to either of two groups say less about the weights.
    sharpness = (shares.var() + 1 / size) / (weight * (1 - weight) + 1 / size)
    return float(np.sqrt(steadied * (1 - steadied) / size / sharpness))
