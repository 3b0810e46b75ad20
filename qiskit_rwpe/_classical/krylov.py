"""The eigenvalues that a state holds, and their weights, by Lanczos and Arnoldi iteration.

A Ritz value that has not converged is no eigenvalue, so each comes with its residual, within which
there is one. Converged or not, together they reproduce <ψ|U(t)|ψ> up to a time that grows with the
number of steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from qiskit_rwpe._gates.matrices import Floats, Matrix, diagonalised
from qiskit_rwpe._gates.memory import available_bytes

MAX_LEVELS = 1024
_DENSE = 256  # Up to this size, diagonalising outright is quicker.
_LARGEST_DENSE = 2048  # Up to this size, it is the last resort of Lanczos.
_ROUNDING = 1e-13
_FAINT = 0.002  # A default run does not see a lighter level.
_LIGHT_WORK = 2e8  # Multiplications, about half a second, that levels worth merely reporting get.
_WORK_A_CALL = 1e3  # The entries that a call to NumPy costs, however short its arrays are.
_MOST_WORK, _BYTES_AN_AMPLITUDE = 1e11, 16
_PASSES = 4  # Over each entry.
_USUAL_STEPS, _SECONDS = 150, 3.5e-9  # The second is for each multiplication.


class Levels(NamedTuple):
    """Values, the state's weight on each, and how far each may be off."""

    values: Floats
    weights: Floats
    errors: Floats
    horizon: float = math.inf
    """The time up to which they give the state's signal exactly, whatever their errors."""

    def faintest(self, min_weight: float | None) -> float:
        """Return the weight from which a level has to be right: well below any that is wanted."""
        return min(min_weight or 1.0, float(self.weights.max())) / 4

    def coverage(self, tolerance: float, least: float) -> tuple[float, float]:
        """Return an error, and the weight above which it covers every level.

        It covers all of the weight ``least``, and of the others those within ``tolerance``.
        """
        error = float(self.errors[self.weights >= least].max(initial=0))
        floor = float(self.weights[self.errors > max(error, tolerance)].max(initial=0))
        return float(self.errors[self.weights > floor].max(initial=error)), floor

    def truncation(self, tolerance: float, least: float) -> tuple[float, float]:
        """Return the same, but vouch for no lighter level if the error is past ``tolerance``."""
        error, floor = self.coverage(tolerance, least)
        return error, floor if error <= tolerance else least


class Work(NamedTuple):
    """What applying a unitary to one vector takes."""

    size: int
    """That of the vector."""
    calls: float
    """The gates, or whatever else takes a few calls to NumPy."""
    entries: float
    """The amplitudes that they all touch."""
    most_levels: float = math.inf

    @property
    def multiplications(self) -> float:
        """The multiplications that take as long."""
        return _PASSES * (self.entries + self.calls * _WORK_A_CALL)

    def num_steps(self, enough: float = math.inf) -> float:
        """Return the usual number of levels found, if no power is higher than ``enough``."""
        return self.size if self.size <= _DENSE else min(enough, _USUAL_STEPS, self.most_levels)

    def is_affordable(self, enough: float) -> bool:
        """Return whether that many fit the memory, and the work after which iteration gives up."""
        steps = self.num_steps(enough)
        fits = _BYTES_AN_AMPLITUDE * self.size * steps <= available_bytes()
        return fits and steps * self.multiplications <= _MOST_WORK

    def seconds(self, enough: float) -> float:
        """Return about how long finding them takes."""
        steps = self.num_steps(enough)
        one = self.multiplications if self.size > _DENSE else _PASSES * self.entries
        return _SECONDS * steps * (one + steps * (self.size + 4 * steps))


class Accuracy(NamedTuple):
    """When to stop."""

    tolerance: float
    min_weight: float | None = None
    enough_time: float = math.inf
    """A horizon that is as good as convergence."""
    most_work: float = _MOST_WORK
    """The multiplications after which to give up."""

    def is_met(self, levels: Levels, work: float) -> bool:
        """Return whether more steps are not worth their cost."""
        least = levels.faintest(self.min_weight)
        stray = levels.weights[levels.errors > self.tolerance].max(initial=0)
        if work < _LIGHT_WORK:
            return bool(stray < min(least, _FAINT))
        return bool(stray < least or levels.horizon >= self.enough_time or work > self.most_work)


EXACTLY = Accuracy(_ROUNDING)


def hermitian_levels(matrix: Any, vector: Matrix, accuracy: Accuracy) -> Levels:
    """Return the levels of a sparse Hermitian matrix whose eigenvalues lie within ±1."""
    size = len(vector)
    if size <= _DENSE:
        return _dense(*np.linalg.eigh(matrix.toarray()), vector, accuracy)
    phase = vector[np.argmax(np.abs(vector))]
    now = vector * (abs(phase) / phase)
    if not np.iscomplexobj(matrix) and np.abs(now.imag).max() < _ROUNDING / size:
        now = now.real.copy()
    # Without reorthogonalisation memory stays flat, and an eigenvalue comes back in copies.
    before, diagonal, beside, checked = np.zeros_like(now), [], [0.0], 0
    for steps in range(1, MAX_LEVELS + 1):
        after = matrix @ now - beside[-1] * before
        diagonal.append(np.vdot(now, after).real)
        after = after - diagonal[-1] * now
        beside.append(float(np.linalg.norm(after)))
        if steps >= 1.3 * checked or steps == MAX_LEVELS or beside[-1] < _ROUNDING:
            values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, beside[1:-1])
            residuals = beside[-1] * np.abs(vectors[-1])
            # Gauss quadrature is exact to degree 2·steps − 1, and exp(iHt) is near a polynomial.
            degree = max(0.0, 2 * steps - 10 - 12 * steps ** (1 / 3))
            horizon = degree / min(1.0, 0.55 * float(np.ptp(values)) + 1e-300)
            found = merged(values.astype(float), vectors[0] ** 2, residuals, accuracy)
            levels = found._replace(horizon=horizon)
            checked = steps
            if beside[-1] < _ROUNDING or accuracy.is_met(
                levels, steps * (matrix.nnz + 8 * size + 400 * steps)
            ):
                break
        before, now = now, after / beside[-1]
    stray = levels.weights[levels.errors > accuracy.tolerance].max(initial=0)
    if size <= _LARGEST_DENSE and stray >= levels.faintest(accuracy.min_weight):
        return _dense(*np.linalg.eigh(matrix.toarray()), vector, accuracy)
    return levels


def unitary_levels(
    apply: Callable[[Matrix], Matrix], vector: Matrix, work: Work, accuracy: Accuracy
) -> Levels:
    """Return the eigenphases of a unitary, which ``apply`` applies to a vector or to columns."""
    size = len(vector)
    if size > _DENSE:
        most = int(
            min(size, MAX_LEVELS, max(2, available_bytes() / (_BYTES_AN_AMPLITUDE * size) - 6))
        )
        return _arnoldi(apply, vector, work, accuracy, most)
    # A state of few levels is done in fewer steps than the whole matrix would cost.
    if few := int(size * work.entries / (work.entries + work.calls * _WORK_A_CALL) / 4):
        levels = _arnoldi(apply, vector, work, EXACTLY, few)
        if not levels.errors.any():
            return levels._replace(horizon=math.inf)
    return _dense(*diagonalised(apply(np.eye(size, dtype=complex))), vector, EXACTLY)


def _arnoldi(
    apply: Callable[[Matrix], Matrix], vector: Matrix, work: Work, accuracy: Accuracy, most: int
) -> Levels:
    size = len(vector)
    # Memory is taken only as rows are written.
    basis, hessenberg = (
        np.empty((most, size), dtype=complex),
        np.zeros((most + 1, most), dtype=complex),
    )
    basis[0], checked = vector, 0
    for steps in range(1, most + 1):
        after, known = apply(basis[steps - 1]), basis[:steps]
        for _ in range(2):
            overlaps = (known @ after.conj()).conj()
            after = after - overlaps @ known
            hessenberg[:steps, steps - 1] += overlaps
        norm = hessenberg[steps, steps - 1] = float(np.linalg.norm(after))
        if steps >= 1.5 * checked or steps == most or norm < _ROUNDING:
            levels, checked = _szego(hessenberg[: steps + 1, :steps], accuracy), steps
            spent = steps * (work.multiplications + steps * (size + 4 * steps))
            if norm < _ROUNDING or steps == most or accuracy.is_met(levels, spent):
                break
        basis[steps] = after / norm
    return levels


def merged(values: Floats, weights: Floats, errors: Floats, accuracy: Accuracy) -> Levels:
    """Return the levels in order, with those that no run could tell apart as one."""
    order = np.argsort(values)
    values, weights, errors = values[order], weights[order] + 1e-300, errors[order]
    cells = np.floor(values / (accuracy.tolerance / 8))
    apart = np.diff(cells, prepend=-np.inf) > 0
    starts = np.flatnonzero(apart & (np.diff(values, prepend=-np.inf) > accuracy.tolerance / 1000))
    counts = np.diff(starts, append=len(values))
    totals = np.add.reduceat(weights, starts)
    away = values - np.repeat(values[starts], counts)
    means = values[starts] + np.add.reduceat(weights * away, starts) / totals
    errors = np.minimum.reduceat(errors, starts) + np.maximum.reduceat(away, starts)
    return Levels(means, totals / totals.sum(), np.where(errors < _ROUNDING, 0, errors))


def _dense(values: Floats, vectors: Matrix, vector: Matrix, accuracy: Accuracy) -> Levels:
    return merged(values, np.abs(vector.conj() @ vectors) ** 2, np.zeros(len(values)), accuracy)


def _szego(hessenberg: Matrix, accuracy: Accuracy) -> Levels:
    """Return the levels of the unitary that differs from the projected one in its last column."""
    square = hessenberg[:-1].copy()
    last = (
        np.linalg.qr(square[:, :-1], mode="complete")[0][:, -1] if len(square) > 1 else np.ones(1)
    )
    overlap = np.vdot(last, square[:, -1])
    square[:, -1] = last * np.exp(1j * np.angle(overlap))
    defect = math.hypot(1 - abs(overlap), abs(hessenberg[-1, -1]))
    angles, vectors = diagonalised(square)
    levels = merged(angles, np.abs(vectors[0]) ** 2, defect * np.abs(vectors[-1]), accuracy)
    return levels._replace(horizon=len(square) - 1.0)
