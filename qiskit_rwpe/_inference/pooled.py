"""The likelihood of many shots, with lost contrast and misfit learnt from the data.

With y = ±1 the outcome and θ = t · ω_inv, the model is

    E[y] = Re(g(t) · exp(−iθ)) ± b,    g(t) = a · decay(t) · exp(iωt) + ε(t).

The offset b is asymmetric readout, whose sign follows ``flipped``. The misfit ε(t) is a complex
normal number, shared by all measurements at one time: it stands for the state's other eigenphases
and for whatever else the model lacks, and more shots at that time do not average it away. The
variance of y is taken to be 1, its upper bound. All of a, b and ε then integrate out in closed form
and each time needs only a few sums.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.grid import log_sum_exp
from qiskit_rwpe._inference.sparse import decay_rates
from qiskit_rwpe._walk.record import Floats, Record

_OFFSET_STD = 0.05
_SEARCH_MISFITS = (0.15, 0.35, 0.7)
_MISFITS = (0.01, 0.02, 0.04, 0.07, 0.12, 0.19, 0.28, 0.4, 0.55, 0.75)
_HOPELESS = 10.0
_CHUNK = 512
_MANY_TIMES = 300


class Accounts(NamedTuple):
    """Rival accounts of decay and misfit, one an entry."""

    rate: Floats
    """Contrast falls as exp(−rate · t), as it does under noise."""
    spread: Floats
    """Contrast falls as exp(−(spread · t)² / 2), as it does when close eigenphases drift apart."""
    misfit: Floats
    """The root mean square of ε."""
    onset: Floats
    """If 0, ε decays with the signal. Otherwise it grows in proportion to t until this time."""
    log_weight: Floats


class Fit(NamedTuple):
    """What the data say about everything but ω."""

    contrast: float
    rate: float
    spread: float  # 0 unless the data favour it well beyond its prior share.
    misfit: float
    revived: bool  # Whether the signal died out and yet something else remained.


class Sums:
    """For each distinct time, the sums of products of cos θ, sin θ, the offset's sign and y."""

    def __init__(self, record: Record) -> None:
        self.times, index = np.unique(record.times, return_inverse=True)
        angles = record.times * record.inversions
        c, s = np.cos(angles), np.sin(angles)
        f, y = 1.0 - 2 * record.flipped, 1.0 - 2 * record.outcomes
        products = (c * c, c * s, s * s, c * f, s * f, c * y, s * y, f * y, f * f)
        self.table = np.stack([np.bincount(index, weights=product) for product in products])
        self.noiseless = record.noiseless

    def has_signal(self) -> bool:
        """Return whether outcomes depend on the angle at all, whatever the model."""
        cc, cs, ss, _, _, cy, sy, _, _ = self.table
        cc, ss = cc + 1, ss + 1
        excess = (ss * cy**2 - 2 * cs * cy * sy + cc * sy**2) / (cc * ss - cs**2) - 2
        # Decay may confine the signal to the shortest times, so each prefix is tried.
        return bool(np.any(np.cumsum(excess) > 20 + 8 * np.sqrt(1 + np.arange(len(excess)))))

    def ideal_accounts(self) -> Accounts:
        """Return the one account with neither decay nor misfit."""
        return _cross([(0.0, 0.0, 0.0)], [(0.0, 0.0, 0.0)])

    def coarse_accounts(self) -> Accounts:
        """Return few accounts, all with a generous misfit, for finding the peak."""
        rates = decay_rates(self.times)
        misfits = [(size, self.times[0], 0.0) for size in _SEARCH_MISFITS]
        return _cross([(rate, 0.0, 0.0) for rate in rates], misfits)

    def fine_accounts(self, rate: float) -> Accounts:
        """Return many accounts around a rough decay ``rate``, for measuring the peak."""
        longest, few = self.times[-1], len(self.times) <= _MANY_TIMES
        centre = max(rate, 0.25 / longest)
        rates = np.geomspace(centre / 8, centre * 4, 24 if few else 8)
        spreads = np.geomspace(max(centre / 3, 0.2 / longest), centre * 6, 12 if few else 4)
        decays = [(0.0, 0.0, np.log(0.5))]
        decays += [(0.0, spread, np.log(0.05 / len(spreads))) for spread in spreads]
        if not self.noiseless:
            decays += [(rate, 0.0, np.log(0.45 / len(rates))) for rate in rates]
        sizes = _MISFITS if few else _MISFITS[4::2]
        misfits = [(0.0, 0.0, np.log(0.5))]
        misfits += [(size, 0.0, np.log(0.35 / len(sizes))) for size in sizes]
        if few and len(self.times) >= 4:
            onsets = (longest, longest / 4, longest / 16)
            weight = np.log(0.15 / len(sizes[2:]) / len(onsets))
            misfits += [(size, onset, weight) for size in sizes[2:] for onset in onsets]
        return _cross(decays, misfits)


def _cross(
    decays: list[tuple[float, float, float]], misfits: list[tuple[float, float, float]]
) -> Accounts:
    rate, spread, first = np.repeat(decays, len(misfits), axis=0).T
    misfit, onset, second = np.tile(misfits, (len(decays), 1)).T
    return Accounts(rate, spread, misfit, onset, first + second)


class PooledLikelihood:
    """The likelihood of :class:`Sums`, averaged over :class:`Accounts`. An entry is one time."""

    def __init__(self, sums: Sums, accounts: Accounts) -> None:
        self._sums, self._accounts = sums, accounts
        self.max_cells = 8192 if len(accounts.rate) < 100 else 2048
        effective = 1 / (1 / sums.table[-1] + accounts.misfit.min() ** 2)
        self.information: Floats = np.cumsum(effective * sums.times**2)

    def __call__(self, omegas: Floats, count: int) -> Floats:
        """Return the log-likelihood at each ω of the first ``count`` times."""
        return log_sum_exp(self._joint(omegas, count)[0])

    def narrowed(self, omegas: Floats, count: int) -> PooledLikelihood:
        """Return the likelihood without the accounts that fit badly at every one of ``omegas``."""
        best = self._joint(omegas, count)[0].max(axis=0)
        alive = best > best.max() - _HOPELESS
        return PooledLikelihood(self._sums, Accounts(*(part[alive] for part in self._accounts)))

    def gain_at(self, omega: float) -> float:
        """Return the log-likelihood at ω less that of outcomes that ignore the angle."""
        *_, fy, ff = self._sums.table.sum(axis=1)
        precision = ff + _OFFSET_STD**-2
        coins = (fy**2 / precision - np.log(precision)) / 2
        return float(self(np.array([omega]), len(self.information))[0] - coins)

    def fit_at(self, omega: float) -> Fit:
        """Return the posterior means of the other unknowns, given ω."""
        (joint,), (contrasts,) = self._joint(np.array([omega]), len(self.information))
        weights = np.exp(joint - log_sum_exp(joint))
        rate, spread, misfit, onset, _ = self._accounts
        longest = self._sums.times[-1]
        left = contrasts * np.exp(-rate * longest - (spread * longest) ** 2 / 2)
        return Fit(
            float(weights @ contrasts),
            float(np.quantile(rate, 0.5, weights=weights, method="inverted_cdf")),
            float(np.sqrt(weights @ spread**2)) if weights[spread > 0].sum() > 0.2 else 0.0,
            float(weights @ misfit),
            bool(weights[(onset > 0) & (misfit > np.maximum(left, 0.1))].sum() > 0.75),
        )

    def _joint(self, omegas: Floats, count: int) -> tuple[Floats, Floats]:
        """Return the log-weight and best contrast of each pair of an ω and an account."""
        rate, spread, misfit, onset, log_weight = self._accounts
        # The log-likelihood is base + a·ay + b·by − (a²·aa + 2ab·ab + b²·bb) / 2.
        ay, aa, ab = np.zeros((3, len(omegas), len(rate)))
        by, bb, base = np.zeros(len(rate)), np.full(len(rate), _OFFSET_STD**-2), log_weight.copy()
        for first in range(0, count, _CHUNK):
            rows = slice(first, min(first + _CHUNK, count))
            times = self._sums.times[rows, np.newaxis]
            cc, cs, ss, cf, sf, cy, sy, fy, ff = self._sums.table[:, rows, np.newaxis]
            decay = np.exp(-rate * times - (spread * times) ** 2 / 2)
            shape = np.where(onset > 0, times / np.maximum(times, onset), decay)
            variance = (misfit * shape) ** 2 / 2
            # Integrating ε out multiplies the sums by the inverse of 1 + variance · [cc cs; cs ss].
            square = np.maximum(cc * ss - cs**2, 0)
            determinant = 1 + variance * (cc + ss + variance * square)
            k11, k12, k22 = 1 + variance * ss, -variance * cs, 1 + variance * cc
            y1, y2 = (k11 * cy + k12 * sy) / determinant, (k12 * cy + k22 * sy) / determinant
            f1, f2 = (k11 * cf + k12 * sf) / determinant, (k12 * cf + k22 * sf) / determinant
            base += np.sum(variance * (cy * y1 + sy * y2) - np.log(determinant), axis=0) / 2
            by += np.sum(fy - variance * (cf * y1 + sf * y2), axis=0)
            bb += np.sum(ff - variance * (cf * f1 + sf * f2), axis=0)

            angles = omegas[:, np.newaxis] * times.T
            cos, sin = np.cos(angles), np.sin(angles)
            ay += cos @ (decay * y1) + sin @ (decay * y2)
            ab += cos @ (decay * f1) + sin @ (decay * f2)
            scale = decay**2 / determinant
            aa += (cos * cos) @ (scale * (cc + variance * square))
            aa += (sin * sin) @ (scale * (ss + variance * square))
            aa += (cos * sin) @ (scale * 2 * cs)
        ay -= ab * (by / bb)
        aa = np.maximum(aa - ab**2 / bb, 1e-12)
        # The weights of a state's eigenphases sum to 1, so misfit from them leaves less contrast.
        a = np.clip(ay / aa, 0, np.where(onset > 0, 1, 1 - misfit))
        base += (by**2 / bb - np.log(bb)) / 2
        return base + a * (ay - a * aa / 2) - np.log1p(aa / (2 * np.pi)) / 2, a
