"""Random walk phase estimation (Granade and Wiebe, arXiv:2208.04526) for Qiskit."""

import importlib
from typing import TYPE_CHECKING, Any

from qiskit_rwpe._inference.analysis import analyze
from qiskit_rwpe._inference.bounds import basic_walk_reach, false_alarm_rate, van_trees_bound
from qiskit_rwpe._inference.liu_west import liu_west
from qiskit_rwpe._inference.posterior import Peak, Posterior
from qiskit_rwpe._plots import plot_extrapolation, plot_posterior, plot_spectrum, plot_walk
from qiskit_rwpe._results.reports import JobReport, Plan
from qiskit_rwpe._simulation.bulk import SimulationResult, simulate_walks
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.updater import Experiment, RandomWalk
from qiskit_rwpe._warning import EstimationWarning

__all__ = [
    "ControllerProgram",
    "EstimationWarning",
    "Experiment",
    "HamiltonianRandomWalkPhaseEstimation",
    "HamiltonianRandomWalkPhaseEstimationResult",
    "JobError",
    "JobReport",
    "Peak",
    "Plan",
    "Posterior",
    "RandomWalk",
    "RandomWalkMinimumEigensolver",
    "RandomWalkMinimumEigensolverResult",
    "RandomWalkPhaseEstimation",
    "RandomWalkPhaseEstimationResult",
    "Record",
    "Schedule",
    "SimulationResult",
    "TrialState",
    "analyze",
    "basic_walk_reach",
    "false_alarm_rate",
    "liu_west",
    "load",
    "plot_extrapolation",
    "plot_posterior",
    "plot_spectrum",
    "plot_walk",
    "simulate_walks",
    "trial_states",
    "van_trees_bound",
]

# These import Qiskit, which the walk alone and a simulation's worker processes do not need.
_ON_FIRST_USE = {
    "ControllerProgram": "_estimators.controller",
    "HamiltonianRandomWalkPhaseEstimation": "_estimators.hamiltonian",
    "HamiltonianRandomWalkPhaseEstimationResult": "_results.results",
    "JobError": "_execution.jobs",
    "RandomWalkMinimumEigensolver": "_estimators.eigensolver",
    "RandomWalkMinimumEigensolverResult": "_estimators.eigensolver",
    "RandomWalkPhaseEstimation": "_estimators.phase",
    "RandomWalkPhaseEstimationResult": "_results.results",
    "TrialState": "_chemistry.trial",
    "load": "_estimators.loading",
    "trial_states": "_chemistry.reading",
}

if TYPE_CHECKING:
    from qiskit_rwpe._chemistry.reading import trial_states
    from qiskit_rwpe._chemistry.trial import TrialState
    from qiskit_rwpe._estimators.controller import ControllerProgram
    from qiskit_rwpe._estimators.eigensolver import (
        RandomWalkMinimumEigensolver,
        RandomWalkMinimumEigensolverResult,
    )
    from qiskit_rwpe._estimators.hamiltonian import HamiltonianRandomWalkPhaseEstimation
    from qiskit_rwpe._estimators.loading import load
    from qiskit_rwpe._estimators.phase import RandomWalkPhaseEstimation
    from qiskit_rwpe._execution.jobs import JobError
    from qiskit_rwpe._results.results import (
        HamiltonianRandomWalkPhaseEstimationResult,
        RandomWalkPhaseEstimationResult,
    )
else:

    def __getattr__(name: str) -> Any:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
