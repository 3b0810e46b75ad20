"""One way to run a problem, compiled and costed, before any job is sent."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qiskit_rwpe._circuits.sizes import estimated_size, size_of
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._execution.error_rates import Fading, expected_fading
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.findings import Findings
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.planner import Planner
from qiskit_rwpe._run import timing
from qiskit_rwpe._run.problems import Problem
from qiskit_rwpe._run.reports import Plan
from qiskit_rwpe._run.settings import Settings

MAX_GATES = 2_000_000
MAX_NOISY_GATES = 200_000
DEFAULT_MAX_JOBS = 10
DEFAULT_MAX_SHOTS = 100_000
_SINGLE_WALK_JOBS = 1000
_SIMULATED_SHOTS = 100_000_000
_COARSEST = 0.05  # Radians. A wider error bar on a circle is no longer a normal one.
_UNSTATED_GATE_ERROR = 0.03  # A device that states no error rates has not shown that it is good.
_MOST_GATES_BUILT = 30_000  # A plan estimates the size of a longer circuit from its pieces.
_FEWEST_WALKS, _SLOW_WALKS = 64, 10.0  # Past so many seconds, whole walks are cut to so few.


def target_precision(problem: Problem) -> float:
    """Return the width that counts as converged."""
    oracle = problem.oracle
    return min(oracle.precision, _COARSEST if oracle.whole_powers else math.inf)


def working_prior(problem: Problem) -> tuple[float, float] | None:
    """Return the prior, widened until the data, and not the prior, decide the answer."""
    if problem.prior is None:
        return None
    std = max(problem.prior[1], 10 * target_precision(problem))
    return None if problem.oracle.whole_powers and std > 0.5 else (problem.prior[0], std)


def first_time(problem: Problem) -> float:
    """Return the time from which the run is informative."""
    prior = working_prior(problem)
    return 1.0 if prior is None or problem.oracle.whole_powers else 1 / prior[1]


class Setup:
    """A problem in one feedback mode on one provider.

    Attributes:
        bias: How far the circuits' ω may lie from the one asked about.
        jobs: Those that an eigenstate should take.
        width: The width that they should reach, with the bias.
        is_within_reach: Whether the depth that the target needs lies within the coherence time.
        refusal: Why the run may not start, if it is past a limit.
        seconds: About how long it takes on a noiseless simulator, and 0 elsewhere.
    """

    def __init__(
        self,
        settings: Settings,
        capabilities: Capabilities,
        problem: Problem,
        compiler: Compiler,
        mode: str,
        keep_state: bool,
        entropy: int,
    ) -> None:
        self.problem, self.compiler = problem, compiler
        self._settings, self._capabilities = settings, capabilities
        oracle, factory = problem.oracle, compiler.factory
        self.precision, self.bias = target_precision(problem), oracle.bias + compiler.drift
        if (settings.max_power or math.inf) < (shortest := first_time(problem)):
            raise ValueError(
                f"max_power must be at least {shortest:g}, not {settings.max_power:g}."
            )
        # The statistical width gets what the bias leaves, unless the bias leaves next to nothing.
        share = 1 - (math.hypot(self.bias, oracle.truncation) / self.precision) ** 2
        fading = (
            expected_fading(factory, capabilities.target, 7 * shortest)
            if capabilities.is_noisy
            else Fading()
        )
        shots, grows = settings.shots or capabilities.default_shots, oracle.linear_from is not None
        goal = Goal(
            precision=self.precision * (math.sqrt(share) if share > 0.1 else 1.0),
            mode=mode,
            keep_state=keep_state,
            min_weight=settings.min_weight,
            prior=working_prior(problem),
            whole_powers=oracle.whole_powers,
            may_be_noisy=not capabilities.is_ideal and mode != "circuit",
            is_local=capabilities.is_local,
            needs_draws=compiler.twirls and grows and not capabilities.is_ideal,
            expected_contrast=max(fading.contrast, 1e-9),
            expected_decay=fading.rate,
            shots=shots,
            walk_shots=problem.walk_shots,
            max_jobs=settings.max_jobs
            or (_SINGLE_WALK_JOBS if (mode, shots) == ("host", 1) else DEFAULT_MAX_JOBS),
            max_shots=settings.max_shots
            or (_SIMULATED_SHOTS if capabilities.is_local else DEFAULT_MAX_SHOTS),
            max_power=min(settings.max_power or math.inf, oracle.max_time),
            limits=capabilities.limits,
            gates_grow=grows,
            gate_limit=MAX_NOISY_GATES if capabilities.is_noisy else math.inf,
            count_gates=factory.count_gates,
        )
        self._forecast(goal, entropy)
        if keep_state and self.seconds > _SLOW_WALKS and shots is None:
            self._forecast(replace(goal, walk_shots=_FEWEST_WALKS), entropy)
        self.refusal = self._refusal()
        # Later jobs meet the limit by going less deep, since data are paid for by then.
        self.planner.goal = replace(self.goal, gate_limit=min(goal.gate_limit, MAX_GATES))

    @property
    def goal(self) -> Goal:
        """The target and the limits."""
        return self.planner.goal

    @property
    def shortfall(self) -> str | None:
        """Why the run is not expected to converge, if it is not."""
        goal, slope = self.goal, self.problem.scale.slope
        if not goal.expects_signal:
            contrast = goal.expected_contrast * math.exp(-goal.expected_decay * goal.shortest)
            return (
                f"No signal is expected: the error rates of {self._capabilities.name} leave a "
                f"contrast of {contrast:.1g} after the state's preparation and one power of U, "
                f"whose {goal.count_gates(goal.shortest, 2):,.0f} two-qubit gates are too many."
            )
        if self.refusal is not None or self.width <= self.precision * (1 + 1e-9):
            return self.refusal
        if math.hypot(self.bias, self.problem.oracle.truncation) > 0.9 * self.precision:
            cause = "the circuit's own error is too large"
        elif goal.expected_decay and 0.5 / goal.expected_decay < max(self._times, default=0):
            cause = (
                f"contrast decays, with a coherence time of about t = {1 / goal.expected_decay:.3g}"
            )
        else:
            cause = "the caps on power, gates, jobs and shots allow no more"
        return (
            f"The expected width is {self.width * slope:.2g} and the target precision is "
            f"{self.precision * slope:.2g}, because {cause}."
        )

    @property
    def cost(self) -> float:
        """The depth of all the expected shots, by which two ways of equal promise are compared."""
        factory = self.compiler.factory
        return sum(
            job.shots * estimated_size(factory, job.times, len(job.times)).depth
            for job in self.jobs
        )

    def plan(self) -> Plan:
        """Return the expected cost."""
        goal, factory = self.goal, self.compiler.factory
        jobs = self.jobs[: self.planner.max_jobs] or [self._first]
        programs = [program for job in jobs for program in job.programs]
        largest = max(programs, key=lambda program: sum(program.times))
        if sum(goal.count_gates(time, 1) for time in largest.times) > _MOST_GATES_BUILT:
            size = estimated_size(
                factory, largest.times, 1 if goal.keep_state else len(largest.times)
            )
        else:
            size = size_of(self.compiler.circuits([largest], np.random.default_rng(0))[0].data)
        reason = self.shortfall
        return Plan(
            feedback=goal.mode,
            power_method=self.problem.oracle.method,
            num_jobs=len(jobs),
            num_circuits=len(programs),
            num_shots=sum(job.total_shots for job in jobs),
            max_jobs=self.planner.max_jobs,
            max_shots=goal.max_shots,
            largest_power=max(max(program.times) for program in programs),
            num_qubits=len(factory.qubits),
            depth=size.depth,
            num_two_qubit_gates=size.num_two_qubit_gates,
            feasible=reason is None,
            reason=reason,
            expected_precision=self.width * self.problem.scale.slope,
        )

    @property
    def _times(self) -> list[float]:
        return [time for job in self.jobs for time in job.times]

    def _forecast(self, goal: Goal, entropy: int) -> None:
        oracle, factory = self.problem.oracle, self.compiler.factory
        self.planner = Planner(goal, entropy)
        self._first = self.planner.wanted_job(Findings())
        self.jobs, widths = self.planner.forecast()
        self.width = math.hypot(widths[-1], self.bias, oracle.truncation)
        # The first job's width shows how deep the default shots would have to go.
        needed = (
            max(self._first.times) * widths[min(1, len(widths) - 1)] * rule.MARGIN / goal.precision
        )
        decay = goal.expected_decay
        if not decay and self._capabilities.is_noisy and not goal.is_local:
            decay = _UNSTATED_GATE_ERROR * goal.count_gates(goal.shortest, 2) / goal.shortest
        self.is_within_reach = max(needed, rule.SHALLOWEST * goal.shortest) * decay <= 1
        self.seconds = 0.0
        if self._capabilities.is_ideal:
            width = 0 if self._capabilities.is_compressed else oracle.num_qubits
            self.seconds = timing.seconds(self.jobs, goal, width, len(factory.preparation))

    def _refusal(self) -> str | None:
        goal, settings, provider = self.goal, self._settings, self._capabilities
        limits, first = goal.limits, self._first
        whose = provider.limits_cause or provider.name
        if settings.shots and not limits.min_shots <= settings.shots <= limits.max_shots:
            return (
                f"shots={settings.shots} is outside the range of {limits.min_shots:,} to "
                f"{limits.max_shots:,} that is set by {whose}. Leave out shots."
            )
        least = first.shots if settings.shots else limits.allowed_shots(1)
        if not self.jobs or least * len(first.programs) > goal.max_shots:
            is_imposed = first.shots <= limits.allowed_shots(1) > 1
            return (
                f"The first job needs {first.total_shots:,} shots over {len(first.programs)} "
                f"circuits, but max_shots is {goal.max_shots:,}. Raise max_shots"
                + (
                    f": each circuit gets {first.shots:,} from {whose}."
                    if is_imposed
                    else ", or lower shots."
                )
            )
        largest = max(self.jobs, key=goal.gates_in)
        if goal.gates_in(largest) > MAX_GATES:
            return (
                f"This target would take about {goal.gates_in(largest):,.0f} gates in one job, "
                f"with powers up to {max(largest.times):,.0f}, and the limit is {MAX_GATES:,}. "
                + self._fewer_gates()
            )
        # On a sampler of an unknown kind, asking for "host" by name is taken as consent.
        is_paid = not provider.is_local and (provider.is_noisy or settings.feedback == "auto")
        if (goal.mode, goal.shots) == ("host", 1) and is_paid and settings.max_jobs is None:
            return (
                f"shots=1 with host feedback sends a job for each measurement: at least "
                f"{len(self.jobs)} to {provider.name}. Leave out shots, or set max_jobs."
            )
        return None

    def _fewer_gates(self) -> str:
        goal, oracle = self.goal, self.problem.oracle
        advice = ["ask for a coarser precision or fewer bits"]
        if 100 * goal.count_gates(goal.shortest, 1) < MAX_GATES:
            advice.append("set max_power")
        if (
            self._capabilities.is_ideal
            and oracle.whole_powers
            and self._settings.power_method != "auto"
        ):
            advice.append("leave out power_method, which allows the simulator shortcut")
        return ", or ".join(advice).capitalize() + "."
