"""The table that fixes a walk before any data are taken."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qiskit_rwpe import _checks


class State(NamedTuple):
    """One state of the walk: the experiment to run, and what each outcome leads to.

    State ``2 * i`` is the check at row ``i`` of the schedule, and ``2 * i + 1`` is the step.
    """

    time: float
    offset: float  # The inversion minus the mean.
    stride: float  # Outcome 0 adds it to the mean and outcome 1 subtracts it.
    after_zero: int
    after_one: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Schedule:
    """Widths, times and strides of a walk, one row a level, from the widest to the target.

    None of them depends on the data, which is what lets a circuit run the walk without
    arithmetic. :class:`RandomWalk` builds its own; write one only to try another design.

    Attributes:
        widths: The belief's standard deviation at each row.
        step_times: The time of the step that leaves each row but the last.
        strides: How far that step moves the mean.
        check_times: The time of the check on arriving at each row, or 0 for no check.
        unwinds: How many rows a failed check at each row goes back.
        start: The row of the prior. Earlier rows are reached only by unwinding past it.
        whole_powers: Whether all times are whole, so that ω lives on a circle.
    """

    widths: tuple[float, ...]
    step_times: tuple[float, ...]
    strides: tuple[float, ...]
    check_times: tuple[float, ...]
    unwinds: tuple[int, ...]
    start: int = 0
    whole_powers: bool = False

    def __post_init__(self) -> None:
        rows = len(self.widths)
        columns = {
            "widths": (rows, _checks.positive),
            "step_times": (rows - 1, _checks.positive),
            "strides": (rows - 1, _checks.positive),
            "check_times": (rows, _checks.finite),
            "unwinds": (rows, lambda name, value: _checks.whole(name, value, minimum=0)),
        }
        for name, (length, check) in columns.items():
            values = tuple(check(name, value) for value in getattr(self, name))
            if len(values) != length:
                raise ValueError(f"{rows} widths need {length} {name}, not {len(values)}.")
            object.__setattr__(self, name, values)
        object.__setattr__(self, "start", _checks.whole("start", self.start, 0, rows - 2))
        if min(self.check_times) < 0:
            raise ValueError(f"check_times must not be negative, not {min(self.check_times)}.")
        if self.whole_powers and not all(state.time.is_integer() for state in self.states):
            raise ValueError("whole_powers=True needs whole step_times and check_times.")

    def __repr__(self) -> str:
        return (
            f"<Schedule: {len(self.widths) - 1 - self.start} levels, width "
            f"{self.widths[self.start]:.3g} to {self.widths[-1]:.3g}>"
        )

    @cached_property
    def states(self) -> tuple[State, ...]:
        """The update rule as a state machine. The last state is the end of the walk.

        :meta private:
        """

        def arrive(row: int) -> int:
            return 2 * row if self.check_times[row] else 2 * row + 1

        states = []
        for row, check_time in enumerate(self.check_times):
            back = arrive(max(0, row - self.unwinds[row]))
            states.append(State(check_time, 0.0, 0.0, 2 * row + 1, back))
            if row < len(self.strides):
                time, onward = self.step_times[row], arrive(row + 1)
                states.append(State(time, math.pi / (2 * time), self.strides[row], onward, onward))
        return (*states, State(0.0, 0.0, 0.0, len(states), len(states)))
