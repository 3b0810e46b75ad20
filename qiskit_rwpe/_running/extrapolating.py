"""The series of several Trotter step lengths, steered together and read as one answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._choosing.series import Series
from qiskit_rwpe._extrapolation.matching import Seen, Track
from qiskit_rwpe._extrapolation.outcome import Extrapolation, TrotterStep
from qiskit_rwpe._extrapolation.steering import PILOT, Extrapolator, Order, Verdict
from qiskit_rwpe._inference.posterior import Peak, Posterior, normal_posterior
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._walk.record import Record

_CURVE_POINTS = 25


class Next(NamedTuple):
    """What the series of one problem should do next."""

    jobs: list[Job | None]
    shorter: Sequence[float] = ()
    """The lengths of further series that have to join them first."""


class JointFit:
    """One look at the findings of all series.

    Attributes:
        verdict: What they show together, or None while none of them has a level.
        is_settled: Whether the anchor has every level that is wanted, however roughly.
    """

    def __init__(
        self, steering: Extrapolator, series: Sequence[Series], findings: Sequence[FitSummary]
    ) -> None:
        self._steering, self._series, self._findings = steering, series, findings
        self._seen = list(map(_seen, series, findings))
        self._first_orders = steering.first_orders([one.length for one in series])
        self._aim(self._first_orders)
        self.verdict: Verdict | None = None
        self.is_settled = False
        with_levels = [index for index, found in enumerate(findings) if found.levels]
        self.anchor = max(with_levels, default=len(series) - 1)
        if with_levels:
            goal, found = series[self.anchor].goal, findings[self.anchor]
            self.verdict = steering.verdict(self._seen, self.anchor, goal.wanted(found))
            self.is_settled = found.is_sound and goal.is_complete(found)

    @property
    def obstacle(self) -> str | None:
        """Why the extrapolation falls short, once the anchor has its levels."""
        return self.verdict and self._steering.obstacle(self.verdict) if self.is_settled else None

    @property
    def is_met(self) -> bool:
        """Whether the problem has converged."""
        return self.is_settled and self.obstacle is None

    def next(self, shots_left: int) -> Next:
        """Return the job that each series should run, unless shorter steps are needed."""
        if self._steering.is_blind:
            pilot = [
                order._replace(precision=PILOT * order.precision) for order in self._first_orders
            ]
            if any(jobs := self._jobs(pilot, shots_left)):
                return Next(jobs)
        if self.verdict is None or not self.is_settled:
            return Next(self._jobs(self._first_orders, shots_left))
        if self.is_met:
            return Next(self._last_looks(shots_left))
        if shorter := self._steering.shorter_lengths(self._seen, self.verdict, is_stuck=False):
            return Next([], shorter)
        jobs = self._jobs(self._steering.orders(self._seen, self.verdict), shots_left)
        if any(jobs) or not self._series[self.anchor].goal.is_met(self._findings[self.anchor]):
            return Next(jobs)
        return Next(jobs, self._steering.shorter_lengths(self._seen, self.verdict, is_stuck=True))

    def extrapolation(self, records: Sequence[Record], own: Posterior) -> Extrapolation:
        """Return the answer, as an ω of the anchor, whose ``own`` posterior is given."""
        unit = self._seen[self.anchor].unit_time
        listed = self._listed(own)
        steps = tuple(
            self._step(k, record, listed) for k, record in enumerate(records) if len(record)
        )
        if self.verdict is None:
            # Nothing is known but that the spectrum lies within the norm.
            return Extrapolation(normal_posterior(own, 0.0, unit / math.sqrt(3), []), 0.0, steps)
        verdict, heaviest = self.verdict, self.verdict.tracks[0]

        def as_omega(track: Track) -> Peak:
            peak = self._steering.reported(verdict, track, own.resolution / unit)
            return peak._replace(value=peak.value * unit, std=peak.std * unit)

        answer = as_omega(heaviest)
        return Extrapolation(
            posterior=normal_posterior(own, answer.value, answer.std, list(map(as_omega, listed))),
            left=heaviest.left * unit,
            steps=steps,
            points=tuple(
                (
                    self._length(self._seen[point.series].length),
                    *self._energy(point.energy, point.std),
                )
                for point in heaviest.points
            ),
            curve=self._curve(heaviest),
        )

    def _aim(self, orders: Sequence[Order | None]) -> None:
        for series, order in zip(self._series, orders, strict=True):
            if order is not None:
                series.aim_at(order.precision * series.question.oracle.unit_time, order.min_weight)

    def _jobs(self, orders: Sequence[Order | None], shots_left: int) -> list[Job | None]:
        self._aim(orders)
        return [
            order and series.planner.next_job(found, shots_left, insist=order.lacks_a_level)
            for series, found, order in zip(self._series, self._findings, orders, strict=True)
        ]

    def _last_looks(self, shots_left: int) -> list[Job | None]:
        """Return only the jobs for close pairs and light levels, since the precision is reached."""
        self._aim(self._first_orders)
        return [
            series.planner.next_job(found, shots_left) if series.goal.is_met(found) else None
            for series, found in zip(self._series, self._findings, strict=True)
        ]

    def _listed(self, own: Posterior) -> list[Track]:
        """Return the tracks that a user sees: those of the anchor's peaks that are no aliases."""
        if self.verdict is None:
            return []
        established = {peak.value for peak in own.peaks}
        return [
            track
            for track in self.verdict.tracks
            if track.points[0].level.peak.value in established and self.verdict.follows(track)
        ]

    def _step(self, index: int, record: Record, tracks: Sequence[Track]) -> TrotterStep:
        peaks = [
            Peak(
                *self._energy(point.energy, point.std),
                point.level.peak.weight,
                point.level.peak.weight_std,
            )
            for track in tracks
            if (point := track.point_in(index)) is not None
        ]
        seen = self._seen[index]
        return TrotterStep(
            self._length(seen.length), tuple(sorted(peaks)), record, self._length(seen.unit_time)
        )

    def _curve(self, track: Track) -> tuple[tuple[float, float], ...]:
        assert self.verdict is not None
        longest = max(self._seen[point.series].length for point in track.points)
        lengths = longest * np.sqrt(np.linspace(0, 1, _CURVE_POINTS))
        energies = self.verdict.matcher.curve(track, lengths)
        return tuple(
            (self._length(length), self._energy(energy, 0.0)[0])
            for length, energy in zip(lengths.tolist(), energies.tolist(), strict=True)
        )

    def _length(self, time: float) -> float:
        """Return a time in the user's units."""
        return time / self._series[0].question.norm

    def _energy(self, energy: float, std: float) -> tuple[float, float]:
        """Return an energy and its width in the user's units."""
        question = self._series[0].question
        return question.scale.exact(0.0) + energy * question.norm, std * question.norm


def _seen(series: Series, found: FitSummary) -> Seen:
    if series.goal.is_hopeless(found):
        found = found._replace(unseen=0.0)  # It will never show what it has not shown.
    return Seen(series.length, series.question.oracle.unit_time, found, series.errors.bias)
