"""Random walk phase estimation (Granade and Wiebe, arXiv:2208.04526) for Qiskit."""

from qiskit_rwpe._simulation.bulk import simulate_walks
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.updater import Experiment, RandomWalk
from qiskit_rwpe._warning import EstimationWarning

__all__ = ["EstimationWarning", "Experiment", "RandomWalk", "Record", "Schedule"]
