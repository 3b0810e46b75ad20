"""The answer for a multiple of the identity, which needs no job."""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._inference.posterior import Peak, Posterior
from qiskit_rwpe._problems.problem import Problem
from qiskit_rwpe._results.verdict import Estimate
from qiskit_rwpe._walk.record import Record


def constant_progress(problem: Problem, feedback: str) -> ProblemProgress:
    """Return the entry that holds its place among the problems of a run."""
    identity = problem.operand.identity
    return ProblemProgress(
        identity=identity, feedback=feedback, power_method="closed_form", series=[]
    )


def constant_estimate(problem: Problem, progress: ProblemProgress) -> Estimate:
    """Return the identity's coefficient, as a certainty."""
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
        feedback=progress.feedback,
        power_method=progress.power_method,
        job_ids=(),
        num_shots=0,
        record=Record([], [], []),
        posterior=certain,
        bias=0.0,
        scale=problem.scale,
    )
