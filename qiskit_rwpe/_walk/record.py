"""Every measurement of a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_rwpe import _checks

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

COLUMNS = (
    "times",
    "inversions",
    "outcomes",
    "shot_ids",
    "checks",
    "flipped",
    "widths",
    "discarded",
)
FACTS = ("prior", "whole_powers", "state_kept", "noiseless", "fixed_depth", "max_decay_rate")


class Record:
    """Measurements in the order taken, checks and unwound steps included. It is read-only.

    Each argument becomes an attribute of the same name; the first eight are NumPy arrays with one
    entry a measurement. Outcome 0 has probability ``cos²(time · (ω − inversion) / 2)``.

    Args:
        times: The evolution time or power t.
        inversions: The inversion angle ω_inv, in radians per unit t.
        outcomes: 0 or 1.
        shot_ids: A number shared by the measurements of one shot or walk. By default, all 0.
        checks: Whether the measurement was a consistency check.
        flipped: Whether the circuit swapped the two outcomes, so that the bit read out was
            ``1 − outcome``. Swapping at random cancels asymmetric readout error.
        widths: The walk's standard deviation when it asked for the measurement; 0 if none did.
        discarded: Whether a check of the other qubits showed an error. The measurement then counts
            as no signal, whatever its outcome.
        prior: The mean and standard deviation of a normal prior on ω. By default the prior is
            uniform on the circle for whole powers, and N(0, 1) otherwise.
        whole_powers: Whether ω lives on a circle. By default it does if there is no ``prior`` and
            all times are whole.
        state_kept: Whether one copy of the state served all measurements of a shot, which then
            all saw the same eigenstate.
        noiseless: Whether the data came from an ideal simulator, and each shot from a circuit of
            its own if circuits are random. If not, lost contrast is learnt.
        fixed_depth: Whether every time takes the same gates, on a fresh state. Noise then lowers
            the contrast alike at all times, so a fringe that fades is the beat of close levels.
        max_decay_rate: Without noise, the highest rate at which terms that are drawn at random can
            make the contrast fall with t. A fringe that fades sooner is such a beat too.

    Raises:
        ValueError: The arrays differ in length, or hold values that no experiment has.

    Example:
        >>> Record([1, 2, 4], [0.0, 0.8, 0.4], [0, 1, 0]).total_time
        7.0
    """

    def __init__(
        self,
        times: ArrayLike,
        inversions: ArrayLike,
        outcomes: ArrayLike,
        *,
        shot_ids: ArrayLike | None = None,
        checks: ArrayLike | None = None,
        flipped: ArrayLike | None = None,
        widths: ArrayLike | None = None,
        discarded: ArrayLike | None = None,
        prior: tuple[float, float] | None = None,
        whole_powers: bool | None = None,
        state_kept: bool = False,
        noiseless: bool = False,
        fixed_depth: bool = False,
        max_decay_rate: float = 0.0,
    ) -> None:
        self.times: Floats = _column("times", times, None)
        size = len(self.times)
        self.inversions: Floats = _column("inversions", inversions, size)
        self.outcomes: Ints = _bits("outcomes", outcomes, size).astype(np.int64)
        numbers = _column("shot_ids", shot_ids, size)
        self.checks: Bools = _bits("checks", checks, size)
        self.flipped: Bools = _bits("flipped", flipped, size)
        self.widths: Floats = _column("widths", widths, size)
        self.discarded: Bools = _bits("discarded", discarded, size)
        _require("times", self.times, (self.times > 0) & (self.times < 1e100), "in (0, 1e100)")
        _require("shot_ids", numbers, (numbers % 1 == 0) & (abs(numbers) < 2**53), "whole numbers")
        _require("widths", self.widths, self.widths >= 0, "at least 0")
        self.shot_ids: Ints = numbers.astype(np.int64)
        whole = self.times % 1 == 0
        if whole_powers is None:
            whole_powers = prior is None and bool(whole.all())
        self.whole_powers = _checks.flag("whole_powers", whole_powers)
        if self.whole_powers:
            _require("times", self.times, whole, "whole numbers when whole_powers=True")
        elif prior is None:
            prior = (0.0, 1.0)
        self.prior = None if prior is None else _checks.normal_prior(prior)
        self.state_kept = _checks.flag("state_kept", state_kept)
        self.noiseless = _checks.flag("noiseless", noiseless)
        self.fixed_depth = _checks.flag("fixed_depth", fixed_depth)
        self.max_decay_rate = _checks.finite("max_decay_rate", max_decay_rate)
        if self.max_decay_rate < 0:
            raise ValueError(f"max_decay_rate must be at least 0, not {max_decay_rate!r}.")
        for name in COLUMNS:
            getattr(self, name).flags.writeable = False

    def __len__(self) -> int:
        return len(self.times)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        return _facts(self) == _facts(other) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in COLUMNS
        )

    def __repr__(self) -> str:
        return f"<Record: {len(self)} measurements, total time {self.total_time:.6g}>"

    @property
    def total_time(self) -> float:
        """The sum of t over all measurements."""
        return float(self.times.sum())

    def save(self, path: _checks.FilePath) -> None:
        """Write the record to ``path`` as versioned JSON, which :func:`load` reads back."""
        # Storage knows records, so importing it any earlier would go round in a circle.
        from qiskit_rwpe._storage.records import save_record

        save_record(path, self)


def trusted(**columns: ArrayLike) -> Record:
    """Return one circuit's measurements, unchecked. They get their facts from :func:`extended`."""
    record, empty = object.__new__(Record), vars(_EMPTY)
    own = {name: np.asarray(columns[name], empty[name].dtype).ravel() for name in COLUMNS}
    vars(record).update(empty, **own)
    return record


def num_shots(record: Record) -> int:
    """Return the number of shots, if they are counted from 0."""
    return int(record.shot_ids.max(initial=-1)) + 1


def select(record: Record, rows: Bools | slice, **changes: Any) -> Record:
    """Return the measurements at ``rows``, with any other arguments that ``changes`` gives."""
    columns = {name: getattr(record, name)[rows] for name in COLUMNS}
    return Record(**(columns | _facts(record) | changes))


def extended(record: Record, parts: Sequence[Record]) -> Record:
    """Return ``record`` followed by the measurements of ``parts``, with its own prior and flags."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in (record, *parts)]) for name in COLUMNS
    }
    return Record(**columns, **_facts(record))


def with_shots(record: Record, parts: Sequence[Record]) -> Record:
    """Return ``record`` followed by ``parts``, whose shots count from 0 and are numbered anew."""
    joined = extended(record, parts)
    counts = [num_shots(part) for part in (record, *parts)]
    firsts = np.repeat(np.cumsum(counts) - counts, [len(part) for part in (record, *parts)])
    joined.shot_ids = joined.shot_ids + firsts
    joined.shot_ids.flags.writeable = False
    return joined


def _facts(record: Record) -> dict[str, Any]:
    return {name: getattr(record, name) for name in FACTS}


def _column(name: str, values: ArrayLike | None, size: int | None) -> Floats:
    if values is None and size is not None and name not in ("inversions", "outcomes"):
        return np.zeros(size)
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be a one-dimensional array of real numbers.")
    if size is not None and len(array) != size:
        raise ValueError(f"{name} has {len(array)} entries but times has {size}.")
    _require(name, array, np.isfinite(array), "finite")
    return array.astype(np.float64)


def _bits(name: str, values: ArrayLike | None, size: int) -> Bools:
    array = _column(name, values, size)
    _require(name, array, (array == 0) | (array == 1), "0 or 1")
    return array.astype(np.bool_)


def _require(name: str, array: Floats, valid: Bools, what: str) -> None:
    if not valid.all():
        index = int(np.argmin(valid))
        raise ValueError(f"{name} must be {what}, but entry {index} is {array[index]}.")


_EMPTY = Record([], [], [], whole_powers=False)
