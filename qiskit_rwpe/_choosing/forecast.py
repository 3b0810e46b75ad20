"""What a series should take and reach by the target's error rates."""

from __future__ import annotations

from typing import NamedTuple

from qiskit_rwpe._choosing import timing
from qiskit_rwpe._circuits.factory import CircuitFactory
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._planning import rule
from qiskit_rwpe._planning.findings import FitSummary
from qiskit_rwpe._planning.goal import Goal
from qiskit_rwpe._planning.job import Job
from qiskit_rwpe._planning.planner import Planner

_UNSTATED_GATE_ERROR = 0.03  # A device that states no error rates has not shown that it is good.


class Forecast(NamedTuple):
    """The planner's rehearsal of a series, without a job."""

    first_job: Job
    """As the planner wants it, whatever the caps."""
    jobs: list[Job]
    """Within the caps, so there may be none."""
    width: float
    """The statistical width after them."""
    resolution: float
    finds_all: bool
    """Whether they should rule out any missing level of ``min_weight``."""
    takes_one_job: bool
    """Whether the first job should reach the target, at a depth within the coherence time."""
    seconds: float
    """About how long they take on a noiseless simulator, and 0 elsewhere."""

    @property
    def max_time(self) -> float:
        """The longest time of any experiment."""
        return max((max(job.times) for job in self.jobs), default=0.0)


def forecast_of(planner: Planner, capabilities: Capabilities, factory: CircuitFactory) -> Forecast:
    """Return the forecast of the series that ``planner`` plans."""
    goal, first_job = planner.goal, planner.wanted_job(FitSummary())
    jobs, findings = planner.forecast()
    first, last = (findings[0], findings[-1]) if findings else (FitSummary(), FitSummary())
    # The first job's width shows how deep the default shots would have to go.
    needed_depth = max(first_job.times) * first.std * rule.MARGIN / goal.precision
    needed_depth = max(needed_depth, rule.SHALLOWEST * goal.shortest)
    is_coherent = needed_depth * _assumed_decay(goal, capabilities) <= 1
    seconds = 0.0
    if capabilities.noiseless:
        num_qubits = 0 if capabilities.is_compressed else factory.oracle.num_qubits
        seconds = timing.seconds(jobs, goal, num_qubits, len(factory.preparation.instructions))
    return Forecast(
        first_job=first_job,
        jobs=jobs,
        width=last.std,
        resolution=last.resolution,
        finds_all=not goal.min_weight or goal.is_single_walk or goal.is_complete(last),
        takes_one_job=is_coherent and first.std <= goal.precision,
        seconds=seconds,
    )


def _assumed_decay(goal: Goal, capabilities: Capabilities) -> float:
    """Return the decay rate that the target states, or a cautious one if a device states none."""
    if goal.signal.decay_rate or not goal.cost.is_billed or not capabilities.is_device:
        return goal.signal.decay_rate
    return _UNSTATED_GATE_ERROR * goal.cost.of_power(goal.shortest).two_qubit_gates / goal.shortest
