"""One run of either estimator: checks before any job, then jobs until the goal or the budget."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_rwpe import _checks
from qiskit_rwpe._execution.compiler import Compiler, depth_and_gates
from qiskit_rwpe._execution.jobs import JobRunner
from qiskit_rwpe._execution.progress import Progress
from qiskit_rwpe._execution.providers.protocol import Provider
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._extras import progress_bar
from qiskit_rwpe._oracles.oracle import Oracle, digest
from qiskit_rwpe._planning.goal import Findings
from qiskit_rwpe._planning.planner import job_rng
from qiskit_rwpe._run.budget import checked_planner
from qiskit_rwpe._run.modes import choose_mode
from qiskit_rwpe._run.reports import JobReport, Plan
from qiskit_rwpe._run.scales import Scale
from qiskit_rwpe._run.settings import Settings
from qiskit_rwpe._storage.checkpoints import resume, save_checkpoint
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._warning import warn

_COARSEST = 0.05  # Radians. A wider error bar on a circle is no longer a normal one.


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What an estimator asks for, with ω in radians per unit t."""

    oracle: Oracle
    precision: float
    prior: tuple[float, float] | None
    walk_shots: int
    result_type: Any
    scale: Scale


class Run:
    """Creating one makes every check that needs no job."""

    def __init__(
        self, options: Settings, provider: Provider, problem: Problem, *, for_export: bool = False
    ) -> None:
        self.options, self.provider, self.problem = options, provider, problem
        platform = provider.capabilities
        oracle, mode = problem.oracle, choose_mode(options, platform)
        keep_state = options.keep_state
        if keep_state is None:
            keep_state = mode == "circuit" or (mode == "feedforward" and platform.is_ideal)
        self.precision = min(problem.precision, _COARSEST if oracle.whole_powers else math.inf)
        prior = _working_prior(problem.prior, self.precision, oracle.whole_powers)
        record = Record(
            times=[],
            inversions=[],
            outcomes=[],
            prior=prior,
            whole_powers=oracle.whole_powers,
            state_kept=keep_state,
            noiseless=platform.is_ideal,
        )
        self._seeds = [s for s in (options.seed, platform.seed) if s is not None]
        # An exported circuit has no random part, so that building it again gives the same one.
        self.progress = Progress(
            record, 0 if for_export else _entropy(self._seeds, oracle.identity)
        )
        if options.checkpoint is not None and not for_export:
            # A rehearsal must never pass for the device that it imitates.
            place = ", local" * platform.is_local + ", noisy" * platform.is_noisy
            self.progress.problem = oracle.identity | {
                "prior": str(problem.prior and tuple(f"{x:.12g}" for x in problem.prior)),
                "backend": platform.name + place,
                "feedback": mode,
                "keep_state": str(keep_state),
            }
            self.progress = resume(options.checkpoint, self.progress.problem) or self.progress

        first_time = 1.0 if prior is None or oracle.whole_powers else 1 / prior[1]
        self.compiler = Compiler(
            platform,
            oracle,
            first_time,
            transpiler=options.transpiler
            and UserTranspiler(options.transpiler, options.transpiler_options),
            qubits=self.progress.qubits,
            portable=for_export,
        )
        self.progress.qubits = self.compiler.qubits
        # The statistical width gets what the bias leaves, unless the bias leaves next to nothing.
        share = 1 - (self.problem.oracle.bias / self.precision) ** 2
        self.planner, self.expected = checked_planner(
            options,
            platform,
            self.compiler.factory,
            self.progress.entropy,
            keep_state,
            precision=self.precision * (math.sqrt(share) if share > 0.1 else 1.0),
            prior=prior,
            mode=mode,
            walk_shots=problem.walk_shots,
        )

    def plan(self) -> Plan:
        """Return the expected cost."""
        goal, requests = self.planner.goal, self.expected[: self.planner.max_jobs]
        programs = [program for request in requests for program in request.programs]
        largest = max(programs, key=lambda program: sum(program.times))
        depth, two_qubit_gates = depth_and_gates(self.compiler.circuits([largest])[0])
        return Plan(
            feedback=goal.mode,
            power_method=self.problem.oracle.method,
            num_jobs=len(requests),
            num_circuits=len(programs),
            num_shots=sum(request.total_shots for request in requests),
            max_jobs=self.planner.max_jobs,
            max_shots=goal.max_shots,
            largest_power=max(largest.times),
            num_qubits=len(self.compiler.factory.qubits),
            depth=depth,
            num_two_qubit_gates=two_qubit_gates,
        )

    def first_circuit(self) -> tuple[Any, QuantumCircuit]:
        """Return the first program of the run, and its circuit."""
        program = self.planner.unlimited(Findings(), job_rng(self.progress.entropy, 0)).programs[0]
        return program, self.compiler.circuits([program])[0]

    def execute(self, keep_partial: Callable[[Any], None]) -> Any:
        """Run jobs until the goal or the budget; on any exception, hand over the data so far."""
        try:
            self._run_jobs()
            result = self.result()
            if not result.converged:
                warn(shortfall(result, self.problem.precision, self._causes()))
        except BaseException as error:
            partial = replace(self.result(), converged=False)
            keep_partial(partial)
            error.partial_result = partial  # type: ignore[attr-defined]
            raise
        return result

    def result(self) -> Any:
        """Return the result from the data so far."""
        progress, bias = self.progress, self.problem.oracle.bias
        found = self.planner.observe(progress.record, len(progress.job_ids), final=True)
        posterior = self.planner.diagnosis(progress.record).posterior
        within = math.hypot(posterior.std, bias) <= self.precision * (1 + 1e-9)
        return self.problem.result_type(
            converged=self.planner.goal.is_met(found) and within,
            feedback=self.planner.goal.mode,
            power_method=self.problem.oracle.method,
            job_ids=tuple(progress.job_ids),
            num_shots=progress.num_shots,
            record=progress.record,
            posterior=posterior,
            _bias=bias,
            _scale=self.problem.scale,
        )

    def _run_jobs(self) -> None:
        progress, planner = self.progress, self.planner
        path = self.options.checkpoint
        jobs = JobRunner(self.provider, progress, lambda: path and save_checkpoint(path, progress))
        jobs.settle()
        found = planner.observe(progress.record, len(progress.job_ids))
        with progress_bar(self.options.progress, len(self.expected), "job") as advance:
            while True:
                rng = job_rng(progress.entropy, found.num_jobs)
                request = planner.request(found, progress.num_shots, rng)
                if request is None:
                    return
                # Runtime's local mode gives all circuits of a seeded job the same random stream.
                seed = int(rng.integers(2**30)) if self._seeds else None
                jobs.run(request, self.compiler.circuits(request.programs), seed)
                found = planner.observe(progress.record, len(progress.job_ids))
                advance(1)
                if self.options.callback is not None:
                    self.options.callback(self._report(found))

    def _report(self, found: Findings) -> JobReport:
        return JobReport(
            job_id=self.progress.job_ids[-1],
            num_jobs=found.num_jobs,
            num_shots=self.progress.num_shots,
            estimate=self.problem.scale.exact(found.mean),
            std=found.std * self.problem.scale.slope,
        )

    def _causes(self) -> list[str]:
        progress, goal = self.progress, self.planner.goal
        found = self.planner.observe(progress.record, len(progress.job_ids), final=True)
        if goal.is_met(found):
            return ["the circuit's own error (Trotter steps, or synthesis) is too large"]
        causes = [cause for cause in [goal.obstacle(found)] if cause]
        if found.num_jobs >= self.planner.max_jobs:
            causes.append(f"the budget of max_jobs={self.planner.max_jobs} is spent")
        elif not goal.is_hopeless(found):
            causes.append(f"the budget of max_shots={goal.max_shots} is spent")
        return causes


def shortfall(result: Any, precision: float, causes: list[str]) -> str:
    """Return the warning for a result that did not converge."""
    reached = result._width * result._scale.slope
    return (
        f"The estimate did not converge: its width is {reached:.2g} and the target precision was "
        f"{precision * result._scale.slope:.2g}, because {', and '.join(causes)}."
    )


def _working_prior(
    prior: tuple[float, float] | None, precision: float, whole_powers: bool
) -> tuple[float, float] | None:
    """Widen a prior until the data, and not the prior, decide the answer."""
    if prior is None:
        return None
    std = max(prior[1], 10 * precision)
    return None if whole_powers and std > 0.5 else (prior[0], std)


def _entropy(seeds: list[Any], identity: dict[str, str]) -> int:
    """Mix the problem into the seeds, so that a sweep with one seed has independent errors."""
    words = [*map(_checks.entropy, seeds), int(digest(identity.values()), 16)]
    return _checks.entropy(np.random.default_rng(words) if seeds else None)
