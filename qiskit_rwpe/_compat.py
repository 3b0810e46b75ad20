"""Base classes from qiskit-algorithms where it is installed, and stand-ins where it is not."""

from __future__ import annotations

from typing import Any

from qiskit.exceptions import QiskitError

EstimatorBase: Any
ResultBase: Any
ErrorBase: Any

try:
    from qiskit_algorithms import AlgorithmError
    from qiskit_algorithms.phase_estimators.phase_estimator import (
        PhaseEstimator,
        PhaseEstimatorResult,
    )
except ImportError:  # Releases before 0.4 raise it too, beside Qiskit 2.
    EstimatorBase, ResultBase = type("EstimatorBase", (), {}), type("ResultBase", (), {})
    ErrorBase = QiskitError
else:
    EstimatorBase, ResultBase, ErrorBase = PhaseEstimator, PhaseEstimatorResult, AlgorithmError
