"""Any number of levels in a register of a few qubits, with one basis state a level."""

from __future__ import annotations

import math

import numpy as np

from qiskit_rwpe._classical.krylov import MAX_LEVELS, Levels
from qiskit_rwpe._gates.support import Indices


def compressed(levels: Levels, lumped: float = 1e-3) -> Levels:
    """Return as many levels as a register has states: the heaviest, and lumps of the others.

    Levels that weigh ``lumped`` in all may share a basis state.
    """
    order = np.argsort(-levels.weights, kind="stable")
    weight_from = np.cumsum(levels.weights[order][::-1])[::-1]  # Of each level and all lighter.
    needed = np.count_nonzero(weight_from > lumped) + 1
    size = min(MAX_LEVELS, 2 ** max(1, math.ceil(math.log2(needed))))
    table = np.column_stack([levels.values, levels.weights, levels.errors])
    spare = table[order[0]] * [1, 0, 1]  # Noise may fill it, so it too stands for a true level.
    if len(order) <= size:
        return Levels(*np.vstack([table, *[spare] * (size - len(order))]).T)
    num_lumps = 1 if weight_from[size - 1] <= lumped else size // 2
    own = order[: size - num_lumps]
    rest = np.sort(order[size - num_lumps :])
    # Each lump holds neighbours, and about the same weight as the others.
    running = np.cumsum(levels.weights[rest])
    cuts = np.searchsorted(running, running[-1] * np.arange(1, num_lumps) / num_lumps)
    lumps = [_lump(levels, members) if len(members) else spare for members in np.split(rest, cuts)]
    return Levels(*np.vstack([table[own], lumps]).T)


def _lump(levels: Levels, members: Indices) -> tuple[float, float, float]:
    """Return the value, weight and error of one level that stands for several."""
    values, weights = levels.values[members], levels.weights[members]
    error = np.ptp(values) + levels.errors[members].max()
    return float(np.average(values, weights=weights)), float(weights.sum()), float(error)
