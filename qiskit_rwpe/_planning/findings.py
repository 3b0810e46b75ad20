"""What a planner knows of the data so far."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._inference.posterior import Diagnosis, Level
from qiskit_rwpe._walk.record import Floats, Record


class FitSummary(NamedTuple):
    """The experiments that were run, and what :class:`Diagnosis` makes of their outcomes."""

    num_rounds: int = 0  # The jobs that the series has asked for, however they were submitted.
    times: Floats = np.empty(0)  # Each distinct time, in order.
    counts: Floats = np.empty(0)  # The measurements at each.
    num_shots: int = 0
    mean: float = 0.0
    std: float = math.inf
    levels: tuple[Level, ...] = ()
    has_signal: bool = False
    unseen: float = 1.0
    decay_rate: float = 0.0  # Of the signal over the shot noise, which discarded shots lower.
    misfit: float = 0.0  # Also relative to the variance of one shot.
    resolution: float = math.inf
    useful_time: float = math.inf
    lost_from: float = 0.0  # If many walks gave up, the width at which they started.
    unverified: bool = False  # A single walk lost contrast, and has too few data to tell why.

    @classmethod
    def of(cls, record: Record, diagnosis: Diagnosis, num_rounds: int) -> FitSummary:
        """Return the findings from the analysis of ``record``."""
        times, counts = np.unique(record.times, return_counts=True)
        deep = record.times > times[-1] / 2
        passing = 1 - record.discarded[deep].sum() / (deep.sum() + 1)
        noise_rate = -math.log(passing) / 2 / record.times[deep].mean()
        return cls(
            num_rounds=num_rounds,
            times=times,
            counts=counts.astype(float),
            num_shots=int(np.count_nonzero(np.diff(record.shot_ids))) + 1,
            mean=diagnosis.posterior.mean,
            std=diagnosis.posterior.std,
            levels=diagnosis.levels,
            has_signal=diagnosis.has_signal,
            unseen=diagnosis.unseen,
            decay_rate=max(diagnosis.posterior.decay_rate - noise_rate, noise_rate),
            misfit=diagnosis.misfit / passing,
            useful_time=diagnosis.useful_time,
            resolution=diagnosis.posterior.resolution,
        )

    def from_weight(self, weight: float) -> list[Level]:
        """Return the levels that may well weigh this much."""
        return [
            level
            for level in self.levels
            if level.amplitude + min(3 * level.peak.weight_std, level.amplitude / 2) >= weight
        ]

    @property
    def max_time(self) -> float:
        """The longest time so far, or 0 before any data."""
        return float(self.times.max(initial=0))

    @property
    def explained(self) -> float:
        """The weight of all levels together."""
        return sum(level.amplitude for level in self.levels)

    @property
    def is_sound(self) -> bool:
        """Whether the peaks and their widths can be trusted."""
        return bool(self.levels) and not (self.lost_from or self.unverified)
