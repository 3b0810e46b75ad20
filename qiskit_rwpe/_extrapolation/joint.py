"""What the series of one problem show together, and what each still has to reach."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._extrapolation import design
from qiskit_rwpe._extrapolation.census import Census
from qiskit_rwpe._extrapolation.extrapolator import Extrapolator
from qiskit_rwpe._extrapolation.matching import EnergyWindow, Matcher, SeriesFit, Track
from qiskit_rwpe._inference.confidence import CLEARLY_HEAVIER, SIGMAS
from qiskit_rwpe._inference.domain import short_way
from qiskit_rwpe._inference.scales import Scale
from qiskit_rwpe._inference.summary import FitSummary, Level
from qiskit_rwpe._models.signal import Overlap
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.rule import RESOLVED

_FEWEST_POINTS = 3  # Two lengths extrapolate, and a third checks that the level moves as it should.
_SURPRISING = 3.0  # The χ² of a level's shifts from which they contradict the guess.
_MOST_SERIES = 8
_SEEN_SHARE = 0.6  # Of a split level's weight. The rest may be in parts too light to list.


class ExperimentSpec(NamedTuple):
    """All that is needed to read the record of one series."""

    goal: Goal
    scale: Scale
    """The way from ω back to the user's units."""
    step_length: float | None
    """That of its Trotter step in the user's units, if it has one."""


class JointFit:
    """The fits of all series, with each level followed from one step length to the next.

    Attributes:
        reference: The series whose levels are tracked: the shortest step that has any.
        goal: That series' goal.
        fit: That series' fit.
        tracks: One for each of its levels, heaviest first.
        wanted: Those that have to reach the precision.
    """

    def __init__(
        self,
        extrapolator: Extrapolator,
        specs: Sequence[ExperimentSpec],
        fits: Sequence[FitSummary],
    ) -> None:
        self.extrapolator, self.specs, self.fits = extrapolator, specs, fits
        goals = [extrapolator.goal(k, spec.goal) for k, spec in enumerate(specs)]
        self.reference = max((k for k, fit in enumerate(fits) if fit.levels), default=len(fits) - 1)
        self.goal, self.fit = goals[self.reference], fits[self.reference]
        self._seen = [_seen(extrapolator, k, goals[k], fit) for k, fit in enumerate(fits)]
        window = EnergyWindow() if extrapolator.lacks_guess else extrapolator.window
        self.matcher = Matcher(
            extrapolator.model, extrapolator.scales, window, self._seen, self.reference
        )
        self.tracks = self.matcher.tracks(noiseless=extrapolator.target.noiseless)
        wanted = set(map(id, self.goal.wanted(self.fit)))
        self._parts = self._parts_of_split_levels(wanted) if len(fits) > 1 else []
        wanted |= set(map(id, self._parts))
        self.wanted = [track for track in self.tracks if id(track.points[0].level) in wanted]

    @property
    def has_all_levels(self) -> bool:
        """Whether the reference series has every level that is wanted, however roughly."""
        return self.fit.is_reliable and self.goal.is_complete(self.fit)

    def is_wanted(self, track: Track) -> bool:
        """Return whether a level has to reach the precision."""
        return any(track is wanted for wanted in self.wanted)

    def is_followed(self, track: Track) -> bool:
        """Return whether enough step lengths show a level, and show the same one."""
        return self.is_shown(track) and (len(self.fits) == 1 or self._census(track).is_sure)

    def is_shown(self, track: Track) -> bool:
        """Return whether enough step lengths have a peak on the track."""
        return track.is_placed and len(track.points) >= self._fewest_points(track)

    def is_sound(self, track: Track) -> bool:
        """Return whether each peak on the track comes from a fit that can be trusted."""
        fits = (self.fits[point.series] for point in track.points)
        return all(fit.is_reliable and fit.is_consistent for fit in fits)

    def is_precise(self, track: Track) -> bool:
        """Return whether a level is followed, sound, without an alias, and within the precision."""
        # A shortest step that is vaguer would check nothing, and may have found a spread.
        std = max(track.std, track.points[0].std)
        is_within = std <= self.extrapolator.target.precision * (1 + 1e-9)
        return (
            is_within and self.is_followed(track) and self.is_sound(track) and not track.has_alias
        )

    def goals(self) -> dict[int, Goal]:
        """Return what each series that is still of use has to reach."""
        usable = self._usable()
        precisions = self._allocated([self._seen[k].length for k in usable]).precisions.tolist()
        return dict(zip(usable, map(self._goal, usable, precisions), strict=True))

    def shorter_lengths(self, *, is_stuck: bool) -> list[float]:
        """Return the further steps that the data call for, and at least one if the run is stuck."""
        added, usable = list[float](), [self._seen[index].length for index in self._usable()]
        fewest = max(map(self._fewest_points, self.wanted), default=_FEWEST_POINTS)

        def is_enough() -> bool:
            is_smooth = self._allocated(usable + added).residual <= design.MOST_RESIDUAL
            return is_smooth and len(usable + added) >= fewest and (bool(added) or not is_stuck)

        while 1 < len(self._seen) + len(added) < _MOST_SERIES and not is_enough():
            added.append(self._seen[-1].length / design.SHORTER ** (len(added) + 1))
        return added

    def _fewest_points(self, track: Track) -> int:
        """Return one more if a track contradicts the guess that chose all of its lengths."""
        is_misguided = track.surprise > _SURPRISING and self.reference < len(design.RATIOS)
        return min(_FEWEST_POINTS, len(self.fits)) + is_misguided

    def _parts_of_split_levels(self, wanted: set[int]) -> list[Level]:
        """Return the heaviest of each group of other peaks that together could be a wanted level.

        A step breaks symmetries, and so splits a degenerate level by about its shift.
        """
        others = [one for one in self.tracks if id(one.points[0].level) not in wanted]
        faintest = self.goal.faintest(self.fit) * (1 if self.goal.min_weight else CLEARLY_HEAVIER)
        seen, parts = self._seen[self.reference], []
        while others:
            level, reach = others[0].points[0].level, SIGMAS * others[0].model.shift(seen.length)
            levels = [one.points[0].level for one in others]
            gaps = short_way(np.array([one.peak.value for one in levels]) - level.peak.value)
            is_near = np.abs(gaps) <= reach * seen.unit_time
            if is_near @ [one.amplitude for one in levels] >= _SEEN_SHARE * faintest:
                parts.append(level)
            others = list(itertools.compress(others, ~is_near))
        return parts

    def _census(self, track: Track) -> Census:
        return Census(track, self._seen, self.matcher.reach(track))

    def _allocated(self, lengths: list[float]) -> design.Allocation:
        """Return the precisions for the wanted level that is the hardest to extrapolate."""
        models = [track.model for track in self.wanted if len(track.points) > 1]
        target = self.extrapolator.target
        allocations = (
            design.allocated(model, np.array(lengths), target)
            for model in models or [self.extrapolator.planned]
        )
        return max(allocations, key=lambda allocation: allocation.residual)

    def _usable(self) -> list[int]:
        """Return the series that show every wanted level or may yet, so that none broke up."""
        absent = [self.matcher.absent_from(track.points) for track in self.wanted]
        return sorted(set(range(len(self._seen))).difference(*absent))

    def _goal(self, index: int, precision: float) -> Goal:
        """Return a series' goal, such that it takes in the wanted levels and tells them apart."""
        seen, weights = self._seen[index], [self.extrapolator.min_weight(index)]
        if index == self.reference:
            weights += [level.amplitude for level in self._parts]
        for track in self.wanted if seen.fit.levels and index != self.reference else ():
            point = track.point_in(index)
            # A few walks cannot look for a level by its weight, and the census adds to them.
            is_sought = point is None or point.level is not seen.fit.levels[0]
            if is_sought and not (len(seen.fit.sightings) and seen.fit.missing_weight >= 1):
                weights.append(self.matcher.sought_weight(index, track.points[0].level))
            if point is not None and point.is_merged and point.std > precision:
                precision = min(precision, self._seen[self.reference].resolution / RESOLVED)
        lightest = min(filter(None, weights), default=None)
        goal = self.specs[index].goal.aimed(precision * seen.unit_time, lightest)
        unsure = (track for track in self.wanted if not self.is_followed(track))
        walks = (self._census(track).walks_wanted(index, self.is_shown(track)) for track in unsure)
        # A new series will be the reference, and should not have to count the levels anew.
        first = 0 if seen.fit.num_shots else self.fit.num_shots
        signal = replace(goal.signal, overlap=Overlap.of(min(1.0, self.fit.levels[0].amplitude)))
        return replace(goal, signal=signal, fewest_walks=max([first, *walks]))


def _seen(extrapolator: Extrapolator, index: int, goal: Goal, fit: FitSummary) -> SeriesFit:
    if goal.gives_up(fit):
        fit = fit._replace(missing_weight=0.0)  # It will never show what it has not shown.
    length, unit_time = extrapolator.lengths[index], extrapolator.unit_times[index]
    return SeriesFit(length, unit_time, fit, goal.errors.shift, extrapolator.lead(index))
