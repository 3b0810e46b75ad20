"""The model in which each measurement has a copy of the state to itself.

``fit`` is the way in. It pools the shots at each time (``pooling``), finds how many peaks
they hold (``peak_count``, with ``next_peak`` and ``least_squares``), and judges each
(``levels``, with ``leakage``).
"""

from qiskit_rwpe._inference.fresh.fit import fit_fresh
from qiskit_rwpe._inference.fresh.levels import CROWDING, REVIVAL
from qiskit_rwpe._inference.fresh.next_peak import resolution_of

__all__ = ["CROWDING", "REVIVAL", "fit_fresh", "resolution_of"]
