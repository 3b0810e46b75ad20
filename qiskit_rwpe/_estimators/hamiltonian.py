"""The drop-in for ``HamiltonianPhaseEstimation``."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, cast

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.synthesis import EvolutionSynthesis

from qiskit_rwpe import _checks
from qiskit_rwpe._estimators.controller import ControllerProgram
from qiskit_rwpe._estimators.options import checked
from qiskit_rwpe._estimators.running import result_of, results_of, run_of_many, run_of_one
from qiskit_rwpe._execution.user_transpiler import Transpiler
from qiskit_rwpe._exporting.circuits import Outcomes, labelled_circuit, result_from
from qiskit_rwpe._exporting.controller import controller_program
from qiskit_rwpe._inputs.types import EnergyProblemLike, HamiltonianLike, StateLike
from qiskit_rwpe._problems.problem import energy_problem
from qiskit_rwpe._problems.settings import Settings
from qiskit_rwpe._results.reports import JobReport, Plan
from qiskit_rwpe._results.results import HamiltonianRandomWalkPhaseEstimationResult

_Result = HamiltonianRandomWalkPhaseEstimationResult
_problem_to_run = partial(energy_problem, is_to_run=True)


class HamiltonianRandomWalkPhaseEstimation:
    """Estimates an eigenvalue of a Hamiltonian with one ancilla, and gives it an error bar.

    It takes the arguments of ``HamiltonianPhaseEstimation``, and every option of
    :class:`RandomWalkPhaseEstimation`. Only these differ:

    Args:
        num_evaluation_qubits: The number of bits. The eigenvalue is then the nearest point of a
            grid of spacing 2 · bound / 2**n. One ancilla is used whatever the number.
        precision: The target standard deviation of the eigenvalue, in its units. With no target
            it is 1e-6 of the bound for the simulator shortcut, and 1e-3 of it elsewhere.
        shots: As there, but 512 by default where each shot is a whole walk.
        power_method: As there. "closed_form" is for terms that all commute, and "repeat",
            "uncontrolled" and "reversal" take Trotter steps. "reversal" controls only a Pauli
            string that anticommutes with every term. "randomized" takes steps for the large terms,
            and draws the small ones anew for each shot, which is then a circuit of its own.
        max_power: In powers of U, each of which evolves for the ``unit_time`` of the result, or
            of its Trotter step.

    Attributes:
        partial_result: The result from the data so far, if the last ``estimate`` was cut short
            by an exception or by Ctrl-C. Otherwise None.
        partial_results: The same for ``estimate_many``, as a list.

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
        min_weight: float | None = None,
        twirl: bool | None = None,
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
            min_weight=min_weight,
            twirl=twirl,
            max_power=max_power,
            max_jobs=max_jobs,
            max_shots=max_shots,
            checkpoint=checkpoint,
            progress=progress,
        )
        self._settings = checked(settings, "num_evaluation_qubits")
        self.partial_result: HamiltonianRandomWalkPhaseEstimationResult | None = None
        self.partial_results: list[HamiltonianRandomWalkPhaseEstimationResult] | None = None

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
            hamiltonian: A ``SparsePauliOp``, a ``Pauli`` or a Hermitian matrix, dense or sparse. Or
                a molecule: a mean field or an active space of PySCF, the path of an FCIDUMP file,
                or data or an operator of ffsim, qiskit-nature or OpenFermion.
            state_preparation: A circuit, a ``Statevector``, amplitudes, a label such as "0011",
                a mapping from such labels to amplitudes, or None for all zeros. A molecule also
                takes one of its :func:`trial_states`, of which None is the first, or a CI vector
                of ffsim or PySCF.
            evolution: Your own formula for one power of U, which is then repeated. By default the
                evolution is exact on a noiseless simulator, and elsewhere takes second-order steps
                of several lengths, which are extrapolated to zero.
            bound: Sets the grid of n-bit answers and the scale of ``phase``. By default it is the
                sum of the coefficients' sizes, without the identity. One that is too small does
                no harm.
            prior: An energy and its standard deviation, such as from Hartree–Fock or VQE.

        Raises:
            ValueError: The input is invalid, or its circuits are past a limit. No job was sent.
            JobError: A job failed. The error holds the data so far.

        Warns:
            EstimationWarning: The run ended short of its target, the error of ``evolution`` is
                above the statistical error, a job was short or lost, or a molecule's own start
                did not lead to its ground state.
        """
        self.partial_result = self.partial_results = None
        problem = _problem_to_run(
            self._settings, hamiltonian, state_preparation, evolution, bound, prior=prior
        )
        return cast(_Result, result_of(self, problem))

    def plan(
        self,
        hamiltonian: HamiltonianLike,
        state_preparation: StateLike | None = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        prior: tuple[float, float] | None = None,
        overlap: float | None = None,
    ) -> Plan:
        """Return what :meth:`estimate` should cost and reach, without sending a job.

        ``overlap`` is the weight of the wanted level in the state. By default it is what the state
        suggests, or 1 if nothing does.
        """
        problem = energy_problem(
            self._settings,
            hamiltonian,
            state_preparation,
            evolution,
            bound,
            prior=prior,
            overlap=overlap,
        )
        return run_of_one(self._settings, problem).plan()

    def estimate_many(
        self,
        problems: Iterable[EnergyProblemLike],
        *,
        priors: Iterable[tuple[float, float] | None] | None = None,
    ) -> list[HamiltonianRandomWalkPhaseEstimationResult]:
        """Estimate many problems in the same jobs, and return their results in order.

        A finished problem leaves the later jobs, and one that does not converge spoils no other.
        ``max_jobs`` counts the shared jobs, and ``max_shots`` the shots of each problem.

        Args:
            problems: Each is the first argument of :meth:`estimate`, or a tuple of its positional
                arguments. They may differ in width.
            priors: The ``prior`` of each problem, or None where it has none.

        Raises:
            ValueError: A problem, which is named by its index, is invalid or past a limit. No job
                was sent.
            JobError: A job failed. The error holds the data so far in ``partial_results``.
        """
        self.partial_result = self.partial_results = None
        return results_of(self, _problem_to_run, problems, priors)

    def plan_many(
        self,
        problems: Iterable[EnergyProblemLike],
        *,
        priors: Iterable[tuple[float, float] | None] | None = None,
        overlap: float | None = None,
    ) -> Plan:
        """Return what :meth:`estimate_many` should cost and reach in all, without sending a job.

        ``overlap`` is as in :meth:`plan`, and holds for each problem.
        """
        read = partial(energy_problem, overlap=overlap)
        return run_of_many(self._settings, read, problems, priors).plan()

    def construct_circuit(
        self,
        hamiltonian: HamiltonianLike,
        state_preparation: StateLike | None = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> QuantumCircuit:
        """Return a circuit like the first of :meth:`estimate`, to draw, export or run.

        It keeps one Trotter step length. Its error bar holds a guess of that step's error, which
        no data check.
        """
        problem = _problem_to_run(
            self._settings, hamiltonian, state_preparation, evolution, bound, prior=prior
        )
        return labelled_circuit(self._settings, problem)

    def controller_program(
        self,
        hamiltonian: HamiltonianLike,
        state_preparation: StateLike | None = None,
        evolution: EvolutionSynthesis | None = None,
        bound: float | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> ControllerProgram[HamiltonianRandomWalkPhaseEstimationResult]:
        """Return the whole walk as one OpenQASM 3 loop, with Trotter steps in an inner loop."""
        problem = energy_problem(
            self._settings,
            hamiltonian,
            state_preparation,
            evolution,
            bound,
            prior=prior,
            may_draw=False,
        )
        return ControllerProgram(controller_program(self._settings, problem), _Result)

    @staticmethod
    def result_from(
        circuit: QuantumCircuit, outcomes: Outcomes
    ) -> HamiltonianRandomWalkPhaseEstimationResult:
        """Return the result of a circuit from :meth:`construct_circuit` that you ran yourself."""
        return result_from(_Result, circuit, outcomes)
