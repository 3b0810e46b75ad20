"""Base classes from qiskit-algorithms where it is installed, and stand-ins where it is not."""

from __future__ import annotations

from typing import Any

from qiskit.exceptions import QiskitError

EstimatorBase: Any
ResultBase: Any
ErrorBase: Any
EigensolverBase: Any
MinimumEigensolverResult: Any

try:
    from qiskit_algorithms import AlgorithmError, minimum_eigensolvers
    from qiskit_algorithms.phase_estimators.phase_estimator import (
        PhaseEstimator,
        PhaseEstimatorResult,
    )
except ImportError:  # Releases before 0.4 raise it too, beside Qiskit 2.
    EstimatorBase = type("EstimatorBase", (), {})
    ResultBase = type("ResultBase", (), {})
    ErrorBase, EigensolverBase = QiskitError, type("EigensolverBase", (), {})
    MinimumEigensolverResult = type("MinimumEigensolverResult", (), {})
else:
    EstimatorBase, ResultBase, ErrorBase = PhaseEstimator, PhaseEstimatorResult, AlgorithmError
    EigensolverBase = minimum_eigensolvers.MinimumEigensolver
    MinimumEigensolverResult = minimum_eigensolvers.MinimumEigensolverResult
