"""Second-order steps without an ancilla, in layers of terms that commute.

A step runs the layers forward for half its length, and then backward. The last layer so meets
itself in the middle of a step, and the first between two steps, and each is applied only once.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._formulas import networks, product
from qiskit_rwpe._formulas.terms import acted_on
from qiskit_rwpe._gates.gates import Gates


class Steps(NamedTuple):
    """k steps are ``opening``, then ``body`` k − 1 times, and then ``closing``."""

    opening: Gates
    body: Gates
    closing: Gates

    @classmethod
    def of_one(cls, gates: Gates) -> Steps:
        """Return the steps that are each these gates."""
        return cls(Gates(gates.num_qubits, []), gates, gates)


def plain_steps(layers: list[SparsePauliOp], length: float) -> Steps:
    """Return the gates of steps of exp(iH · length), where H is the sum of the layers."""
    first, *others = layers
    halves = [layer * (length / 2) for layer in others[:-1]]
    inside = [*halves, *(layer * length for layer in others[-1:]), *halves[::-1]]
    opening = networks.plain_rotations(first * (length / 2))
    core = Gates(first.num_qubits, []).then(*map(networks.plain_rotations, inside))
    return Steps(opening, core.then(networks.plain_rotations(first * length)), core.then(opening))


def cheapest_layers(operator: SparsePauliOp) -> list[SparsePauliOp]:
    """Return few layers, with the two that take the most gates at the ends."""
    operator = product.ordered(operator)
    layers: list[list[int]] = []
    for group in _groups(operator):
        _first_that_commutes(operator, layers, group).extend(group)
    *middle, last = sorted((operator[layer] for layer in layers), key=_cost)
    return [*middle[-1:], *middle[:-1], last]


def layers_in_order(operator: SparsePauliOp) -> list[SparsePauliOp]:
    """Return the layers whose steps are those of the terms in their default order."""
    operator = product.ordered(operator)
    layers: list[list[int]] = [[]]
    for term in range(len(operator)):
        if not _commute(operator, layers[-1], [term]):
            layers.append([])
        layers[-1].append(term)
    return [operator[layer] for layer in layers]


def _groups(operator: SparsePauliOp) -> list[list[int]]:
    """Return the terms that act on the same qubits and commute, which have to stay together.

    They share their gates, and only their sum may keep a symmetry, as XX + YY does.
    """
    by_support: dict[bytes, list[list[int]]] = defaultdict(list)
    for term, support in enumerate(acted_on(operator)):
        _first_that_commutes(operator, by_support[support.tobytes()], [term]).append(term)
    return [group for groups in by_support.values() for group in groups]


def _first_that_commutes(
    operator: SparsePauliOp, sets: list[list[int]], terms: list[int]
) -> list[int]:
    """Return the first of ``sets`` that commutes with ``terms``, or append and return a new one."""
    found = next((one for one in sets if _commute(operator, one, terms)), None)
    if found is None:
        sets.append(found := [])
    return found


def _commute(operator: SparsePauliOp, some: list[int], others: list[int]) -> bool:
    x, z = operator.paulis.x, operator.paulis.z
    clashes = (x[some, np.newaxis] & z[others]) ^ (z[some, np.newaxis] & x[others])
    return not (clashes.sum(axis=2) % 2).any()


def _cost(layer: SparsePauliOp) -> int:
    """Return a number that grows with the layer's two-qubit gates."""
    return int(acted_on(layer).sum()) - len(layer)
