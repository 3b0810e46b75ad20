"""From fits to a result in the user's units. The verdict on it comes afterwards."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_rwpe._extrapolation.joint import JointFit
from qiskit_rwpe._extrapolation.outcome import extrapolation_of
from qiskit_rwpe._inference.posterior import Peak, Posterior, normal_posterior
from qiskit_rwpe._inference.scales import EnergyScale, Scale
from qiskit_rwpe._models.errors import SystematicErrors, weight_change
from qiskit_rwpe._planning.rule import RESOLVED
from qiskit_rwpe._results.results import KINDS, Result
from qiskit_rwpe._walk.record import Record


def result_of(joint: JointFit, **provenance: Any) -> Result:
    """Return the result, as not converged."""
    (_, scale, step_length), errors = joint.specs[joint.reference], joint.goal.errors
    resolution = joint.fit.posterior.resolution / joint.extrapolator.unit_times[joint.reference]
    posterior, extrapolation = _with_errors(joint.fit.posterior, errors), None
    if len(joint.specs) > 1:
        assert isinstance(scale, EnergyScale)
        scale = replace(scale, centre=None)
        extrapolation = extrapolation_of(joint, scale, {peak.value for peak in posterior.peaks})
    return KINDS[type(scale)](
        converged=False,
        feedback=joint.goal.mode,
        record=joint.fit.record,
        posterior=posterior,
        _bias=0.0 if extrapolation else errors.bias,  # An extrapolation has it in its error bars.
        _scale=scale,
        _is_coarse=resolution > RESOLVED * joint.extrapolator.target.precision,
        _step_length=step_length,
        _extrapolation=extrapolation,
        **provenance,
    )


def constant_result(scale: Scale, feedback: str) -> Result:
    """Return the result for a multiple of the identity, which is certain and needs no job."""
    certain = normal_posterior(0.0, 0.0, [Peak(0.0, 0.0, 1.0, 0.0)], contrast=1.0, resolution=0.0)
    return KINDS[type(scale)](
        converged=True,
        feedback=feedback,
        power_method="closed_form",
        job_ids=(),
        num_shots=0,
        total_two_qubit_gates=0,
        record=Record([], [], []),
        posterior=replace(certain, omegas=np.zeros(1), weights=np.ones(1)),
        _bias=0.0,
        _scale=scale,
    )


def above_the_floor(posterior: Posterior, errors: SystematicErrors) -> list[Peak]:
    """Return the peaks that are too heavy to be artefacts of a simulation."""
    floor = errors.weight_floor
    return [
        peak
        for peak in posterior.peaks
        if not floor
        or peak.weight - 3 * peak.weight_std > floor
        or (peak.weight > 3 * floor and peak.value == posterior.mean)
    ]


def _with_errors(posterior: Posterior, errors: SystematicErrors) -> Posterior:
    """Return the posterior with these errors in its error bars, and without unreliable peaks."""
    peaks = tuple(
        peak._replace(
            std=math.hypot(peak.std, errors.truncation),
            weight_std=math.hypot(peak.weight_std, weight_change(peak.weight, errors.mixing_angle)),
        )
        for peak in above_the_floor(posterior, errors)
    )
    kept = {peak.value for peak in peaks}
    spectrum = {omega: weight for omega, weight in posterior.spectrum.items() if omega in kept}
    return replace(
        posterior,
        std=math.hypot(posterior.std, errors.truncation),
        peaks=peaks,
        spectrum=spectrum or {posterior.mean: 0.0},
    )
