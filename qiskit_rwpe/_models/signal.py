"""What the outcomes of an experiment should look like."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit_rwpe._walk.record import Record

LEAST_OVERLAP = 0.35
"""The least weight of a level for which steps and first jobs are made, whatever is expected."""
_OTHER_LEVELS = 10
_MOST_BY_DRAWS = 2  # Times their rate. It holds for a level that is an eigenstate of every term.


class Overlap(NamedTuple):
    """How a state is spread over the levels. By default it is an eigenstate."""

    heaviest: float = 1.0
    others: float = 0.0
    """The sum of the squared weights of all other levels."""

    @classmethod
    def of(cls, heaviest: float) -> Overlap:
        """Return that of a state whose other levels are many."""
        return cls(heaviest, (1 - heaviest) * min(heaviest, (1 - heaviest) / _OTHER_LEVELS))


@dataclass(frozen=True, kw_only=True)
class SignalModel:
    """The mean outcome.

    With y = ±1 the outcome of the Hadamard test at the time t and the inversion ω_inv,

        E[y] = contrast · exp(−decay_rate · t) · Σ wₖ · cos(t · (ωₖ − ω_inv)).

    An oracle states its own, as on a perfect machine. A run's has the provider's noise too, and may
    give up keeping the state or post-selecting. The numbers are expectations, by which jobs are
    planned. The inference fits its own.
    """

    whole_powers: bool = True
    """Whether t is an integer, so that ω lives on a circle."""
    keep_state: bool = True
    """Whether one copy of the state serves a whole shot, which then sees a single ωₖ."""
    is_random: bool = False
    """Whether each circuit is one random draw, and the formula holds for the mean of many."""
    is_drawn: bool = False
    """Whether the evolution itself is drawn, anew for each shot, which so has its own circuit."""
    postselected: int = 0
    """The qubits that are measured after each experiment. Any 1 discards the outcome."""
    contrast: float = 1.0
    decay_rate: float = 0.0
    """As far as it is known beforehand."""
    noiseless: bool = True
    """Whether nothing lowers the contrast but drawn terms, whose decay is known within a bound."""
    fixed_depth: bool = False
    """Whether every time takes the same gates on a fresh state, so that noise causes no decay."""
    overlap: Overlap = field(default_factory=Overlap)

    @classmethod
    def of(cls, record: Record) -> SignalModel:
        """Return the flags that a record stores of it."""
        return cls(
            whole_powers=record.whole_powers,
            keep_state=record.state_kept,
            noiseless=record.noiseless,
            fixed_depth=record.fixed_depth,
        )

    def empty_record(self, prior: tuple[float, float] | None) -> Record:
        """Return the record before any job."""
        return Record(
            times=[],
            inversions=[],
            outcomes=[],
            prior=prior,
            whole_powers=self.whole_powers,
            state_kept=self.keep_state,
            noiseless=self.noiseless,
            fixed_depth=self.fixed_depth,
            max_decay_rate=_MOST_BY_DRAWS * self.decay_rate * self.noiseless,
        )

    @property
    def may_decay(self) -> bool:
        """Whether noise may make the contrast fall with t, at any rate."""
        return not (self.noiseless or self.fixed_depth)

    def envelope(self, time: float) -> float:
        """Return the expected contrast at a time."""
        return self.contrast * math.exp(-self.decay_rate * time)
