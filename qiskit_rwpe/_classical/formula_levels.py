"""The eigenvalues of a product formula, and how far they lie from the true ones."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._classical.krylov import Accuracy, Levels
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._models.errors import SystematicErrors

MOST_BYTES, _MOST_WORK = 1e9, 4e9
"""What checking a formula may take, before it falls back on the commutator bound."""
_KNOWN_TO = 0.03  # Of the tolerance.
_LIGHT_SHIFT = 3.0  # Of the shift of the levels that matter, up to which a lighter one is covered.
_PAST_THE_AIM = 1.7  # Of the tolerance, which is half the precision.
_LIKE_AMPLITUDE = 0.3  # A level's own eigenvalue has an amplitude at most this much lower.


def shift_accuracy(tolerance: float, min_weight: float | None) -> Accuracy:
    """Return how well levels have to be known to judge a shift against ``tolerance``."""
    return Accuracy(_KNOWN_TO * tolerance, min_weight, most_work=_MOST_WORK)


def formula_error(
    actual: Levels, wanted: Levels, time: float, accuracy: Accuracy, centre: float = 0.0
) -> SystematicErrors | None:
    """Return how a formula's eigenphases at ``time`` differ from the energies ``wanted``.

    The result is None if the host could not find the levels that matter well enough.
    """
    heaviest_unknown = max(
        wanted.weights[wanted.errors > accuracy.tolerance].max(initial=0),
        actual.weights[actual.errors > accuracy.tolerance * time].max(initial=0),
    )
    needed = wanted.faintest(accuracy.min_weight)
    if heaviest_unknown >= needed:
        return None
    moved = _as_energies(actual, wanted, time, centre)
    # Lighter levels are covered too, unless that would widen every error bar much, or past its aim.
    of_needed = moved.errors[moved.weights >= needed].max(initial=0)
    affordable = _PAST_THE_AIM * accuracy.tolerance / _KNOWN_TO
    most = affordable if of_needed < affordable else np.inf
    shift, floor = moved.coverage(min(_LIGHT_SHIFT * of_needed, most), needed)
    floor = max(floor, min(needed, 3 * heaviest_unknown))
    reach = 2 * shift + accuracy.tolerance / _KNOWN_TO
    return SystematicErrors(shift, 0.0, floor, _mixing_angle(moved, wanted, needed, reach))


def _as_energies(actual: Levels, wanted: Levels, time: float, centre: float) -> Levels:
    """Return a formula's eigenphases as energies, each with its distance from the true one."""
    energies = centre + ((actual.values - centre * time + np.pi) % (2 * np.pi) - np.pi) / time
    gaps = np.abs(energies[:, np.newaxis] - wanted.values) + wanted.errors
    # A coarse formula may move a heavy level right onto a light one, which is not its own.
    amplitudes = np.minimum(
        np.sqrt(actual.weights) - _LIKE_AMPLITUDE, np.sqrt(wanted.weights.max())
    )
    is_fitting = np.sqrt(wanted.weights) >= amplitudes[:, np.newaxis]
    errors = np.where(is_fitting, gaps, np.inf).min(axis=1) + actual.errors / time
    return Levels(energies, actual.weights, errors)


def _mixing_angle(actual: Levels, wanted: Levels, needed: float, reach: float) -> float:
    """Return the largest change of angle in the weight within ``reach`` of a level that matters."""
    places = np.concatenate([one.values[one.weights >= needed] for one in (actual, wanted)])

    def angles(levels: Levels) -> Floats:
        near = np.abs(places[:, np.newaxis] - levels.values) <= reach
        return np.asarray(np.arcsin(np.sqrt(np.minimum(1, near @ levels.weights))))

    return float(np.abs(angles(actual) - angles(wanted)).max(initial=0))
