"""The split of a Hamiltonian's terms, and the angle of its draws, that take the fewest gates.

A series of the precision σ evolves to a depth, and for a total time, in proportion to 1 / σ. Its
steps cost in proportion to that time. So do its draws, of a 1-norm λ, but their angle has to fall
with λ and with the depth, so that they cost as (λ / σ)².
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._formulas.forms import Form
from qiskit_rwpe._formulas.split import Frame, Split
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._planning.rule import DRAWN_DEPTH

_TOTAL_TIME = 11.0  # Times σ, if nothing decayed.
# Extrapolating takes so many times the steps, and the draws, of one series at the whole precision.
_MORE_STEPS, _MORE_DRAWS = 2.1, 3.0
_LOSSES = np.geomspace(0.02, 0.6, 12)  # Minus the logarithm of the contrast at the depth.
_LOSS_COST = 1.4  # Times the loss, the logarithm of the further time that makes up for it.
_CX_A_TERM, _CX_A_QUBIT = 1.7, 0.23  # In a network, for one rotation and for each qubit of it.
_MOST_LARGE = 30_000  # The gates of more would take too long to find.
_DISTINCT = 1e-6  # Sizes that differ by a smaller share may be equal but for rounding.
# In one power. It takes some dozens of powers to tell the levels of a mixed state apart.
_MOST_DECAY = 0.01
_WIDEST_ANGLE = math.pi / 4  # A wider one would take more rotations.


class Costed(NamedTuple):
    """A split with about its two-qubit gates in all."""

    gates: float
    gates_unsplit: float
    """Those if every term took steps."""
    split: Split
    decay_rate: float
    """What the draws may cause for each unit of length, at a precision of 1."""
    norm: float
    """That of the small terms."""

    def step(self, length: float, span: int, precision: float) -> Step:
        """Return the step of a series of this precision, with the angle of its draws."""
        step = Step.of(length, span, self.split)
        rate = min(self.decay_rate * precision, _MOST_DECAY / (length * step.repeats))
        return step._replace(angle=min(_WIDEST_ANGLE, math.atan2(rate, self.norm)))


def cheapest_split(form: Form, frame: Frame | None, length: float, precision: float) -> Costed:
    """Return the split of a form, if its shortest step has about this length."""
    count = min(len(form.terms), _MOST_LARGE + 1)
    order = np.argpartition(-form.sizes, count - 1)[:count]
    order = order[np.argsort(-form.sizes[order])]
    sizes = np.r_[form.sizes[order], np.zeros(int(count == len(form.terms)))]
    # The last of the large terms. If all sizes are alike, there is no place but the very end.
    ends = np.flatnonzero(sizes[1:] < sizes[:-1] * (1 - _DISTINCT))
    lengths, values = form.terms.lengths(), np.abs(form.terms.coefficients)
    networks = _CX_A_TERM + _CX_A_QUBIT * lengths

    def left(of_each: np.ndarray) -> np.ndarray:
        return np.asarray(of_each.sum() - np.cumsum(of_each[order])[ends]).clip(0)

    # A step holds each term twice and evolves for two lengths. A draw has a CX ladder each way.
    stepped, norms = np.cumsum(networks[order])[ends], left(values)
    drawn = np.outer(DRAWN_DEPTH / 4 / _LOSSES, norms * left(2 * lengths * values))
    time = _TOTAL_TIME / precision
    costs = _MORE_STEPS * stepped / length + _MORE_DRAWS * drawn / precision
    costs *= time * np.exp(_LOSS_COST * _LOSSES)[:, np.newaxis]
    unsplit = float(time * _MORE_STEPS * networks.sum() / length)
    if not len(ends):
        return Costed(unsplit, unsplit, Split(frame=frame), 0.0, 0.0)
    loss, end = np.unravel_index(np.argmin(costs), costs.shape)
    smallest = math.sqrt(sizes[ends[end]] * sizes[ends[end] + 1])
    split = Split(smallest, frame, float(drawn[loss, end] / stepped[end]))
    decay_rate = 2 * float(_LOSSES[loss]) / DRAWN_DEPTH
    return Costed(float(costs[loss, end]), unsplit, split, decay_rate, float(norms[end]))
