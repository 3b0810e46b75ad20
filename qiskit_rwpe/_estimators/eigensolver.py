"""The drop-in for VQE, wherever a ``MinimumEigensolver`` goes."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from qiskit_rwpe._compat import EigensolverBase, MinimumEigensolverResult
from qiskit_rwpe._estimators.hamiltonian import HamiltonianRandomWalkPhaseEstimation
from qiskit_rwpe._inputs.types import HamiltonianLike, StateLike
from qiskit_rwpe._results.results import HamiltonianRandomWalkPhaseEstimationResult

_MIN_WEIGHT = 0.1


class RandomWalkMinimumEigensolverResult(MinimumEigensolverResult):  # type: ignore[misc]
    """The lowest level that was found.

    Attributes:
        eigenvalue: Its energy.
        eigenvalue_std: The standard deviation of that.
        converged: Whether every level of ``min_weight`` was found and reached the precision.
        estimation: The whole result, with all its peaks.
    """

    def __init__(self, estimation: HamiltonianRandomWalkPhaseEstimationResult) -> None:
        super().__init__()
        heaviest = estimation.omega, estimation.eigenvalue_std
        self.eigenvalue, self.eigenvalue_std, *_ = min(estimation.peaks, default=heaviest)
        self.converged, self.estimation = estimation.converged, estimation
        self.aux_operators_evaluated = None


class RandomWalkMinimumEigensolver(EigensolverBase):  # type: ignore[misc]
    """Finds the lowest level that a state overlaps, as qiskit-algorithms' ``MinimumEigensolver``.

    A ground state on which ``initial_state`` has a weight below ``min_weight`` may be missed.
    If the lowest level found lies above the state's own mean energy, the run looks for lighter
    ones, and does not converge unless it finds a lower one.

    Args:
        estimator: Sets the precision, the backend and all other options. Its ``min_weight`` is
            0.1 here, unless it has one.
        initial_state: The state, in the same mapping as the operator, such as qiskit-nature's
            ``HartreeFock``.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-5, seed=0)
        >>> solver = RandomWalkMinimumEigensolver(estimator, "+")
        >>> result = solver.compute_minimum_eigenvalue(SparsePauliOp(["X", "Z"], [3, 4]))
        >>> round(result.eigenvalue, 3)
        -5.0
    """

    def __init__(
        self, estimator: HamiltonianRandomWalkPhaseEstimation, initial_state: StateLike
    ) -> None:
        if not isinstance(estimator, HamiltonianRandomWalkPhaseEstimation):
            raise TypeError(
                "estimator must be a HamiltonianRandomWalkPhaseEstimation, not "
                f"{type(estimator).__name__}."
            )
        if initial_state is None:
            raise TypeError(
                "initial_state must be a state that overlaps the ground state, not None."
            )
        self.estimator, self.initial_state = estimator, initial_state

    def compute_minimum_eigenvalue(
        self,
        operator: HamiltonianLike,
        aux_operators: Sequence[object] | Mapping[str, object] | None = None,
    ) -> RandomWalkMinimumEigensolverResult:
        """Return the lowest peak. ``aux_operators`` are not evaluated, since no state is kept."""
        estimator, settings = copy.copy(self.estimator), self.estimator._settings
        min_weight = settings.min_weight or _MIN_WEIGHT
        estimator._settings = replace(settings, min_weight=min_weight, seeks_minimum=True)
        try:
            estimation = estimator.estimate(operator, self.initial_state)
        finally:
            self.estimator.partial_result = estimator.partial_result
        return RandomWalkMinimumEigensolverResult(estimation)

    @classmethod
    def supports_aux_operators(cls) -> bool:
        """Return False."""
        return False
