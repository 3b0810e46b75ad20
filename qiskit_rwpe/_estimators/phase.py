"""The drop-in for ``IterativePhaseEstimation``."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, cast

from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from qiskit_rwpe import _checks
from qiskit_rwpe._compat import EstimatorBase
from qiskit_rwpe._estimators.controller import ControllerProgram
from qiskit_rwpe._estimators.options import checked
from qiskit_rwpe._estimators.running import result_of, results_of, run_of_many, run_of_one
from qiskit_rwpe._execution.user_transpiler import Transpiler
from qiskit_rwpe._exporting.circuits import Outcomes, labelled_circuit, result_from
from qiskit_rwpe._exporting.controller import controller_program
from qiskit_rwpe._inputs.types import PhaseProblemLike, StateLike, UnitaryLike
from qiskit_rwpe._problems.problem import FINEST_PRECISION, phase_problem
from qiskit_rwpe._problems.settings import Settings
from qiskit_rwpe._results.reports import JobReport, Plan
from qiskit_rwpe._results.results import RandomWalkPhaseEstimationResult


class RandomWalkPhaseEstimation(EstimatorBase):  # type: ignore[misc]
    """Estimates an eigenphase of a unitary with one ancilla, and gives it an error bar.

    It takes the arguments of ``IterativePhaseEstimation``. With no target it aims at a precision
    of 1e-6 where a noiseless simulator makes powers cheap, and 1e-3 elsewhere.

    Args:
        num_iterations: The number of bits, at most 40. The phase is the nearest such fraction.
        sampler: Any ``BaseSamplerV2``. With neither a sampler nor a backend, Aer is used.
        precision: The target standard deviation of the phase, at least 1e-13, in place of bits.
        backend: Any ``BackendV2``. Circuits are compiled for it.
        transpiler: Your own pass manager, which then gets every circuit, gate by gate.
        transpiler_options: Keyword arguments of its ``run``.
        feedback: "circuit" (the whole walk on Aer), "feedforward" (flat ``if`` blocks), "host"
            (static circuits), or "auto": the first of these that the target can run, unless on a
            simulator static circuits are far quicker.
        shots: The shots of each circuit in a job. 1, with "circuit" or "host", is the paper's
            single walk. A run that needs more takes copies of its circuits. By default each job
            chooses, unless a Runtime sampler sets ``default_shots``.
        seed: Makes a simulated run repeatable. A seeded sampler does so too.
        callback: Called with a :class:`JobReport` after each job, for each problem in it.
        power_method: "exact" (a simulator shortcut that finds the state's eigenvalues classically),
            "closed_form" (multiplies the angles of commuting gates), "repeat", "uncontrolled"
            (controls the preparation, for a U that keeps all zeros), "reversal" and "randomized"
            (for Hamiltonians), "synthesis" (diagonalises a U of a few qubits classically), or
            "auto" for the cheapest that reaches the target. "auto" takes "exact" only on a
            noiseless simulator. "gates" is "auto" without "exact" and "synthesis".
        keep_state: Whether one copy of the state serves a whole shot. By default it does in a
            dynamic circuit without noise, and is otherwise prepared for each experiment.
        min_weight: Every eigenphase of at least this weight is found and reaches the target, or
            the run does not converge. By default only the heaviest has to.
        twirl: Whether to put random Paulis around two-qubit gates, so that their coherent errors
            cannot add up. By default it does unless the target is noiseless or twirls itself.
        max_power: The longest time t that any circuit may use.
        max_jobs: The most jobs, 10 by default, or more where a local simulator splits them.
            A single walk on the host may take 1,000.
        max_shots: The most shots over all circuits and jobs; 100,000 by default, unless they run
            on a local simulator.
        checkpoint: A file that keeps the run's state. Running again with it resumes.
        progress: Show a tqdm bar of jobs.

    Attributes:
        partial_result: The result from the data so far, if the last ``estimate`` was cut short
            by an exception or by Ctrl-C. Otherwise None.
        partial_results: The same for ``estimate_many``, as a list.

    Raises:
        ValueError: An option is out of range, or two options conflict.

    Example:
        >>> unitary = QuantumCircuit(1)
        >>> _ = unitary.t(0)
        >>> RandomWalkPhaseEstimation(4, seed=0).estimate(unitary, [0, 1]).phase
        0.125
    """

    def __init__(
        self,
        num_iterations: int | None = None,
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
            num_bits=num_iterations,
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
        self._settings = checked(settings, "num_iterations")
        if (self._settings.precision or 1) < FINEST_PRECISION:
            raise ValueError(
                f"precision={precision!r} is finer than doubles hold: the limit is "
                f"{FINEST_PRECISION:g}."
            )
        self.partial_result: RandomWalkPhaseEstimationResult | None = None
        self.partial_results: list[RandomWalkPhaseEstimationResult] | None = None

    def estimate(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> RandomWalkPhaseEstimationResult:
        """Estimate the heaviest eigenphase of ``unitary`` in the prepared state.

        Args:
            unitary: A circuit, gate, ``Operator`` or matrix, whose whole powers are used; or a
                function from a real t to any of those, which gives U(t) = exp(iHt) uncontrolled.
            state_preparation: A circuit, a ``Statevector``, amplitudes, a label such as "01+", a
                mapping from labels of 0 and 1 to amplitudes, or None for all zeros.
            prior: The mean and standard deviation of ω, in radians per unit t, which is 2π times
                the phase. By default ω is uniform on the circle, or N(0, 1) for a function. A
                wrong prior is recovered from.

        Raises:
            ValueError: The input is invalid, or its circuits are past a limit. No job was sent.
            JobError: A job failed. The error holds the data so far.

        Warns:
            EstimationWarning: The run ended short of its target, is expected to be long or to see
                no signal, had its input corrected, or had a job that was short or lost.
        """
        self.partial_result = self.partial_results = None
        problem = phase_problem(self._settings, unitary, state_preparation, prior=prior)
        return cast(RandomWalkPhaseEstimationResult, result_of(self, problem))

    def plan(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike | None = None,
        *,
        prior: tuple[float, float] | None = None,
        overlap: float | None = None,
    ) -> Plan:
        """Return what :meth:`estimate` should cost and reach, without sending a job.

        ``overlap`` is the weight of the wanted level in the state. By default it is what the state
        suggests, or 1 if nothing does.
        """
        problem = phase_problem(
            self._settings, unitary, state_preparation, prior=prior, overlap=overlap
        )
        return run_of_one(self._settings, problem).plan()

    def estimate_many(
        self,
        problems: Iterable[PhaseProblemLike],
        *,
        priors: Iterable[tuple[float, float] | None] | None = None,
    ) -> list[RandomWalkPhaseEstimationResult]:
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
        return results_of(self, phase_problem, problems, priors)

    def plan_many(
        self,
        problems: Iterable[PhaseProblemLike],
        *,
        priors: Iterable[tuple[float, float] | None] | None = None,
        overlap: float | None = None,
    ) -> Plan:
        """Return what :meth:`estimate_many` should cost and reach in all, without sending a job.

        ``overlap`` is as in :meth:`plan`, and holds for each problem.
        """
        read = partial(phase_problem, overlap=overlap)
        return run_of_many(self._settings, read, problems, priors).plan()

    def construct_circuit(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> QuantumCircuit:
        """Return a circuit like the first of :meth:`estimate`, to draw, export or run.

        On noiseless Aer it is the whole walk, in standard gates. For a device it is compiled, and
        is the first block of the walk, or with "host" feedback its first experiment. The same
        arguments always give the same circuit.
        """
        problem = phase_problem(self._settings, unitary, state_preparation, prior=prior)
        return labelled_circuit(self._settings, problem)

    def controller_program(
        self,
        unitary: UnitaryLike,
        state_preparation: StateLike | None = None,
        *,
        prior: tuple[float, float] | None = None,
    ) -> ControllerProgram[RandomWalkPhaseEstimationResult]:
        """Return the whole walk as one OpenQASM 3 loop, for a controller that has arithmetic.

        One shot reaches the target, unless ``shots`` says how many you will pool. Options about
        providers and jobs play no part.

        Raises:
            ValueError: The input is invalid, or is a function whose angles are not linear in t.
        """
        problem = phase_problem(self._settings, unitary, state_preparation, prior=prior)
        program = controller_program(self._settings, problem)
        return ControllerProgram(program, RandomWalkPhaseEstimationResult)

    @staticmethod
    def result_from(circuit: QuantumCircuit, outcomes: Outcomes) -> RandomWalkPhaseEstimationResult:
        """Return the result of a circuit from :meth:`construct_circuit` that you ran yourself.

        Args:
            circuit: That circuit, with its metadata.
            outcomes: A sampler's or a backend's result, counts, or a list of bit strings.
        """
        return result_from(RandomWalkPhaseEstimationResult, circuit, outcomes)
