"""From the findings of all step lengths to a verdict, and to what each series should do next."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._extrapolation import design
from qiskit_rwpe._extrapolation.design import Target
from qiskit_rwpe._extrapolation.error_model import ErrorModel, best_weights
from qiskit_rwpe._extrapolation.matching import Matcher, Seen, Track, Window
from qiskit_rwpe._inference.posterior import Level, Peak
from qiskit_rwpe._planning.rule import RESOLVED

FEWEST_POINTS = 3
"""Two lengths extrapolate, and a third checks that the level moves as it should."""
MOST_SERIES = 8
PILOT = 6.0
"""Without a guess, the first experiments aim at so many times the precision."""
_SCALES = np.array([1.0, 2, 4, 8, 16, 32, 64])
_BLIND_SCALES = np.array([*_SCALES, 1 / 2, 1 / 4, 1 / 8])
_DOMINANT, _PAIR_SHARE = 0.8, 0.45
_EVEN_SHARE = 0.4


class Order(NamedTuple):
    """What one series is to reach."""

    precision: float
    min_weight: float | None
    lacks_a_level: bool = False
    """Whether it has to go on for a level that it has not shown, even if its own goal is met."""


class Verdict(NamedTuple):
    """What the series show together."""

    anchor: int
    """The series whose levels were followed: the shortest step that has any."""
    tracks: list[Track]
    """One for each of those levels, in their order, which is heaviest first."""
    wanted: list[Track]
    """Those that have to reach the precision."""
    matcher: Matcher

    def follows(self, track: Track) -> bool:
        """Return whether a track is a level. One that does not follow the others is an alias."""
        is_checked = len(track.points) >= FEWEST_POINTS
        return track.is_placed and (is_checked or not self.matcher.absent_from(track.points))


@dataclass(frozen=True)
class Extrapolator:
    """The extrapolation of one problem. It keeps no state, so that a resumed run needs none."""

    model: ErrorModel
    window: Window
    aim: Target
    is_blind: bool
    """Whether the model is that of a typical state, since the trial state was too wide."""

    def first_lengths(self, shortest_at_most: float) -> list[float]:
        """Return the lengths that a run starts with, the longest first.

        Without a guess they are hopeful, and the first experiments show whether to shorten them.
        """
        model = self.model.scaled(_BLIND_SCALES.min()) if self.is_blind else self.model
        return list(design.first_lengths(model, self.aim, shortest_at_most).tolist())

    def first_orders(self, lengths: Sequence[float]) -> list[Order]:
        """Return the orders before any data."""
        precisions = design.allocated(self.model, np.array(lengths), self.aim).precisions
        return [
            Order(precision, self._min_weight(length))
            for length, precision in zip(lengths, precisions.tolist(), strict=True)
        ]

    def shot_shares(self, lengths: Sequence[float]) -> list[float]:
        """Return the share of a cap on shots that each series should plan with."""
        costs = design.allocated(self.model, np.array(lengths), self.aim).costs
        # Every series needs some shots to find its fringe at all.
        shares = _EVEN_SHARE / len(costs) + (1 - _EVEN_SHARE) * costs / costs.sum()
        return list(shares.tolist())

    def expected_width(self, lengths: Sequence[float], widths: Sequence[float]) -> float:
        """Return the width at a length of zero, if each series reaches its own."""
        if not all(map(math.isfinite, widths)):
            return math.inf
        covariance = self.model.covariance(lengths)
        stds = np.array(widths)
        weights = best_weights(covariance, stds)
        return math.sqrt(weights @ (covariance + np.diag(stds**2)) @ weights)

    def verdict(self, seen: Sequence[Seen], anchor: int, wanted: Sequence[Level]) -> Verdict:
        """Return the tracks of the anchor's levels, of which ``wanted`` have to be precise."""
        scales = _BLIND_SCALES if self.is_blind else _SCALES
        matcher = Matcher(self.model, scales, self.window, seen, anchor)
        levels, tracks = seen[anchor].found.levels, matcher.tracks(noiseless=self.aim.noiseless)
        is_wanted = [any(level is one for one in wanted) for level in levels]
        wanted_tracks = [track for track, counts in zip(tracks, is_wanted, strict=True) if counts]
        return Verdict(anchor, tracks, wanted_tracks, matcher)

    def reported(self, verdict: Verdict, track: Track, resolution: float) -> Peak:
        """Return a track's peak, with room in its width for a pair that no series could split.

        Among several levels such pairs are common. One whose spread is less than about
        2·√(width · resolution) does not show in the data, and this width reaches it within five.
        """
        peak = verdict.matcher.peak(track)
        if not self.aim.noiseless or peak.weight > _DOMINANT:
            return peak
        for_pair = _PAIR_SHARE * math.sqrt(track.points[0].std * resolution)
        if any(track is wanted for wanted in verdict.wanted):
            # A pair within the precision is as good as one level.
            for_pair = min(for_pair, self.aim.precision)
        return peak._replace(std=max(peak.std, for_pair))

    def obstacle(self, verdict: Verdict) -> str | None:
        """Return why the wanted levels have not reached the precision, if they have not."""
        for track in verdict.wanted:
            if not track.is_placed or len(track.points) < FEWEST_POINTS:
                return "a level could not be followed from one Trotter step length to the next"
            if any(point.level.has_rival for point in track.points):
                return "one of the Trotter step lengths leaves a level's fringe in doubt"
            if track.std > self.aim.precision * (1 + 1e-9):
                if track.left > track.std / math.sqrt(2):
                    return (
                        "the Trotter steps are too long for the extrapolation to remove their error"
                    )
                return "the series of the Trotter step lengths are together not precise enough"
        return None

    def orders(self, seen: Sequence[Seen], verdict: Verdict) -> list[Order | None]:
        """Return what each series still has to reach, or None for one that is of no more use."""
        usable = self._usable(seen, verdict)
        lengths = np.array([seen[index].length for index in usable])
        precisions = design.allocated(self._checked_model(verdict), lengths, self.aim).precisions
        orders: list[Order | None] = [None] * len(seen)
        for index, precision in zip(usable, precisions.tolist(), strict=True):
            orders[index] = self._order(seen, verdict, index, precision)
        return orders

    def shorter_lengths(
        self, seen: Sequence[Seen], verdict: Verdict, *, is_stuck: bool
    ) -> list[float]:
        """Return the further steps that the data call for, and at least one if the run is stuck."""
        model = self._checked_model(verdict)
        added = list[float]()
        usable = [seen[index].length for index in self._usable(seen, verdict)]

        def is_enough() -> bool:
            lengths = np.array(usable + added)
            is_smooth = design.allocated(model, lengths, self.aim).left <= design.MOST_LEFT
            return is_smooth and len(lengths) >= FEWEST_POINTS and (bool(added) or not is_stuck)

        while len(seen) + len(added) < MOST_SERIES and not is_enough():
            added.append(seen[-1].length / design.SHORTER ** (len(added) + 1))
        return added

    def _checked_model(self, verdict: Verdict) -> ErrorModel:
        """Return the model at the scale that the wanted levels show."""
        return self.model.scaled(max(track.scale for track in verdict.wanted))

    def _usable(self, seen: Sequence[Seen], verdict: Verdict) -> list[int]:
        """Return the series that show every wanted level or may yet, so that none broke up."""
        absent = [verdict.matcher.absent_from(track.points) for track in verdict.wanted]
        return sorted(set(range(len(seen))).difference(*absent))

    def _order(self, seen: Sequence[Seen], verdict: Verdict, index: int, precision: float) -> Order:
        """Return a series' order, such that it takes in the wanted levels and tells them apart."""
        anchor, levels = seen[verdict.anchor], seen[index].found.levels
        weights = [self._min_weight(seen[index].length)]
        for track in verdict.wanted if levels and index != verdict.anchor else ():
            point = track.point_in(index)
            if point is None or point.level is not levels[0]:
                weights.append(verdict.matcher.sought_weight(index, track.points[0].level))
            if point is not None and point.is_merged and point.std > precision:
                precision = min(precision, anchor.found.resolution / anchor.unit_time / RESOLVED)
        lacks_a_level = any(_is_odd_one_out(seen, track, index) for track in verdict.wanted)
        return Order(precision, min(filter(None, weights), default=None), lacks_a_level)

    def _min_weight(self, length: float) -> float | None:
        weight = self.aim.min_weight
        return None if weight is None else self.model.lowered(weight, length)


def _is_odd_one_out(seen: Sequence[Seen], track: Track, index: int) -> bool:
    """Return whether it is this series' turn to try again for a level that not all of them show.

    A single walk may have fallen onto another level than the rest, the anchor's as well as any.
    """
    anchor = track.points[0].series
    if seen[index].found.unseen < 1:
        return False  # It has enough shots to look for the level by its weight.
    if len(track.points) > 1:
        return track.point_in(index) is None
    rounds = [one.found.num_rounds for one in seen]
    is_anchors_turn = rounds[anchor] <= min(rounds)
    return is_anchors_turn == (index == anchor)
