"""Whether the walks of several step lengths fell on the same level.

A kept state collapses at random, and the gap between two levels can pass for a Trotter shift. That
cannot happen to series that have counted all their levels of like weight, since the matching then
weighs every alternative. It is rare where nearly all walks within reach fell on one level.

A far level can also alias to near the wanted one, at one step length alone. The other series know
nothing of that, so each one's own walks have to favour its peak.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_rwpe._extrapolation.matching import Point, SeriesFit, Track
from qiskit_rwpe._inference.confidence import CENSUS
from qiskit_rwpe._inference.domain import short_way
from qiskit_rwpe._planning.walks import FEWEST_TO_COUNT

_GROWTH = 3  # Of a series' walks, in each job that looks for a level.
_FEW_RIVALS = 2


class Census:
    """Where the walks of each series ended, as seen from one track."""

    def __init__(self, track: Track, seen: Sequence[SeriesFit], reach: float) -> None:
        """``reach`` is the gap up to which another level could be taken for the track's."""
        self._track, self._seen = track, seen
        self._hits = self._rivals = 0
        self._behind: dict[int, int] = {}  # The walks by which a series falls short of its lead.
        for point in track.points:
            one = seen[point.series]
            gaps = np.abs(short_way(one.fit.sightings - point.level.peak.value)) / one.unit_time
            hits = int(np.sum(gaps <= one.resolution))
            rivals = int(np.sum((gaps > one.resolution) & (gaps <= reach)))
            self._hits, self._rivals = self._hits + hits, self._rivals + rivals
            if hits - rivals < one.lead and not self._is_counted(point):
                self._behind[point.series] = one.lead - hits + rivals

    @property
    def is_sure(self) -> bool:
        """Whether the track's peaks are one level."""
        is_agreed = self._lacking <= 0 and not self._behind
        return is_agreed or all(map(self._is_counted, self._track.points))

    def walks_wanted(self, series: int, is_shown: bool) -> int:
        """Return the walks that a series should have next, for a track that is not sure yet."""
        track, walks = self._track, self._seen[series].fit.num_shots
        point, reference = track.point_in(series), track.points[0].series
        if len(track.points) == 1:
            # It may be the reference that fell on a light level.
            return _GROWTH * self._seen[reference].fit.num_shots
        if point is None:
            return 0 if is_shown else _GROWTH * walks
        if self._rivals > max(_FEW_RIVALS, self._hits / CENSUS):
            return 0 if self._is_counted(point) else max(FEWEST_TO_COUNT, _GROWTH * walks)
        if not track.is_placed:
            return 0 if self._is_counted(point) else _GROWTH * walks
        more = self._behind.get(series, 0)
        if series == min(point.series for point in track.points) and self._lacking > 0:
            more = max(more, self._lacking + 1)
        return walks + math.ceil(more / point.level.amplitude) if more else 0

    @property
    def _lacking(self) -> int:
        """The walks on the track's level that it takes for any other within reach to be light."""
        return CENSUS * (1 + self._rivals) - self._hits

    def _is_counted(self, point: Point) -> bool:
        """Return whether a peak's series would have shown any other level of its weight."""
        fit = self._seen[point.series].fit
        return not len(fit.sightings) or fit.missing_weight < point.level.amplitude
