"""The particle filter that the paper compares the walk with."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._walk.record import Floats, Record, select

_CONTRACTION = 0.98  # Liu and West's a.
_RESAMPLE_BELOW = 0.5


def liu_west(
    record: Record, *, num_particles: int = 8000, seed: _checks.Seed = None
) -> tuple[float, float]:
    """Return the mean and standard deviation of ω from a Liu–West filter run over ``record``.

    The filter takes the measurements that were not discarded in order, with the ideal likelihood,
    and resamples with a = 0.98 when the effective sample size falls below half. It can lose the
    true peak and stay confident, so use it for comparison; :func:`analyze` is the dependable one.

    Args:
        record: The measurements and the prior.
        num_particles: The number of particles.
        seed: Makes the result repeatable.
    """
    if not isinstance(record, Record):
        raise TypeError(f"record must be a Record, not {type(record).__name__}.")
    size = _checks.whole("num_particles", num_particles, minimum=2, maximum=10**8)
    rng = np.random.default_rng(_checks.entropy(seed))
    if record.prior is None:
        particles = rng.uniform(0, 2 * np.pi, size)
    else:
        particles = rng.normal(*record.prior, size)
    weights = np.full(size, 1 / size)
    used = select(record, ~record.discarded)
    for time, inversion, outcome in zip(used.times, used.inversions, used.outcomes, strict=True):
        # The tiny term keeps the weights defined when an outcome rules out every particle.
        weights *= (
            np.cos((particles - inversion) * (time / 2) + outcome * (np.pi / 2)) ** 2 + 1e-300
        )
        weights /= weights.sum()
        if 1 / (weights @ weights) < _RESAMPLE_BELOW * size:
            particles, mean, std = _moments(particles, weights, record.whole_powers)
            parents = rng.choice(particles, size, p=weights)
            jitter = rng.normal(0, np.sqrt(1 - _CONTRACTION**2) * std, size)
            particles = mean + _CONTRACTION * (parents - mean) + jitter
            weights = np.full(size, 1 / size)
    _, mean, std = _moments(particles, weights, record.whole_powers)
    return (mean % (2 * np.pi) if record.whole_powers else mean), std


def _moments(particles: Floats, weights: Floats, on_circle: bool) -> tuple[Floats, float, float]:
    """Return the particles, unwrapped around their bulk on a circle, and their mean and σ."""
    if on_circle:
        centre = np.angle(weights @ np.exp(1j * particles))
        particles = particles - 2 * np.pi * np.rint((particles - centre) / (2 * np.pi))
    mean = float(weights @ particles)
    return particles, mean, float(np.sqrt(weights @ (particles - mean) ** 2))
