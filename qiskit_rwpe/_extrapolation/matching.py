"""Following a level from one step length to the next, and on to a length of zero.

A series sees energies only modulo 2π over its unit of time. A true level moves smoothly with the
square of the length, while an alias jumps with that unit. So each turn that a peak of the shortest
step could lie in is tried with each peak of the others, and the likeliest track wins.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._extrapolation.curve import CurveFitter
from qiskit_rwpe._extrapolation.error_model import ErrorModel, best_weights
from qiskit_rwpe._inference.confidence import LOG_ODDS, SIGMAS
from qiskit_rwpe._inference.posterior import Peak
from qiskit_rwpe._inference.summary import FitSummary, Level
from qiskit_rwpe._models.errors import weight_change
from qiskit_rwpe._walk.record import Floats

# Scores are natural logarithms of probabilities.
_ABSENT = -7.0  # That a series which should have seen the level has not.
_OUTSIDE = -9.0  # That a level lies further from the state's mean energy than its weight allows.
_GATE = 12  # In standard deviations of the guess. A peak further off is no match.
_MOST_PARTNERS, _BEAM = 4, 25
_SOUGHT_SHARE = 0.7
_WEIGHT_SLACK = 0.15  # Of an amplitude. Noise and light neighbours differ between the series.


class SeriesFit(NamedTuple):
    """What one series has found."""

    length: float
    unit_time: float
    fit: FitSummary
    bias: float = 0.0
    """How far systematic errors besides the step's may have moved its ω."""
    lead: int = 1
    """How many more of its walks have to fall on a level than near it."""

    @property
    def resolution(self) -> float:
        """As an energy."""
        return self.fit.posterior.resolution / self.unit_time


class EnergyWindow(NamedTuple):
    """The trial state's mean energy and its variance."""

    mean: float = 0.0
    variance: float = math.inf

    def most_weight(self, energy: float) -> float:
        """Return what can lie so far out, by Chebyshev's bound with room for a rough variance."""
        room = 3 * self.variance + 1e-300
        return 1.0 if (energy - self.mean) ** 2 <= room else room / (energy - self.mean) ** 2


class Point(NamedTuple):
    """A peak of one series, as an energy."""

    series: int
    level: Level
    energy: float
    std: float
    is_merged: bool = False
    """Whether it may hold several levels that the reference series resolves."""


class Track(NamedTuple):
    """A level through the series that show it, the shortest step first."""

    points: tuple[Point, ...]
    energy: float
    """At a length of zero."""
    std: float
    residual: float
    """The part of that standard error which is the formula's."""
    model: ErrorModel
    """The guess, widened as far as the data leave it open."""
    score: float
    surprise: float = 0.0
    """The χ² of its shifts under the guess as it stands."""
    is_placed: bool = True
    """Whether it is certain which turn it lies in, and which peaks are its own."""
    is_clear: bool = True
    """Whether the turn is certain even if longer steps are free to lose the level."""

    @property
    def has_alias(self) -> bool:
        """Whether any series leaves an alias of it open."""
        return any(point.level.has_alias for point in self.points)

    def point_in(self, series: int) -> Point | None:
        """Return its peak in one series, if it has one there."""
        return next((point for point in self.points if point.series == series), None)


class Matcher:
    """Tracks the levels of one series, the reference, through the others."""

    def __init__(
        self,
        model: ErrorModel,
        scales: Floats,
        window: EnergyWindow,
        seen: Sequence[SeriesFit],
        reference: int,
    ) -> None:
        """``scales`` are the factors by which the model may be off, the likeliest first."""
        self._window, self._seen, self._reference = window, seen, reference
        self._model, lengths = model, [one.length for one in seen]
        self._shifts = np.sqrt(np.diag(model.covariance(lengths)))
        self._fitter = CurveFitter(model, scales, lengths) if len(seen) > 1 else None
        self._mixing_angles = model.mixing_angle(lengths)
        self._others = [index for index in range(len(seen))[::-1] if index != reference]

    def tracks(self, *, noiseless: bool) -> list[Track]:
        """Return the likeliest track of each reference level, widened for its alternatives."""
        levels = self._seen[self._reference].fit.levels
        if self._fitter is None:
            points = (self._point(self._reference, level, near=0.0) for level in levels)
            return [Track((one,), one.energy, one.std, 0.0, self._model, 0.0) for one in points]
        # A lighter level that noise may have filled need not lie where the state's own can.
        options = [self._options(one, not (noiseless or one is levels[0])) for one in levels]
        favourites = [max(tracks, key=lambda track: track.score) for tracks in options]
        return [
            self._best([self._against(track, favourites) for track in tracks]) for tracks in options
        ]

    def sought_weight(self, series: int, level: Level) -> float:
        """Return the weight down to which a series has to look for a reference level."""
        return self._model.lowered(_SOUGHT_SHARE * level.amplitude, self._seen[series].length)

    def peak(self, track: Track) -> Peak:
        """Return the track's energy and weight at a length of zero."""
        alone = [point for point in track.points if not point.is_merged]
        peaks = [point.level.peak for point in alone]
        angles = self._mixing_angles[[point.series for point in alone]]
        changes = np.array([weight_change(peaks[0].weight, angle) for angle in angles])
        # Weights too move as the square of the length, though less exactly than energies do.
        covariance = np.outer(changes, changes) + np.diag((changes / 3) ** 2)
        stds = np.array([peak.weight_std for peak in peaks])
        shares = best_weights(covariance, stds)
        weight_std = math.sqrt(shares @ (covariance + np.diag(stds**2)) @ shares)
        weight = np.clip(shares @ [peak.weight for peak in peaks], min(weight_std, 1), 1)
        return Peak(track.energy, track.std, float(weight), weight_std)

    def curve(self, track: Track, lengths: Floats) -> Floats:
        """Return the likeliest energy of the track's level at each of these lengths."""
        series = [point.series for point in track.points]
        model, own = track.model, [self._seen[index].length for index in series]
        total = model.covariance(own) + np.diag([point.std**2 for point in track.points])
        shifts = np.array([point.energy - track.energy for point in track.points])
        factors = model.powers(own).T @ np.linalg.lstsq(total, shifts)[0]
        return np.asarray(track.energy + model.powers(lengths) @ factors)

    def reach(self, track: Track) -> float:
        """Return the gap from which another level cannot pass for a Trotter shift of this one."""
        shifts = [track.model.shift(self._seen[point.series].length) for point in track.points]
        return SIGMAS * math.hypot(max(shifts), max(point.std for point in track.points))

    def absent_from(self, points: Sequence[Point]) -> set[int]:
        """Return the series that have the data to show the level of these points, and do not."""
        others = set(self._others) - {point.series for point in points}
        level = points[0].level
        return {
            k for k in others if self._seen[k].fit.missing_weight <= self.sought_weight(k, level)
        }

    def _options(self, level: Level, may_be_noise: bool) -> list[Track]:
        """Return the likelier tracks that a reference level could have, a series at a time."""
        options = []
        for start in self._turns_of(level):
            prior = 0.0 if may_be_noise else self._window_score(start)
            tracks = [self._fitted((start,))]
            for series in self._others:
                tracks = heapq.nlargest(_BEAM, tracks, lambda track: track.score)
                paths = [one.points for one in tracks if not self._ends_before(one, series)]
                pairs = itertools.product(paths, self._partners(start, series))
                tracks += [self._fitted((*path, partner)) for path, partner in pairs]
            options += [one._replace(score=one.score + prior) for one in tracks]
        return options

    def _ends_before(self, track: Track, series: int) -> bool:
        """Return whether a shorter step has lost the level, so that a match would be chance."""
        return any(series < other < self._reference for other in self.absent_from(track.points))

    def _against(self, track: Track, favourites: Sequence[Track]) -> Track:
        """Return the track, marked down for each peak that another level has a better claim to."""
        others = [one for one in favourites if one.points[0].level is not track.points[0].level]
        claimed = [point for one in others if one.score > track.score for point in one.points[1:]]
        num_taken = sum(
            not point.is_merged and any(point.level is other.level for other in claimed)
            for point in track.points[1:]
        )
        return track._replace(score=track.score + _ABSENT * num_taken)

    def _best(self, tracks: Sequence[Track]) -> Track:
        best, reference = max(tracks, key=lambda track: track.score), self._seen[self._reference]
        ambiguity = max(_ambiguity(best, other) for other in tracks)
        is_placed = ambiguity < reference.resolution
        elsewhere = (one.score for one in tracks if one.points[0] != best.points[0])
        is_clear = all(score - _ABSENT < best.score - LOG_ODDS for score in elsewhere)
        std = math.hypot(best.std, ambiguity)
        return best._replace(std=std, is_placed=is_placed, is_clear=is_clear)

    def _turns_of(self, level: Level) -> Iterator[Point]:
        """Yield the level in each turn that the spectrum, which lies within ±1, reaches into."""
        reference = self._seen[self._reference]
        period = 2 * math.pi / reference.unit_time
        point = self._point(self._reference, level, near=0.0)
        reach = 1 + SIGMAS * math.hypot(min(1, point.std), self._shift(self._reference))
        most = math.ceil(reach / period)
        for turn in range(-most, most + 1):
            if turn == 0 or abs(point.energy + turn * period) <= reach:
                yield point._replace(energy=point.energy + turn * period)

    def _window_score(self, point: Point) -> float:
        """Return the score of a level so far from the state's mean energy."""
        peak = point.level.peak
        amplitude = math.sqrt(max(0.0, peak.weight - SIGMAS * peak.weight_std))
        weight = max(0.0, amplitude - self._mixing_angles[point.series]) ** 2
        slack = SIGMAS * math.hypot(point.std, self._shift(point.series))
        nearest = np.clip(self._window.mean, point.energy - slack, point.energy + slack)
        most = self._window.most_weight(float(nearest))
        # Whatever one walk's level weighs, the walk falls so far out no more often than this.
        return _OUTSIDE if weight > most else max(_OUTSIDE, math.log(most))

    def _partners(self, start: Point, series: int) -> list[Point]:
        """Return the peaks of a series that could be the same level."""
        points = [self._point(series, one, start.energy) for one in self._seen[series].fit.levels]
        points.sort(key=lambda point: abs(point.energy - start.energy))
        std = math.hypot(self._shift(series), start.std)
        near = [
            self._allowing_for_merging(point, start.level)
            for point in points
            if abs(point.energy - start.energy) < _GATE * math.hypot(std, point.std)
            and self._weight_score(start, point) > -2 * LOG_ODDS
        ]
        return near[:_MOST_PARTNERS]

    def _point(self, series: int, level: Level, near: float) -> Point:
        seen = self._seen[series]
        angle = math.remainder(level.peak.value - near * seen.unit_time, 2 * math.pi)
        std = math.hypot(level.peak.std, seen.bias) / seen.unit_time
        return Point(series, level, near + angle / seen.unit_time, std)

    def _allowing_for_merging(self, point: Point, level: Level) -> Point:
        """Return the point widened for neighbours that only the reference series resolves."""
        reference, seen = self._seen[self._reference], self._seen[point.series]
        variance = point.std**2
        for other in reference.fit.levels:
            gap = (
                math.remainder(other.peak.value - level.peak.value, 2 * math.pi)
                / reference.unit_time
            )
            if abs(gap) < seen.resolution:
                variance += (gap * other.amplitude / (other.amplitude + level.amplitude)) ** 2
        return point._replace(std=math.sqrt(variance), is_merged=variance > point.std**2)

    def _fitted(self, points: tuple[Point, ...]) -> Track:
        """Return the track through these points."""
        assert self._fitter is not None
        series, _, energies, stds, _ = map(list, zip(*points, strict=True))
        weighed = min((point.level.peak for point in points), key=lambda peak: peak.weight_std)
        curve = self._fitter(series, np.array(energies), np.array(stds), weighed.weight)
        return Track(points, *curve._replace(score=curve.score + self._membership_score(points)))

    def _membership_score(self, points: tuple[Point, ...]) -> float:
        """Return the score of which peaks a track holds, apart from their places."""
        start, score = points[0], 0.0
        for point in points[1:]:
            # Any of that series' peaks could have lain there by chance.
            seen = self._seen[point.series]
            score += math.log(2 * math.pi / seen.unit_time / len(seen.fit.levels))
            score += self._weight_score(start, point)
        absent = self.absent_from(points)
        unseen = set(self._others) - absent - {point.series for point in points}
        # A level that one length has lost is missing from the longer ones too.
        return score + _ABSENT * bool(absent) + sum(self._unseen_score(start, k) for k in unseen)

    def _unseen_score(self, start: Point, series: int) -> float:
        """Return the score of all walks on a level lying in the reference, and none in a series."""
        hits = round(start.level.amplitude * len(self._seen[start.series].fit.sightings))
        walks = len(self._seen[series].fit.sightings)
        return max(_ABSENT, -math.log(math.comb(hits + walks, hits)))

    def _weight_score(self, start: Point, point: Point) -> float:
        ours, theirs = start.level.peak, point.level.peak
        mean = (ours.weight + theirs.weight) / 2
        by_formula = weight_change(mean, self._mixing_angles[point.series])
        std = math.hypot(ours.weight_std, theirs.weight_std, by_formula, 2 * _WEIGHT_SLACK * mean)
        return -(((ours.weight - theirs.weight) / std) ** 2) / 2

    def _shift(self, series: int) -> float:
        return float(self._shifts[series])


def _ambiguity(best: Track, other: Track) -> float:
    """Return the error that another track adds, unless it merely leaves out some of the points."""
    behind = other.score - best.score
    if behind < -LOG_ODDS or all(point in best.points for point in other.points):
        return 0.0
    return abs(other.energy - best.energy) * max(math.exp(behind / 2), 1 / SIGMAS)
