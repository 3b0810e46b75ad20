"""What an extrapolation leaves on the result."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._extrapolation.joint import JointFit
from qiskit_rwpe._extrapolation.matching import Point, Track
from qiskit_rwpe._inference.confidence import REACH, SIGMAS
from qiskit_rwpe._inference.posterior import Peak, Posterior, normal_posterior
from qiskit_rwpe._inference.scales import EnergyScale
from qiskit_rwpe._walk.record import Record

_CURVE_POINTS = 25
_ALIKE = 2.0  # In its error bars. A lighter peak that is no further from a level is part of it.
_DOMINANT, _PAIR_SHARE = 0.8, 0.45


class TrotterStep(NamedTuple):
    """What was measured with one length of a Trotter step."""

    length: float
    """The evolution time of one step."""
    peaks: tuple[Peak, ...]
    """The result's levels as this step shows them, in energy, with statistical errors."""
    record: Record
    unit_time: float
    """The evolution time of one power in that record."""


class Extrapolation(NamedTuple):
    """The answer at a step length of zero."""

    posterior: Posterior
    """Over an ω of the shortest step, which is not confined to one turn."""
    residual: float
    """The part of its standard error that is the formula's."""
    steps: tuple[TrotterStep, ...]
    points: tuple[tuple[float, float, float], ...] = ()
    """The heaviest level's step length, energy and standard error in each series that shows it."""
    curve: tuple[tuple[float, float], ...] = ()
    """Its likeliest energy at lengths from zero to the longest."""


def extrapolation_of(joint: JointFit, scale: EnergyScale, established: set[float]) -> Extrapolation:
    """Return the answer as an ω of the reference series, whose ``scale`` has no centre.

    Only the levels of that series at the places ``established`` may be listed.
    """
    extrapolator, own = joint.extrapolator, joint.fit.posterior
    unit = extrapolator.unit_times[joint.reference]
    listed = [
        track
        for track in joint.tracks
        if track.points[0].level.peak.value in established and _is_listed(joint, track)
    ]
    norm = unit / scale.unit_time  # The user's energy that counts as 1.

    def in_energy(point: Point) -> Peak:
        return point.level.peak._replace(
            value=float(scale.exact(point.energy * unit)), std=float(point.std * norm)
        )

    def step(index: int) -> TrotterStep:
        points = filter(None, (track.point_in(index) for track in listed))
        length, unit_time = extrapolator.lengths[index], extrapolator.unit_times[index]
        peaks = tuple(sorted(map(in_energy, points)))
        return TrotterStep(length / norm, peaks, joint.fits[index].record, unit_time / norm)

    steps = tuple(step(index) for index, fit in enumerate(joint.fits) if len(fit.record))
    if not joint.tracks:
        # Nothing is known but that the spectrum lies within the norm.
        return Extrapolation(normal_posterior(0.0, unit / math.sqrt(3), like=own), 0.0, steps)
    peaks = _joined([_reported(joint, track, unit) for track in listed], own.resolution)
    heaviest, weights = joint.tracks[0], {peak.value: peak.weight for peak in peaks}
    for track in joint.wanted:
        if weights.get(track.energy * unit, 0) > weights.get(heaviest.energy * unit, 1):
            heaviest = track
    answer = _reported(joint, heaviest, unit)
    lengths = [extrapolator.lengths[point.series] for point in heaviest.points]
    along = max(lengths) * np.sqrt(np.linspace(0, 1, _CURVE_POINTS))
    curve = map(scale.exact, (joint.matcher.curve(heaviest, along) * unit).tolist())
    return Extrapolation(
        posterior=normal_posterior(answer.value, answer.std, peaks, like=own),
        residual=heaviest.residual * unit,
        steps=steps,
        points=tuple(
            (length / norm, *in_energy(point)[:2])
            for length, point in zip(lengths, heaviest.points, strict=True)
        ),
        curve=tuple(zip((along / norm).tolist(), curve, strict=True)),
    )


def _is_listed(joint: JointFit, track: Track) -> bool:
    """Return whether a track is a level. The verdict checks a wanted one, and nothing the rest."""
    # A peak that other step lengths should have shown, and do not, is an alias.
    is_kept = joint.is_followed(track) or not joint.matcher.absent_from(track.points)
    if joint.is_wanted(track):
        return is_kept and track.is_placed
    return is_kept and joint.is_shown(track) and track.is_clear


def _reported(joint: JointFit, track: Track, unit: float) -> Peak:
    """Return a track's peak as an ω, with room in its error bar for a pair that no series split.

    Among several levels such pairs are common. One whose spread is less than about
    2·√(std · resolution) does not show in the data, and five of this error bar reach it.
    """
    peak, target, for_pair = joint.matcher.peak(track), joint.extrapolator.target, 0.0
    if target.noiseless and peak.weight <= _DOMINANT:
        resolution = joint.fit.posterior.resolution / unit
        for_pair = _PAIR_SHARE * math.sqrt(track.points[0].std * resolution)
    if joint.is_wanted(track):
        std = min(for_pair, target.precision)  # A pair within it is as good as one level.
    else:
        # No data were bought to check its track, so its error bar has to hold if that is wrong.
        point = track.points[0]
        shift = track.model.shift(joint.extrapolator.lengths[point.series])
        std = max(for_pair, (abs(peak.value - point.energy) + SIGMAS * shift) / REACH)
    return Peak(*map(float, (peak.value * unit, max(peak.std, std) * unit, *peak[2:])))


def _joined(peaks: list[Peak], resolution: float) -> list[Peak]:
    """Return the levels of peaks, heaviest first. Steps can split a degenerate one into several."""
    levels = list[Peak]()
    for peak in peaks:
        reach = max(resolution, _ALIKE * peak.std)
        near = (k for k, one in enumerate(levels) if abs(one.value - peak.value) < reach)
        if (index := next(near, None)) is None:
            levels.append(peak)
        else:
            level = levels[index]
            levels[index] = level._replace(
                weight=min(1.0, level.weight + peak.weight),
                weight_std=math.hypot(level.weight_std, peak.weight_std),
            )
    return levels
