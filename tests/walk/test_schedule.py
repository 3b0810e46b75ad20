"""Schedules that a user writes."""

import math

import pytest

from qiskit_rwpe import RandomWalk, Schedule

VALID = {
    "widths": (1.0, 0.5, 0.25),
    "step_times": (1.0, 3.0),
    "strides": (0.5, 0.125),
    "check_times": (0.0, 0.0, 2.0),
    "unwinds": (0, 0, 1),
}


def test_a_walk_follows_its_own_schedule():
    walk, asked = RandomWalk(1.0, schedule=Schedule(**VALID)), []
    for outcome in [0, 0, 1, 1, 0]:
        asked.append(walk.ask())
        walk.tell(outcome)
    second = (3.0, 1.5 + math.pi / 6, False)
    first = (1.0, 1 + math.pi / 2, False)
    assert asked == [first, second, (2.0, 1.625, True), second, (2.0, 1.375, True)]
    assert (walk.mean, walk.std, walk.converged) == (1.375, 0.25, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strides": (0.5,)}, "3 widths need 2 strides"),
        ({"step_times": (1.0, 0.0)}, "step_times must be positive"),
        ({"check_times": (0.0, -1.0, 2.0)}, "must not be negative"),
        ({"unwinds": (0, 0, 0.5)}, "unwinds must be a whole number"),
        ({"start": 2}, "start must be at most 1"),
        ({"step_times": (1.0, 2.5), "whole_powers": True}, "needs whole step_times"),
    ],
)
def test_a_bad_schedule_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        Schedule(**VALID | change)
