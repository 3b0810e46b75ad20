"""The paper's single walk, with one job for each measurement."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._circuits.block import Block
from qiskit_rwpe._circuits.request import Request
from qiskit_rwpe._planning.goal import Findings, Goal
from qiskit_rwpe._planning.walks import single_schedule
from qiskit_rwpe._walk.designs import LEVELS_PAST_PRIOR
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.tuned import TUNED
from qiskit_rwpe._walk.updater import RandomWalk


class SingleWalk:
    """Follows the record with a :class:`RandomWalk`, and asks it for the next experiment."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._told = goal, 0
        # The posterior's width scatters around the walk's, so the walk aims a little deeper.
        top = min(1.6 * TUNED.last_time / goal.precision, goal.max_power)
        past = LEVELS_PAST_PRIOR if goal.whole_powers else 30
        schedule = single_schedule(goal, top, past)
        while max(state.time for state in schedule.states) > goal.max_power:
            top /= 1.1
            schedule = single_schedule(goal, top, past)
        self.walk = RandomWalk(0.0 if goal.prior is None else goal.prior[0], schedule=schedule)

    def follow(self, record: Record) -> bool:
        """Take in the new outcomes, and return whether the walk is still under way."""
        while self._told < len(record) and not self.walk.done:
            if self.walk.ask().time != record.times[self._told]:
                return False  # The checkpoint came from a walk on another schedule.
            self.walk.tell(int(record.outcomes[self._told]))
            self._told += 1
        return not self.walk.done

    def step(self, rng: np.random.Generator) -> Request:
        """Return the walk's next experiment."""
        time, inversion, is_check = self.walk.ask()
        flipped = self._goal.cautious and bool(rng.integers(2))
        return Request(
            (Block(inversion, ((time, 0.0, 0.0, is_check, self.walk.std, flipped),)),), 1
        )

    def top_up(self, found: Findings, rng: np.random.Generator) -> Request:
        """Return a few more experiments, for a walk whose posterior ended too wide."""
        goal = self._goal
        top = min(found.top, 1.2 / (found.decay_rate or 1e-300))
        low = min(top, max(0.3 / found.std, goal.unit / 2)) / 2
        blocks = []
        for time in np.exp(rng.uniform(math.log(low), math.log(top), 8)).tolist():
            time = float(max(1, math.floor(time))) if goal.whole_powers else time
            row = (time, rng.uniform(0, 2 * math.pi) / time, 0.0, False, 0.0, bool(rng.integers(2)))
            blocks.append(Block(found.mean, (row,)))
        return Request(tuple(blocks), 1)

    def expected(self) -> list[Request]:
        """Return the jobs of a walk none of whose checks fail."""
        schedule = self.walk.schedule
        times = [state.time for state in schedule.states[2 * schedule.start + 1 :] if state.time]
        return [Request((Block(0.0, ((t, 0.0, 0.0, False, 0.0, False),)),), 1) for t in times]
