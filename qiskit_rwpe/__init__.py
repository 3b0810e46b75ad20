"""Random walk phase estimation (Granade and Wiebe, arXiv:2208.04526) for Qiskit."""

from qiskit_rwpe._inference.analysis import analyze
from qiskit_rwpe._inference.bounds import basic_walk_reach, false_alarm_rate, van_trees_bound
from qiskit_rwpe._inference.liu_west import liu_west
from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._simulation.bulk import SimulationResult, simulate_walks
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.updater import Experiment, RandomWalk
from qiskit_rwpe._warning import EstimationWarning

__all__ = [
    "EstimationWarning",
    "Experiment",
    "Posterior",
    "RandomWalk",
    "Record",
    "Schedule",
    "SimulationResult",
    "analyze",
    "basic_walk_reach",
    "false_alarm_rate",
    "liu_west",
    "simulate_walks",
    "van_trees_bound",
]
