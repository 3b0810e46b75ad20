"""Orbitals and a shift that make the small terms of a molecule smaller.

F · (N − n) is 0 among the states of n electrons, for any one-body operator F, so it may be taken
from the Hamiltonian (Loaiza and Izmaylov, arXiv:2304.13772). L-BFGS varies F and the orbitals.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import expm, expm_frechet
from scipy.optimize import minimize

from qiskit_rwpe._chemistry.integrals import Integrals, Tensor
from qiskit_rwpe._gates.matrices import Floats

MOST_STEPS = 150
_SETTLED, _PATIENCE = 0.003, 5  # It stops once so many steps gain a smaller share than this.
_LEAST_COST = 1e-9  # Rounding can take that of no terms at all below 0.
SMOOTH = 1e-3
"""Of the size from which a term is large. Below it, |term| is rounded off."""


def shifted(integrals: Integrals, shift: Floats, num_electrons: int) -> Integrals:
    """Return restricted integrals less F · (N − n)."""
    one_body = integrals.one_body[0] + (num_electrons - 1) * shift
    two_body = _less(integrals.two_body[0].copy(), shift)
    return Integrals.restricted(integrals.constant, one_body, two_body)


def optimised(
    two_body: Tensor, large: float, *, may_shift: bool, on_step: Callable[[], object]
) -> tuple[Floats, Floats]:
    """Return the rotation of the orbitals, and F in the new ones.

    A term costs its size up to about ``large``, from where it takes steps at a fixed price.
    """
    count = len(two_body)
    unit = float(np.abs(two_body).max())
    table, saturation = (two_body / unit).astype(np.float32), 4 * large / unit

    def unpacked(unknowns: Floats) -> tuple[Floats, Floats]:
        """One square holds the generator as its odd part, and F as its even part."""
        square = unknowns.reshape(count, count)
        return square - square.T, may_shift * (square + square.T) / count

    def objective(unknowns: Floats) -> tuple[float, Floats]:
        generator, shift = unpacked(unknowns)
        rotation, turned = expm(generator), table
        for _ in range(4):
            turned = turned.reshape(count, -1).T @ rotation.astype(np.float32)
        turned = turned.reshape(table.shape)
        terms = _less(turned.copy(), shift)
        # Terms of one spin are half as many as those of two.
        cost, slopes = _costs(terms, saturation)
        same_cost, same_slopes = _costs(terms - terms.swapaxes(1, 3), saturation)
        slopes += same_slopes
        by_rotation = 4 * turned.reshape(count, -1) @ slopes.reshape(count, -1).T
        by_generator = expm_frechet(generator.T, rotation @ by_rotation)[1]
        by_shift = -2 * may_shift * np.einsum("pqrr", slopes) / count
        gradient = by_generator - by_generator.T + by_shift + by_shift.T
        total = max(cost + same_cost / 2, _LEAST_COST)
        return np.log(total), gradient.ravel() / total

    history: list[float] = []

    def after_a_step(intermediate_result: Any) -> None:
        on_step()
        history.append(intermediate_result.fun)
        if len(history) > _PATIENCE and history[-1 - _PATIENCE] - history[-1] < _SETTLED:
            raise StopIteration

    best = minimize(
        objective,
        np.zeros(count**2),
        jac=True,
        method="L-BFGS-B",
        callback=after_a_step,
        options={"maxiter": MOST_STEPS, "ftol": 0.0, "gtol": 0.0},
    )
    generator, shift = unpacked(best.x)
    return expm(generator), unit * shift


def _less(two_body: Tensor, shift: Floats) -> Tensor:
    """Take F · N from the table, in place."""
    for orbital in range(len(shift)):
        two_body[:, :, orbital, orbital] -= shift
        two_body[orbital, orbital] -= shift
    return two_body


def _costs(terms: Tensor, saturation: float) -> tuple[float, Tensor]:
    """Return the sum of size / (1 + size / saturation), and its slope by each term."""
    sizes = np.sqrt(terms * terms + np.float32(SMOOTH * saturation) ** 2)
    shares = saturation / (saturation + sizes)
    floor = terms.size * SMOOTH * saturation / (1 + SMOOTH)
    return float(np.sum(sizes * shares, dtype=float)) - floor, terms / sizes * shares * shares
