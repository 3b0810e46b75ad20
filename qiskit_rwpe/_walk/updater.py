"""The walk itself, driven one measurement at a time."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._walk import designs
from qiskit_rwpe._walk.record import Record
from qiskit_rwpe._walk.schedule import Schedule
from qiskit_rwpe._walk.tuned import tuned_schedule

FINEST_RELATIVE_WIDTH = 1e-15


class Experiment(NamedTuple):
    """One run of the circuit H, Rz(−time · inversion), controlled U(time), H, measure."""

    time: float
    """The evolution time t."""
    inversion: float
    """The inversion angle ω_inv, in radians per unit t."""
    is_check: bool
    """Whether this is a consistency check, which outcome 0 passes."""


_new_tuple = tuple.__new__  # Half the cost of calling Experiment.

# Time, offset, whether it is a check, and for each outcome the shift, next state and its row.
_Move = tuple[float, int, int]
_Entry = tuple[float, float, bool, _Move, _Move]


@lru_cache(maxsize=64)
def _table(schedule: Schedule) -> tuple[_Entry | None, ...]:
    """Return the states as plain tuples, which are quicker to index. None stands for the end."""
    entries = (
        (time, offset, index % 2 == 0, (stride, zero, zero // 2), (-stride, one, one // 2))
        for index, (time, offset, stride, zero, one) in enumerate(schedule.states[:-1])
    )
    return (*entries, None)


class RandomWalk:
    """A Gaussian belief about ω that moves a fixed stride per measurement. It needs no Qiskit.

    With ``precision`` alone the walk follows the tuned schedule. Otherwise it is the paper's
    walk, by default with the paper's settings ``num_unwind=2`` and ``check_scale=1``.

    Args:
        mean: The prior's mean, in radians per unit t.
        std: The prior's standard deviation.
        precision: The standard deviation at which the walk is finished.
        num_steps: The paper's way to give that target: a number of levels below the prior.
            With no target the walk goes on for 1,000 levels, and you stop when you like.
        num_unwind: How many steps a failed check undoes. 0 is the basic walk, without checks.
        check_scale: The paper's τ: a check runs for the time τ / std.
        constrained: Stop unwinding at the prior, instead of widening the belief past it.
        whole_powers: Ask only for whole times. The prior is then uniform on the circle.
        schedule: A schedule of your own, in place of ``std`` and the six options above.
        max_measurements: The budget, which ends the walk wherever it stands.

    Raises:
        ValueError: An option is out of range, or two options conflict.

    Example:
        >>> import math, random
        >>> coin, walk = random.Random(1), RandomWalk(precision=1e-6)
        >>> while not walk.done:
        ...     time, inversion, _ = walk.ask()
        ...     walk.tell(coin.random() > math.cos(time * (0.7 - inversion) / 2) ** 2)
        >>> round(walk.mean, 4), walk.converged
        (0.7, True)
    """

    __slots__ = (
        "_budget",
        "_lowest",
        "_mean",
        "_means",
        "_outcomes",
        "_prior_mean",
        "_schedule",
        "_state",
        "_table",
    )

    def __init__(
        self,
        mean: float = 0.0,
        std: float = 1.0,
        *,
        precision: float | None = None,
        num_steps: int | None = None,
        num_unwind: int | None = None,
        check_scale: float | None = None,
        constrained: bool = False,
        whole_powers: bool = False,
        schedule: Schedule | None = None,
        max_measurements: int = 100_000,
    ) -> None:
        mean = _checks.finite("mean", mean)
        options = (std, precision, num_steps, num_unwind, check_scale, constrained, whole_powers)
        if schedule is None:
            schedule = _design(mean, *options)
        elif not isinstance(schedule, Schedule):
            raise TypeError(f"schedule must be a Schedule, not {schedule!r}.")
        elif options != (1.0, None, None, None, None, False, False):
            raise ValueError("schedule fixes the whole walk: give only mean and max_measurements.")
        self._schedule = schedule
        self._budget = _checks.whole("max_measurements", max_measurements)
        self._prior_mean = self._mean = mean
        # Unwinding reads the earlier mean back, so no rounding error builds up.
        self._means = [mean] * len(schedule.widths)
        self._table = _table(schedule)
        self._state = 2 * schedule.start + 1
        self._lowest = schedule.start
        self._outcomes: list[int] = []

    def __repr__(self) -> str:
        return (
            f"<RandomWalk: {self.mean:.12g} ± {self.std:.2g}, level {self.level}, "
            f"{len(self._outcomes)} measurements>"
        )

    def ask(self) -> Experiment:
        """Return the next experiment, which stays the same until :meth:`tell` is called.

        Raises:
            RuntimeError: The walk is :attr:`done`.
        """
        entry = self._table[self._state]
        if entry is None:
            raise self._over()
        return _new_tuple(Experiment, (entry[0], self._mean + entry[1], entry[2]))

    def tell(self, outcome: int) -> None:
        """Take the outcome, 0 or 1, of the experiment that :meth:`ask` returns.

        Raises:
            ValueError: The outcome is neither 0 nor 1. The walk is unchanged.
            RuntimeError: The walk is :attr:`done`.
        """
        entry = self._table[self._state]
        if entry is None:
            raise self._over()
        if outcome == 0:
            shift, self._state, row = entry[3]
            self._outcomes.append(0)
        elif outcome == 1:
            shift, self._state, row = entry[4]
            self._outcomes.append(1)
        else:
            raise ValueError(f"outcome must be 0 or 1, not {outcome!r}.")
        if not entry[2]:
            self._mean = self._means[row] = self._mean + shift
        elif outcome:
            self._mean = self._means[row]
            if row < self._lowest:
                self._lowest = row
        if len(self._outcomes) == self._budget:
            self._table = (None,) * len(self._table)

    @property
    def mean(self) -> float:
        """The belief's mean."""
        return self._mean

    @property
    def std(self) -> float:
        """The belief's standard deviation. :func:`analyze` gets a better one from the record."""
        return self._schedule.widths[self._state >> 1]

    @property
    def level(self) -> int:
        """The number of steps now standing: taken, and not unwound."""
        return (self._state >> 1) - self._lowest

    @property
    def converged(self) -> bool:
        """Whether the walk has reached its target, with the check there passed."""
        return self._state == len(self._table) - 1

    @property
    def done(self) -> bool:
        """Whether the walk has converged or used up its budget."""
        return self._table[self._state] is None

    @property
    def schedule(self) -> Schedule:
        """The table that the walk follows."""
        return self._schedule

    @property
    def max_measurements(self) -> int:
        """The budget."""
        return self._budget

    @property
    def record(self) -> Record:
        """Every measurement so far. Telling a new walk its outcomes gives the same walk."""
        # The outcomes fix the path, so ask and tell keep nothing else and stay quick.
        schedule = self._schedule
        replay = RandomWalk(self._prior_mean, schedule=schedule, max_measurements=self._budget)
        rows = []
        for outcome in self._outcomes:
            rows.append((*replay.ask(), replay.std))
            replay.tell(outcome)
        times, inversions, checks, widths = np.array(rows).reshape(-1, 4).T
        std = schedule.widths[schedule.start]
        uniform = schedule.whole_powers and std > 1
        return Record(
            times,
            inversions,
            self._outcomes,
            checks=checks,
            widths=widths,
            prior=None if uniform else (self._prior_mean, std),
            whole_powers=schedule.whole_powers,
        )

    def _over(self) -> RuntimeError:
        cause = "reached its target" if self.converged else f"used its {self._budget} measurements"
        return RuntimeError(f"The walk has {cause}. Test `walk.done` before going on.")


def _design(
    mean: float,
    std: float,
    precision: float | None,
    num_steps: int | None,
    num_unwind: int | None,
    check_scale: float | None,
    constrained: bool,
    whole_powers: bool,
) -> Schedule:
    if not 1e-100 <= _checks.positive("std", std) <= 1e100:
        raise ValueError(
            f"std must lie between 1e-100 and 1e100, not {std!r}. Change the unit of t."
        )
    if _checks.flag("whole_powers", whole_powers):
        if std != 1.0:
            raise ValueError(f"whole_powers=True has a uniform prior, so leave out std={std!r}.")
        std = designs.CIRCLE_STD
    past = 0 if _checks.flag("constrained", constrained) else designs.LEVELS_PAST_PRIOR
    if precision is not None:
        if num_steps is not None:
            raise ValueError("precision and num_steps are both targets: give one of them.")
        finest = FINEST_RELATIVE_WIDTH * max(std, abs(mean))
        if _checks.positive("precision", precision) < finest:
            raise ValueError(f"precision={precision!r} is finer than doubles hold: {finest:.1e}.")
        if num_unwind is None and check_scale is None:
            return tuned_schedule(std, precision, whole_powers=whole_powers, levels_past_prior=past)
    if num_steps is None:
        num_steps = designs.MAX_LEVELS
    if num_unwind is None:
        num_unwind = designs.PAPER_NUM_UNWIND
    if check_scale is None:
        check_scale = designs.PAPER_CHECK_SCALE
    return designs.paper_schedule(
        std,
        precision=precision or 0.0,
        num_steps=_checks.whole("num_steps", num_steps, maximum=designs.MAX_LEVELS),
        num_unwind=_checks.whole("num_unwind", num_unwind, minimum=0),
        check_scale=_checks.positive("check_scale", check_scale),
        whole_powers=whole_powers,
        levels_past_prior=past,
    )
