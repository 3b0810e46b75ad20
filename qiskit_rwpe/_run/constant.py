"""The answer for a multiple of the identity, which needs no job."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._inference.posterior import Peak, Posterior
from qiskit_rwpe._run.estimate import Estimate
from qiskit_rwpe._run.modes import allowed_modes
from qiskit_rwpe._run.reports import Plan
from qiskit_rwpe._run.scales import EnergyScale
from qiskit_rwpe._run.settings import Settings
from qiskit_rwpe._walk.record import Record


def constant_plan(settings: Settings) -> Plan:
    """Return the plan that costs nothing."""
    capabilities = provider_for(settings.sampler, settings.backend).capabilities
    return Plan(
        feedback=allowed_modes(settings, capabilities)[0],
        power_method="closed_form",
        num_jobs=0,
        num_circuits=0,
        num_shots=0,
        max_jobs=0,
        max_shots=0,
        largest_power=0,
        num_qubits=0,
        depth=0,
        num_two_qubit_gates=0,
    )


def constant_estimate(settings: Settings, scale: EnergyScale) -> Estimate:
    """Return the scale's offset, as a certainty."""
    plan = constant_plan(settings)
    certain = Posterior(
        mean=0.0,
        std=0.0,
        contrast=1.0,
        decay_rate=0.0,
        low_overlap=False,
        spectrum={0.0: 1.0},
        omegas=np.zeros(1),
        weights=np.ones(1),
        peaks=(Peak(0.0, 0.0, 1.0, 0.0),),
        resolution=0.0,
    )
    return Estimate(
        converged=True,
        feedback=plan.feedback,
        power_method=plan.power_method,
        job_ids=(),
        num_shots=0,
        record=Record([], [], []),
        posterior=certain,
        bias=0.0,
        scale=scale,
    )
