"""Grouping shots by the eigenstate onto which each one collapsed.

This is a mixture model fitted by expectation–maximisation. A new eigenphase is proposed from the
shot that fits worst, or by splitting a group, and is kept only if the likelihood gains more than
a search of the whole range would find by chance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.grid import Domain, descend, log_sum_exp
from qiskit_rwpe._inference.sparse import Contrasts, SparseLikelihood, decay_rates
from qiskit_rwpe._walk.record import Bools, Floats, Record, select

# Short of 1 even without noise, which keeps the likelihood smooth enough to climb.
_IDEAL_CONTRAST = 0.98
_SHOTS_TO_SPLIT = 6
_LOCAL_TOLL = 10.0  # A split searches a few widths and not the whole range, so less is asked of it.


class Group(NamedTuple):
    """The shots of one eigenphase."""

    omega: float
    weight: float
    rows: Bools  # Its measurements.
    num_shots: int
    inflation: float  # The factor by which doubt about the grouping widens its error bar.


class _Shots:
    """Each shot's likelihood, relative to that of coin flips."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.index = np.unique(record.shots, return_inverse=True)[1]
        self.sizes = np.bincount(self.index)
        self._signs = 1.0 - 2 * record.outcomes
        self.set_contrast(_IDEAL_CONTRAST if record.noiseless else 0.8, 0.0)

    def set_contrast(self, initial: float, rate: float) -> None:
        self.contrast = (initial, rate)
        times = self.record.times
        contrasts = initial * np.exp(-rate * times)
        self._amplitudes = contrasts * self._signs
        self.information = np.bincount(self.index, times**2 * (1 - np.sqrt(1 - contrasts**2)))
        self.information += 1e-30 * times.max() ** 2
        self.width = float(np.median(self.information)) ** -0.5

    def evaluate(self, omega: float, wanted: Bools | None = None) -> tuple[Floats, Floats]:
        """Return each shot's log-likelihood and its slope, or zeros for shots not ``wanted``."""
        rows = slice(None) if wanted is None else wanted[self.index]
        times, amplitudes, index = self.record.times[rows], self._amplitudes[rows], self.index[rows]
        turns = times * (omega - self.record.inversions[rows]) / (2 * np.pi)
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        ratios = 1 + amplitudes * np.cos(angles)
        slopes = -times * amplitudes * np.sin(angles) / ratios
        size = len(self.sizes)
        return np.bincount(index, np.log(ratios), size), np.bincount(index, slopes, size)

    def best_omega(self, shot: int) -> float:
        part = select(self.record, self.index == shot)
        return descend(
            Domain.of(part), SparseLikelihood(part, Contrasts.known(*self.contrast))
        ).mode


def _shares(logs: Floats, iterations: int = 20) -> tuple[Floats, Floats]:
    """Fit the columns' weights; return each shot's shares and its log-likelihood in the mixture."""
    top = logs.max(axis=1)
    ratios = np.exp(logs - top[:, np.newaxis])
    weights = np.full(logs.shape[1], 1 / logs.shape[1])
    for _ in range(iterations):
        weights = weights * ((1 / (ratios @ weights)) @ ratios) / len(logs) + 1e-100
    mixed = ratios @ weights
    return ratios * weights / mixed[:, np.newaxis], top + np.log(mixed)


def _climb(shots: _Shots, omegas: list[float], rest: Floats) -> list[float]:
    """Move ``omegas`` to the nearest peak, in competition with the log-likelihoods ``rest``."""
    wanted, places = None, np.array(omegas)
    for _ in range(30):
        logs, slopes = np.transpose([shots.evaluate(omega, wanted) for omega in places], (1, 0, 2))
        if wanted is None:
            wanted = logs.max(axis=0) > rest - 25
            if not wanted.any():
                break
        shares = _shares(np.vstack([logs, rest]).T[wanted])[0].T[:-1] + 1e-9
        information = shares @ shots.information[wanted]
        steps = np.sum(shares * slopes[:, wanted], axis=1) / information
        places += steps
        if np.max(steps**2 * information) < 0.01:
            break
    return [float(place) for place in places]


class _Mixture:
    """Eigenphases, and a table of log-likelihoods whose first column, of zeros, is "none"."""

    def __init__(self, shots: _Shots) -> None:
        self.shots = shots
        self.omegas: list[float] = []
        self.logs = np.zeros((len(shots.sizes), 1))
        self.shares, self.mixed = _shares(self.logs)
        trials = Domain.of(shots.record).reach * shots.record.times.max() * len(shots.sizes)
        self.toll = float(np.log1p(trials)) + 3

    def near(self, omega: float, widths: float) -> list[float]:
        away = np.array(self.omegas) - omega
        if self.shots.record.whole_powers:
            away -= 2 * np.pi * np.rint(away / (2 * np.pi))
        return [self.omegas[k] for k in np.flatnonzero(abs(away) < widths * self.shots.width)]

    def propose(self, new: list[float], old: list[float], toll: float) -> bool:
        """Refine ``new`` and adopt them in place of ``old`` if that gains more than ``toll``."""
        staying = [omega not in old for omega in self.omegas]
        logs = self.logs[:, [True, *staying]]
        new = _climb(self.shots, new, log_sum_exp(logs)) if new else []
        logs = np.column_stack([logs, *(self.shots.evaluate(omega)[0] for omega in new)])
        shares, mixed = _shares(logs)
        if mixed.sum() - self.mixed.sum() <= toll:
            return False
        self.omegas = [omega for omega in self.omegas if omega not in old] + new
        self.logs, self.shares, self.mixed = logs, shares, mixed
        return True

    def learn_contrast(self) -> None:
        """Set the contrast that best fits the shots, given the heaviest eigenphases."""
        heaviest = [self.omegas[k] for k in np.argsort(-self.shares[:, 1:].sum(axis=0))[:4]]

        def score(contrast: tuple[float, float]) -> float:
            self.shots.set_contrast(*contrast)
            columns = (self.shots.evaluate(omega)[0] for omega in heaviest)
            return float(_shares(np.column_stack([self.logs[:, 0], *columns]))[1].sum())

        rate = max(decay_rates(self.shots.record.times), key=lambda rate: score((0.85, rate)))
        initial = max((0.98, 0.94, 0.88, 0.8, 0.65, 0.45), key=lambda a: score((a, rate)))
        rate = max(rate * np.geomspace(0.35, 2.8, 7), key=lambda rate: score((initial, rate)))
        self.shots.set_contrast(initial, rate)
        self.propose(self.omegas, self.omegas, -np.inf)

    def add_from_worst_shots(self) -> None:
        shots, size = self.shots, len(self.shots.sizes)
        # Under noise the very worst shots are often mere junk, so better ones get a turn too.
        ranks = (
            [0, 1, 2] if shots.record.noiseless else [0, 1, *(size >> k for k in range(6, 0, -1))]
        )
        spent = np.zeros(size, dtype=bool)
        misses = 0
        while misses < len(ranks) and not spent.all():
            fit = self.logs[:, 1:].max(axis=1, initial=-1e9) / shots.sizes
            order = np.flatnonzero(~spent)[np.argsort(fit[~spent], kind="stable")]
            shot = int(order[min(max(0, ranks[misses] - misses), len(order) - 1)])
            spent[shot] = True
            omega = shots.best_omega(shot)
            # A close neighbour has been drawn toward these shots, and has to move with them.
            neighbours = self.near(omega, 12)
            found = not self.near(omega, 4) and self.propose(
                [omega, *neighbours], neighbours, self.toll
            )
            misses = 0 if found else misses + 1

    def split_groups(self) -> None:
        """Split groups that hold two eigenphases too close for single shots to tell apart."""
        waiting = list(self.omegas)
        while waiting:
            omega = waiting.pop()
            if omega not in self.omegas:
                continue
            if self.shares[:, self.omegas.index(omega) + 1].sum() >= _SHOTS_TO_SPLIT:
                old, width = self.near(omega, 12), self.shots.width
                new = [omega - width, omega + width, *(other for other in old if other != omega)]
                if self.propose(new, old, _LOCAL_TOLL):
                    waiting += self.omegas[-len(new) :]

    def drop_idle(self) -> None:
        """Remove eigenphases whose shots are explained nearly as well by later finds."""
        for omega in [self.omegas[k] for k in np.argsort(self.shares[:, 1:].sum(axis=0))[:-1]]:
            if omega in self.omegas:
                old = self.near(omega, 12)
                self.propose([other for other in old if other != omega], old, -_LOCAL_TOLL)


def group_shots(record: Record, hint: float | None) -> list[Group]:
    """Return the groups, heaviest first; none if no eigenphase stands out from coin flips.

    ``hint`` is a first eigenphase to try, for data too noisy for one shot to locate it.
    """
    shots = _Shots(record)
    mixture = _Mixture(shots)
    if hint is not None:
        mixture.propose([hint], [], -np.inf)
        mixture.learn_contrast()
    mixture.add_from_worst_shots()
    if not mixture.omegas:
        return []
    if record.noiseless:
        mixture.split_groups()
    else:
        # Noise that the model lacks broadens a group, which a split would take for two.
        mixture.learn_contrast()
    mixture.drop_idle()

    # Under noise, leaving out the shots that fit worst would flatter the rest.
    first = 0 if record.noiseless else 1
    shares = _shares(mixture.logs[:, first:], iterations=60)[0]
    owners = np.argmax(shares, axis=1)
    groups = []
    for column, omega in enumerate(mixture.omegas, start=1 - first):
        share, own = shares[:, column], owners == column
        if own.any():
            # Louis's formula: doubt about a shot's group takes away part of its information.
            lost = (share * (1 - share)) @ shots.evaluate(omega)[1] ** 2
            inflation = max(0.05, 1 - lost / (share @ shots.information)) ** -0.5
            weight = float(share.mean())
            groups.append(Group(omega, weight, own[shots.index], int(own.sum()), float(inflation)))
    return sorted(groups, key=lambda group: -group.weight)
