"""The drop-in for ``HamiltonianPhaseEstimation``."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.synthesis import EvolutionSynthesis

from qiskit_rwpe import _checks
from qiskit_rwpe._estimators.options import checked
from qiskit_rwpe._estimators.phase import FINEST_PRECISION
from qiskit_rwpe._estimators.results import HamiltonianRandomWalkPhaseEstimationResult
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._execution.user_transpiler import Transpiler
from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._oracles.hamiltonian import Hamiltonian, check_evolution
from qiskit_rwpe._oracles.inputs import HamiltonianLike, StateLike
from qiskit_rwpe._oracles.matrices import warn_of_correction
from qiskit_rwpe._run.export import labelled_circuit, result_from_outcomes
from qiskit_rwpe._run.modes import choose_mode
from qiskit_rwpe._run.reports import JobReport, Plan
from qiskit_rwpe._run.run import Problem, Run
from qiskit_rwpe._run.scales import TURN, WIDTHS_PER_BIT, EnergyScale
from qiskit_rwpe._run.settings import Settings
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._warning import warn

_Result = HamiltonianRandomWalkPhaseEstimationResult


class HamiltonianRandomWalkPhaseEstimation:
    """Estimates an eigenvalue of a Hamiltonian with one ancilla, and gives it an error bar.

    It takes the arguments of ``HamiltonianPhaseEstimation``, and every option of
    :class:`RandomWalkPhaseEstimation`. Only these differ:

    Args:
        num_evaluation_qubits: The number of bits. The eigenvalue is then the nearest point of a
            grid of spacing 2 · bound / 2**n. One ancilla is used whatever the number.
        precision: The target standard deviation of the eigenvalue, in its units. With no target
            it is 1e-6 of the bound where the evolution is exact, and 1e-3 of it elsewhere.
        shots: As there, but 512 by default where each shot is a whole walk.
        power_method: "exact", "closed_form" (terms that all commute), "repeat" (Trotter steps)
            or "auto".
        max_power: In powers of U, each of which evolves for the result's ``unit_time``.

    Attributes:
        partial_result: The result from the data so far, if the last ``estimate`` was cut short
            by an exception or by Ctrl-C. Otherwise None.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> hamiltonian = SparsePauliOp(["X", "Z"], [0.5, 1.0])
        >>> estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-6, seed=0)
        >>> round(estimator.estimate(hamiltonian).most_likely_eigenvalue, 4)
        1.118
    """

    def __init__(
        self,
        num_evaluation_qubits: int | None = None,
        sampler: BaseSamplerV2 | None = None,
        *,
        precision: float | None = None,
        backend: BackendV2 | None = None,
        transpiler: Transpiler | None = None,
        transpiler_options: Mapping[str, Any] | None = None,
        feedback: str = "auto",
        shots: int | None = None,
        seed: _checks.Seed = None,
        callback: Callable[[JobReport], object] | None = None,
        power_method: str = "auto",
        keep_state: bool | None = None,
        max_power: float | None = None,
        max_jobs: int | None = None,
        max_shots: int | None = None,
        checkpoint: _checks.FilePath | None = None,
        progress: bool = False,
    ) -> None:
        settings = Settings(
            num_bits=num_evaluation_qubits,
            sampler=sampler,
            precision=precision,
            backend=backend,
            transpiler=transpiler,
            transpiler_options=transpiler_options,
            feedback=feedback,
            shots=shots,
            seed=seed,
            callback=callback,
            power_method=power_method,
            keep_state=keep_state,
            max_power=max_power,
            max_jobs=max_jobs,
            max_shots=max_shots,
            checkpoint=checkpoint,
            progress=progress,
        )
        self._options = checked(settings, "num_evaluation_qubits")
        self.partial_result: HamiltonianRandomWalkPhaseEstimationResult | None = None

    def estimate(
        self,
        hamiltonian: HamiltonianLike,
        state_preparation: StateLike | None = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> HamiltonianRandomWalkPhaseEstimationResult:
        """Estimate the heaviest eigenvalue of ``hamiltonian`` in the prepared state.

        Args:
            hamiltonian: A ``SparsePauliOp``, a ``Pauli`` or a Hermitian matrix.
            state_preparation: A circuit, a ``Statevector``, or None for all zeros.
            evolution: Your own formula for one power of U, which is then repeated. By default the
                evolution is exact on a noiseless simulator up to 10 qubits, and elsewhere takes
                second-order steps whose error is at most half the precision.
            bound: Sets the grid of n-bit answers and the scale of ``phase``. By default it is the
                sum of the coefficients' sizes, without the identity. One that is too small does
                no harm.
            prior: An energy and its standard deviation, such as from Hartree–Fock or VQE.

        Raises:
            ValueError: The input is invalid, or its circuits are past a limit. No job was sent.
            JobError: A job failed. The error holds the data so far.

        Warns:
            EstimationWarning: The run ended short of its target, the error of ``evolution`` is
                above the statistical width, or a job was short or lost.
        """
        self.partial_result = None
        run = self._run(hamiltonian, state_preparation, evolution, bound, prior)
        if not isinstance(run, Run):
            return run
        result = cast(_Result, run.execute(lambda part: setattr(self, "partial_result", part)))
        width = result.posterior.std / result.unit_time
        if evolution is not None and result.trotter_error > width:
            self.partial_result = result  # In case warnings are errors.
            warn(
                f"The Trotter error of evolution, up to {result.trotter_error:.2g}, exceeds the "
                f"statistical width of {width:.2g}. eigenvalue_std includes it. Raise its reps."
            )
            self.partial_result = None
        return result

    def plan(
        self,
        hamiltonian: HamiltonianLike,
        state_preparation: StateLike | None = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> Plan:
        """Return what :meth:`estimate` should cost from the start, without sending a job."""
        run = self._run(hamiltonian, state_preparation, evolution, bound, prior)
        if isinstance(run, Run):
            return run.plan()
        counts = dict.fromkeys(Plan.__dataclass_fields__, cast(Any, 0))
        return Plan(**counts | {"feedback": run.feedback, "power_method": run.power_method})

    def construct_circuit(
        self,
        hamiltonian: HamiltonianLike,
        state_preparation: StateLike | None = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> QuantumCircuit:
        """Return a circuit like the first of :meth:`estimate`, to draw, export or run."""
        run = self._run(hamiltonian, state_preparation, evolution, bound, prior, for_export=True)
        if not isinstance(run, Run):
            raise ValueError("hamiltonian is a multiple of the identity, so it needs no circuit.")
        return labelled_circuit(run)

    @staticmethod
    def result_from(
        circuit: QuantumCircuit, outcomes: Any
    ) -> HamiltonianRandomWalkPhaseEstimationResult:
        """Return the result of a circuit from :meth:`construct_circuit` that you ran yourself."""
        return cast(_Result, result_from_outcomes(_Result, circuit, outcomes))

    def _run(
        self,
        value: Any,
        preparation: Any,
        evolution: Any,
        bound: float | None,
        prior: Any,
        *,
        for_export: bool = False,
    ) -> Run | HamiltonianRandomWalkPhaseEstimationResult:
        """Return the run, or the answer itself for a multiple of the identity."""
        options = self._options
        provider = provider_for(options.sampler, options.backend)
        platform = provider.capabilities
        hamiltonian = Hamiltonian(value, preparation)
        check_evolution(evolution)
        bound = (hamiltonian.bound or 1.0) if bound is None else _checks.positive("bound", bound)
        time, offset = hamiltonian.unit_time, hamiltonian.offset
        if prior is not None:
            mean, std = _checks.normal_prior(prior)
            prior = ((mean - offset) * time % TURN, std * time)
        scale = EnergyScale(options.num_bits, offset, time, bound)
        if hamiltonian.operator is None:
            return _identity_result(choose_mode(options, platform), scale)

        precision = options.precision
        if options.num_bits is not None:
            precision = 2 * bound / 2**options.num_bits / WIDTHS_PER_BIT
        elif precision is None:
            free = hamiltonian.is_free(options.power_method, evolution, platform.is_ideal)
            precision = (1e-6 if free else 1e-3) * hamiltonian.bound
        finest = max(FINEST_PRECISION * hamiltonian.norm, 16 * math.ulp(offset))
        if precision < finest:
            raise ValueError(
                f"A precision of {precision:g} is finer than doubles hold for this hamiltonian: "
                f"the limit is {finest:.1e}."
            )
        warn_of_correction(hamiltonian.correction, precision)
        warn_of_correction(hamiltonian.state.correction, precision / hamiltonian.norm)
        tolerance = min(precision, 0.01 * hamiltonian.norm) / 2
        problem = Problem(
            oracle=hamiltonian.oracle(
                evolution, options.power_method, platform.is_ideal, tolerance
            ),
            precision=precision * time,
            prior=prior,
            walk_shots=512,
            result_type=_Result,
            scale=scale,
        )
        return Run(options, provider, problem, for_export=for_export)


def _identity_result(feedback: str, scale: EnergyScale) -> _Result:
    certain = Posterior(
        mean=0.0,
        std=0.0,
        contrast=1.0,
        decay_rate=0.0,
        low_overlap=False,
        spectrum={0.0: 1.0},
        omegas=np.zeros(1),
        weights=np.ones(1),
    )
    return _Result(
        converged=True,
        feedback=feedback,
        power_method="closed_form",
        job_ids=(),
        num_shots=0,
        record=Record([], [], []),
        posterior=certain,
        _bias=0.0,
        _scale=scale,
    )
