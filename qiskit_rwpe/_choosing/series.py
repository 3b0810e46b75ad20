"""A series: one oracle in one feedback mode, compiled and rehearsed before any job is sent."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qiskit_rwpe._choosing.forecast import Forecast, forecast_of
from qiskit_rwpe._choosing.goals import ExecutionContext, goal_of
from qiskit_rwpe._choosing.modes import Mode
from qiskit_rwpe._choosing.question import Question
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import MOST_SPLITS
from qiskit_rwpe._planning.planner import Planner

_FEWEST_WALKS, _SLOW_WALKS = 64, 10.0  # Past so many seconds, whole walks are cut to so few.


@dataclass(frozen=True)
class Series:
    """A question with all that it takes to plan its jobs and build their circuits."""

    question: Question
    compiler: Compiler
    planner: Planner
    errors: SystematicErrors
    forecast: Forecast

    @property
    def goal(self) -> Goal:
        """The target and the limits."""
        return self.planner.goal

    @property
    def length(self) -> float:
        """That of its Trotter step, for a Hamiltonian of norm 1."""
        assert self.question.oracle.step is not None
        return self.question.oracle.step.length

    @property
    def cost(self) -> float:
        """The depth of all the expected shots, by which two ways of equal promise are compared."""
        return sum(
            job.shots * self.compiler.factory.shot_cost(job.times, keep_state=False).depth
            for job in self.forecast.jobs
        )

    def aim_at(self, precision: float, min_weight: float | None) -> None:
        """Plan for another precision, in radians, and another weight from now on."""
        question = self.question._replace(oracle=replace(self.question.oracle, precision=precision))
        room = self.errors.room_in(question.precision)
        self.planner.aim_at(replace(self.goal, precision=room, min_weight=min_weight))


def prepared_series(
    context: ExecutionContext, question: Question, compiler: Compiler, mode: Mode, entropy: int
) -> Series:
    """Return the series that asks ``question`` in ``mode``."""
    oracle, capabilities = question.oracle, context.capabilities
    errors = oracle.errors._replace(bias=oracle.errors.bias + compiler.drift)
    goal = goal_of(context, question, compiler, mode, errors)
    forecast = forecast_of(Planner(goal, entropy), capabilities, compiler.factory)
    if goal.signal.keep_state and goal.shots is None and forecast.seconds > _SLOW_WALKS:
        goal = replace(goal, walk_shots=_FEWEST_WALKS)
        forecast = forecast_of(Planner(goal, entropy), capabilities, compiler.factory)
    # A forecast past this limit is refused. A later job meets it by going less deep instead,
    # since data are paid for by then.
    most = min(goal.cost.max_gates, MOST_SPLITS * goal.limits.max_gates)
    goal = replace(goal, cost=replace(goal.cost, max_gates=most))
    return Series(question, compiler, Planner(goal, entropy), errors, forecast)
