"""The model in which each measurement has a copy of the state to itself.

``fit`` is the way in. It pools the shots at each time (``pooling``, ``overdispersion``) and
searches for their peaks (``peak_count``, ``next_peak``, ``least_squares``). Whatever that finds,
three tests decide what is claimed: which peaks are needed (``clusters``), how wide each is
(``levels``, ``broadening``, ``neighbours``, ``leakage``), and what else the data allow
(``exclusion``).
"""

from qiskit_rwpe._inference.fresh.clusters import resolution_of
from qiskit_rwpe._inference.fresh.fit import fit_fresh
from qiskit_rwpe._inference.fresh.levels import REVIVAL

__all__ = ["REVIVAL", "fit_fresh", "resolution_of"]
