"""A mixture of eigenphases over shots, fitted by expectation–maximisation."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.kept.shots import Shots
from qiskit_rwpe._inference.numerics import log_sum_exp
from qiskit_rwpe._walk.record import Bools, Floats

_OUT_OF_REACH = 20.0  # A shot that fits a peak this much worse than it fits others cannot move it.
_TRIAL_SHARES = np.array([0.01, 0.05, 0.2])  # Of the shots nearby, for a further eigenphase.


class SoftAssignment(NamedTuple):
    """What soft shares change about an estimate from a group's own shots."""

    pull: float  # The slope of the log-likelihood that those shots leave out.
    std: float  # The standard error that they give.
    inflation: float  # The factor for that standard error.


class Mixture(NamedTuple):
    """Eigenphases, and tables with a row for each shot and a column for each of them.

    A last column stands for all the eigenphases not named. Shots that belong to none of the named
    ones go there, instead of dragging the one that they fit least badly.
    """

    omegas: Floats
    logs: Floats
    shares: Floats
    """The probability that the shot belongs to the column."""
    score: float
    """The log-likelihood of all shots."""

    @classmethod
    def of(cls, omegas: Floats, logs: Floats) -> Mixture:
        """Return the mixture with the weights that best fit ``logs``."""
        top = functools.reduce(np.maximum, logs.T)  # Quicker than max for the usual few columns.
        ratios = np.exp(logs - top[:, np.newaxis])
        weights = np.full(logs.shape[1], 1 / logs.shape[1])
        for _ in range(100):
            old = weights
            weights = old * ((1 / (ratios @ old)) @ ratios) / len(logs) + 1e-100
            if np.abs(weights - old).max() * len(logs) < 0.02:
                break
        mixed = ratios @ weights
        shares = ratios * weights / mixed[:, np.newaxis]
        return cls(omegas, logs, shares, float(np.sum(top + np.log(mixed))))

    @property
    def counts(self) -> Floats:
        """The expected number of shots of each named eigenphase."""
        return np.asarray(self.shares[:, :-1].sum(axis=0))

    @property
    def unnamed(self) -> Floats:
        """The probability that each shot belongs to none of the named eigenphases."""
        return self.shares[:, -1]

    def own(self, column: int) -> Bools:
        """Return which shots belong to this column rather than to any other."""
        return np.asarray(self.shares.argmax(axis=1) == column)

    def gains(self, logs: Floats, rows: Bools) -> Floats:
        """Return what the score gains from each further column, which only ``rows`` can fit."""
        held = log_sum_exp(self.logs[rows] + np.log(self.shares.mean(axis=0) + 1e-100))
        weights = _TRIAL_SHARES[:, np.newaxis, np.newaxis] * (rows.mean() + 1e-100)
        rises = np.logaddexp(0, logs - held[:, np.newaxis] + np.log(weights / (1 - weights)))
        return np.asarray((rises.sum(axis=1) + len(rows) * np.log1p(-weights[:, 0])).max(axis=0))

    def changed(self, shots: Shots, new: list[float], old: list[int]) -> Mixture:
        """Return the mixture with ``new``, each moved to its peak, for the columns ``old``."""
        places = self.climbed(shots, new, old) if new else np.empty(0)
        logs = np.hstack([shots.logs(places), np.delete(self.logs, old, axis=1)])
        return Mixture.of(np.r_[places, np.delete(self.omegas, old)], logs)

    def climbed(self, shots: Shots, new: list[float], old: list[int]) -> Floats:
        """Return the peaks that ``new`` move to, if they replace the columns ``old``."""
        weights = np.delete(self.shares.mean(axis=0), old) + 1 / shots.size
        staying = np.delete(self.logs, old, axis=1) + np.log(weights / weights.sum())
        return _climb(shots, np.array(new), log_sum_exp(staying))

    def soft_assignment(self, shots: Shots, column: int, neighbours: list[int]) -> SoftAssignment:
        """Return what mends an estimate made from just the shots that most likely are ``column``'s.

        Giving each shot to one group pushes overlapping groups apart, and hides that the grouping
        is uncertain.
        """
        columns = [column, *neighbours]
        _, slopes, information = np.stack([shots.expand(self.omegas[k]) for k in columns], axis=2)
        shares, is_own = self.shares[:, columns], self.shares.argmax(axis=1) == column
        assumed = information[is_own, 0].sum()
        if not assumed > 0:
            return SoftAssignment(pull=0.0, std=np.inf, inflation=1.0)
        left = _information_left(shares, slopes / np.sqrt(assumed), information / assumed)
        left = float(np.clip(left, 1 / max(1, is_own.sum()), 1))
        pull = shares[:, 0] @ slopes[:, 0] - slopes[is_own, 0].sum()
        return SoftAssignment(float(pull), float(assumed**-0.5), left**-0.5)


def _information_left(shares: Floats, slopes: Floats, information: Floats) -> float:
    """Return the information about the first column's place, by Louis's formula.

    That is what shots of known groups would give, less what not knowing their groups takes away.
    The unknowns are each column's place and then each log-weight, for which a shot's slope is 1.
    """
    num_shots, count = shares.shape
    weights = shares.mean(axis=0)
    log_weights = slice(count, None)
    complete = np.diag(np.r_[np.sum(shares * information, axis=0), num_shots * weights])
    complete[log_weights, log_weights] -= num_shots * np.outer(weights, weights)
    squares = np.sum(shares * slopes**2, axis=0)
    cross = np.sum(shares * slopes, axis=0)
    mean_squares = np.block(
        [[np.diag(squares), np.diag(cross)], [np.diag(cross), np.diag(shares.sum(axis=0))]]
    )
    scores = np.hstack([shares * slopes, shares])
    observed = complete - mean_squares + scores.T @ scores
    # A little is known of the other unknowns beforehand, which keeps the matrix invertible.
    observed += np.diag(np.r_[0, np.full(count - 1, 1e-3), np.ones(count)])
    coupling, others = observed[0, 1:], observed[1:, 1:]
    return float(observed[0, 0] - coupling @ np.linalg.pinv(others) @ coupling)


def _climb(shots: Shots, places: Floats, rest: Floats) -> Floats:
    """Move ``places`` to the nearest peak, in competition with the log-likelihoods ``rest``."""
    wanted = shots.logs(places).max(axis=1) > rest - _OUT_OF_REACH
    if not wanted.any():
        return places
    shots, rest = shots.only(wanted), rest[wanted]
    for _ in range(12):
        logs, slopes, information = np.stack([shots.expand(place) for place in places], axis=2)
        shares = Mixture.of(places, np.column_stack([logs, rest])).shares[:, :-1] + 1e-9
        total = np.sum(shares * information, axis=0) + 1e-6 * shots.times.min(initial=1e100) ** 2
        steps = np.sum(shares * slopes, axis=0) / total
        places = places + steps
        if np.max(steps**2 * total) < 0.03:
            break
    return places
