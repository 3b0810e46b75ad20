"""The paper's single walk, with one job for each measurement."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._inference.posterior import Posterior
from qiskit_rwpe._planning.goal import Findings, Goal
from qiskit_rwpe._planning.job import Block, Job, Row
from qiskit_rwpe._planning.walks import single_schedule
from qiskit_rwpe._walk.designs import LEVELS_PAST_PRIOR
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.tuned import TUNED
from qiskit_rwpe._walk.updater import RandomWalk

_CLEAN_CONTRAST = 0.85
# Short checks after the walk, which one eigenstate passes and a mixture often fails.
_CONFIRMATIONS = 16


class SingleWalk:
    """Follows the record with a :class:`RandomWalk`, and asks it for the next experiment."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._told = goal, 0
        self._confirmed: list[int] = []
        # The posterior's width scatters around the walk's, so the walk aims a little deeper.
        top = min(1.6 * TUNED.last_time / goal.precision, goal.max_power)
        past = LEVELS_PAST_PRIOR if goal.whole_powers else 30
        schedule = single_schedule(goal, top, past)
        while max(state.time for state in schedule.states) > goal.max_power:
            top /= 1.1
            schedule = single_schedule(goal, top, past)
        # A walk that takes this long is stuck, on noise or on a superposition.
        patience = 200 + 8 * (len(schedule.widths) - schedule.start)
        mean = 0.0 if goal.prior is None else goal.prior[0]
        self.walk = RandomWalk(mean, schedule=schedule, max_measurements=patience)

    def follow(self, record: Record) -> bool:
        """Take in the new outcomes, and return whether single measurements are still to come."""
        while self._told < len(record) and not self.walk.done:
            if self.walk.ask().time != record.times[self._told]:
                return False  # The checkpoint came from a walk on another schedule.
            self.walk.tell(int(record.outcomes[self._told]))
            self._told += 1
        self._confirmed = record.outcomes[self._told :][:_CONFIRMATIONS].tolist()
        return not self.walk.done or (self.walk.converged and len(self._confirmed) < _CONFIRMATIONS)

    def is_clean(self, posterior: Posterior, top: float) -> bool:
        """Return whether the walk ended as it would on one eigenstate with little noise."""
        contrast = posterior.contrast * math.exp(-posterior.decay_rate * top)
        passed = sum(self._confirmed) <= (1 if self._goal.may_be_noisy else 0)
        return self.walk.converged and passed and contrast >= _CLEAN_CONTRAST

    def step(self, rng: np.random.Generator) -> Job:
        """Return the next experiment of the walk, or of the checks after it."""
        flipped = self._goal.may_be_noisy and bool(rng.integers(2))
        if not self.walk.done:
            time, inversion, is_check = self.walk.ask()
            return Job((_alone(time, inversion, is_check, self.walk.std, flipped),), 1)
        top = self.walk.schedule.step_times[-1] / 16
        time = self._between(min(top, self._goal.unit), top, rng)
        return Job((_alone(time, self.walk.mean, True, 0.0, flipped),), 1)

    def top_up(self, found: Findings, rng: np.random.Generator) -> Job:
        """Return a few more experiments, for a walk whose posterior ended too wide."""
        low = min(found.top, max(0.3 / found.std, self._goal.unit / 2)) / 2
        blocks = []
        for _ in range(8):
            time = self._between(low, found.top, rng)
            inversion = found.mean + rng.uniform(0, 2 * math.pi) / time
            blocks.append(_alone(time, inversion, False, 0.0, bool(rng.integers(2))))
        return Job(tuple(blocks), 1)

    def expected(self) -> list[Job]:
        """Return the jobs of a walk none of whose checks fail."""
        schedule = self.walk.schedule
        times = [state.time for state in schedule.states[2 * schedule.start + 1 :] if state.time]
        times += times[:1] * _CONFIRMATIONS
        return [Job((_alone(time, 0.0, False, 0.0, False),), 1) for time in times]

    def _between(self, low: float, high: float, rng: np.random.Generator) -> float:
        time = low * (high / low) ** rng.random()
        return float(max(1, math.floor(time))) if self._goal.whole_powers else time


def _alone(time: float, inversion: float, is_check: bool, width: float, flipped: bool) -> Block:
    return Block(inversion, (Row(time, 0.0, 0.0, is_check, width, flipped),))
