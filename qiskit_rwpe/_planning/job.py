"""A planned job as plain data: which experiments, and how many shots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from qiskit_rwpe._walk.schedule import Schedule

MODES = ("circuit", "feedforward", "host")
"""Where the feedback happens: in a loop, in flat ``if`` blocks, or between static circuits."""
MAX_GATES = 2_000_000
"""The most in one submission, which has to fit the memory."""
MOST_SPLITS = 4
"""The job of one series may be split over so many submissions for its gates."""
MAX_BROADCASTS = 2000
"""IBM's controllers hold about 2,400 one-bit broadcasts a job."""
_FEWEST_LAST_SHOTS, _FEWEST_CIRCUITS = 10, 4


class Row(NamedTuple):
    """One experiment of a block."""

    time: float
    offset: float = 0.0  # The inversion minus the mean.
    stride: float = 0.0  # Outcome 0 adds it to the mean and outcome 1 subtracts it.
    is_check: bool = False
    width: float = 0.0  # The width of the walk that asks for it, or 0 if none does.
    flipped: bool = False


@dataclass(frozen=True)
class Block:
    """Experiments whose inversion follows the strides of the steps before them.

    A block of one experiment is a static circuit.
    """

    mean: float
    rows: tuple[Row, ...]
    keep_state: bool = False
    postselected: int = 0
    """The system's qubits that are measured after each experiment, which any 1 discards."""

    @property
    def times(self) -> list[float]:
        """The time of each experiment."""
        return [row.time for row in self.rows]

    @property
    def expected_times(self) -> list[float]:
        """The same, since a shot runs each of them once."""
        return self.times

    @property
    def num_broadcasts(self) -> int:
        """How many measured bits a device must send to its controllers."""
        return sum(bool(row.stride) for row in self.rows[:-1])


@dataclass(frozen=True)
class Loop:
    """A whole walk on one copy of the state, which gives up after ``max_passes`` failed checks.

    A controller's program takes only its mean and its schedule.
    """

    mean: float
    schedule: Schedule
    max_passes: int
    keep_state: ClassVar[bool] = True

    @property
    def times(self) -> list[float]:
        """The time of each experiment in the circuit."""
        return [state.time for state in self.schedule.states if state.time]

    @property
    def expected_times(self) -> list[float]:
        """Those that a shot runs if none of its checks fail."""
        states = self.schedule.states[2 * self.schedule.start + 1 :]
        return [state.time for state in states if state.time]

    @property
    def num_broadcasts(self) -> int:
        """None, since no device is sent a loop."""
        return 0


Program = Block | Loop


@dataclass(frozen=True)
class Job:
    """What one series wants in one round: a circuit for each program, run ``shots`` times."""

    programs: tuple[Program, ...]
    shots: int

    @property
    def total_shots(self) -> int:
        """The shots of all its circuits."""
        return self.shots * len(self.programs)

    @property
    def times(self) -> list[float]:
        """The time of every experiment in its circuits."""
        return [time for program in self.programs for time in program.times]

    def within(self, shots_left: int, limits: JobLimits) -> Job | None:
        """Return what a cap on shots allows of it: fewer shots, and then fewer circuits."""
        affordable = max(_FEWEST_LAST_SHOTS, shots_left // len(self.programs))
        shots = limits.shots_up_to(min(self.shots, affordable))
        count = min(len(self.programs), shots_left // shots)
        if count < min(_FEWEST_CIRCUITS, len(self.programs)):
            return None  # What is left of the budget is not worth a job.
        return Job(thinned(self.programs, count), shots)


def thinned(programs: Sequence[Program], count: int) -> tuple[Program, ...]:
    """Return ``count`` of the programs, in order, spread evenly over the logarithm of their times.

    Programs come in pairs, of two quadratures or of opposite flips, which stay together.
    """
    if count >= len(programs):
        return tuple(programs)
    depths = np.log([max(program.times) for program in programs[::2]])
    chosen: list[int] = []
    for aim in np.linspace(depths.max(), depths.min(), math.ceil(count / 2)):
        pair = int(np.argmin(np.abs(depths - aim)))
        depths[pair] = np.inf  # So that it is not chosen again.
        chosen += range(2 * pair, min(2 * pair + 2, len(programs)))
    return tuple(programs[index] for index in sorted(chosen[:count]))


class JobLimits(NamedTuple):
    """What a provider takes in one job."""

    min_shots: int = 1
    max_shots: float = math.inf  # Of each circuit.
    shot_step: int = 1  # The provider runs, and bills, the next multiple of this.
    max_circuits: float = math.inf
    max_total_shots: float = math.inf
    max_broadcasts: float = math.inf  # Of measured bits, over all its circuits.
    max_gates: float = MAX_GATES  # Of the powers alone, for this computer's memory.
    max_size: float = math.inf  # All gates as they are sent, over all its circuits.
    max_circuit_size: float = math.inf  # The same in one.

    def allowed_shots(self, wanted: float) -> int:
        """Return the allowed number of shots a circuit that is nearest to ``wanted``."""
        step, most = self.shot_step, min(self.max_shots, self.max_total_shots)
        steps = max(math.ceil(self.min_shots / step), round(wanted / step))
        return step * int(min(steps, most / step))

    def shots_up_to(self, most: float) -> int:
        """Return the most shots a circuit that are allowed up to ``most``, or else the fewest."""
        return self.allowed_shots(most // self.shot_step * self.shot_step)

    def admit(self, job: Job) -> bool:
        """Return whether the provider takes ``job`` as it is."""
        return (
            job.shots == self.allowed_shots(job.shots)
            and len(job.programs) <= self.max_circuits
            and job.total_shots <= self.max_total_shots
        )
