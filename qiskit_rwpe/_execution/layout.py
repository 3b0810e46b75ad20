"""Choosing the physical qubits of a run, by the contrast that they should leave.

A beam search places one qubit after another, each next to those that it shares the most gates with,
so that a chain lies along a chain. Where the best layout needs routing, several are compiled.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate
from scipy.sparse import csgraph

from qiskit_rwpe._circuits.costs import SYSTEM_DEPHASING, TWIRL_PULSES, Site, cost_of
from qiskit_rwpe._circuits.device import Device
from qiskit_rwpe._circuits.factory import Lowering
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._powers.oracle import Oracle, Piece

Places = NDArray[np.intp]

_TYPICAL_POWER = 7
_PROBED_GATES = 2000  # Of each piece.
_BEAM, _MOST_COMPILED = 1000, 4
_LEAST_LOSS = 1e-5  # Of a gate, so that fewer gates are better where no error is stated.
_ROUTED = 4.0  # A gate between distant qubits costs about so many on each coupler between them.
_LOOSE = 1e-3  # The gates that a qubit is taken to share with another if it has none.
_PULSES_A_PAIR = 1.0 + TWIRL_PULSES  # On each qubit of a two-qubit gate.


class _Distances(NamedTuple):
    """Tables with a row and a column for each physical qubit."""

    losses: Floats
    """Of a gate between the two, with any routing."""
    previous: Places
    """The qubit before the column's, on the best path from the row's."""


def chosen_qubits(
    device: Device, oracle: Oracle, time: float, lowering: Callable[[Sequence[int]], Lowering]
) -> list[int]:
    """Return the ancilla's and the system's places, then any qubits that routing passes through."""
    if device.is_all_to_all:
        return list(range(oracle.num_qubits))
    pieces = _sample(oracle, time)
    distances = _distances(device)
    shared = _shared_gates(pieces, oracle.num_qubits)
    layouts = _best_layouts(shared, distances.losses, _own_losses(device, shared))
    pairs = [(layouts[0][one], layouts[0][other]) for one, other in np.argwhere(shared >= 1)]
    candidates = [_with_passages(layout, shared, distances.previous) for layout in layouts]
    if all(pair in device.couplers for pair in pairs):
        return candidates[0]
    return min(candidates, key=lambda qubits: _compiled_loss(device, pieces, lowering(qubits)))


def probe(oracle: Oracle, time: float) -> QuantumCircuit:
    """Return a short circuit with the interactions of the whole run, to choose a layout by."""
    circuit = QuantumCircuit(oracle.num_qubits, 1)
    for piece in _sample(oracle, time):
        circuit.compose(piece.gates.circuit(), inplace=True)
        circuit.barrier()
    circuit.measure(0, 0)
    return circuit


def _sample(oracle: Oracle, time: float) -> list[Piece]:
    """Return the start of each piece of a typical experiment, in standard gates."""
    # A power of a gate of finite order can be empty, but two in a row cannot both be.
    is_repeated = oracle.linear_from and oracle.signal.whole_powers
    times = [_TYPICAL_POWER * time] if is_repeated else [time, 2 * time]
    start = oracle.state.preparation().after_ancilla().then(Gates(0, [Item(HGate(), (0,))]))
    pieces = [Piece(start), *(piece for time in times for piece in oracle.power(time).pieces)]
    return [
        Piece(synthesised(Gates(oracle.num_qubits, gates.items[:_PROBED_GATES])), repeats)
        for gates, repeats in pieces
    ]


def _shared_gates(pieces: list[Piece], width: int) -> Floats:
    """Return the gates that each two qubits share. Every qubit is tied to the one before it."""
    shared = _LOOSE * (np.eye(width, k=1) + np.eye(width, k=-1))
    for gates, repeats in pieces:
        for item in gates.items:
            if len(item.qubits) > 1:
                shared[np.ix_(item.qubits, item.qubits)] += repeats
    np.fill_diagonal(shared, 0)
    _, parts = csgraph.connected_components(shared >= 1)
    # Such a loose tie is needed only between parts that share no gate.
    return np.where((shared < 1) & np.equal.outer(parts, parts), 0, shared)


def _distances(device: Device) -> _Distances:
    direct = np.full((device.target.num_qubits,) * 2, math.inf)
    for pair, cost in device.couplers.items():
        direct[pair] = _LEAST_LOSS + cost.loss + _PULSES_A_PAIR * device.pulses[list(pair)].sum()
    paths, previous = csgraph.shortest_path(direct, return_predecessors=True)
    losses = np.where(np.isfinite(direct), direct, _ROUTED * paths)
    return _Distances(losses, previous.astype(np.intp))


def _own_losses(device: Device, shared: Floats) -> Floats:
    """Return the loss by waiting and readout, with a row for each qubit and a column a place."""
    gates = shared.sum(axis=1)
    gate_seconds = np.median([cost.seconds for cost in device.couplers.values()])
    # The busiest qubit sets the length of a circuit, and itself waits about as long as it works.
    losses = np.outer((2 * gates.max() - gates) * gate_seconds, device.dephasing)
    losses[1:] *= SYSTEM_DEPHASING
    losses[0] += device.readouts
    # A part of the device that is too small cannot hold all the qubits.
    return np.where(device.part_sizes >= len(shared), losses, math.inf)


def _best_layouts(shared: Floats, losses: Floats, own_losses: Floats) -> list[list[int]]:
    """Return the layouts of least loss, the best first, each with the ancilla somewhere else."""
    order = [0]
    layouts, totals = np.arange(len(losses))[:, np.newaxis], own_losses[0]
    while len(order) < len(shared):
        ties = shared[order].sum(axis=0)
        ties[order] = -1
        qubit = int(np.argmax(ties))
        grown = totals[:, np.newaxis] + own_losses[qubit]
        for column in np.flatnonzero(shared[qubit, order]):
            grown += shared[qubit, order[column]] * losses[layouts[:, column]]
        np.put_along_axis(grown, layouts, math.inf, axis=1)
        rows, places = np.unravel_index(_least(grown.ravel(), _BEAM), grown.shape)
        layouts, totals = np.c_[layouts[rows], places], grown[rows, places]
        order.append(qubit)
    firsts = np.sort(np.unique(layouts[:, 0], return_index=True)[1])[:_MOST_COMPILED]
    return list(layouts[firsts][:, np.argsort(order)].tolist())


def _least(values: Floats, count: int) -> Places:
    """Return the indices of so many of the least finite values, in rising order."""
    some = np.argpartition(values, min(count, len(values) - 1))[:count]
    some = np.sort(some[np.isfinite(values[some])])
    return some[np.argsort(values[some], kind="stable")]


def _with_passages(layout: list[int], shared: Floats, previous: Places) -> list[int]:
    """Return the layout, and the qubits on the paths between those of it that share gates."""
    passages = set()
    for one, other in np.argwhere(np.triu(shared)):
        place = layout[other]
        while (place := int(previous[layout[one], place])) != layout[one]:
            passages.add(place)
    return [*layout, *sorted(passages.difference(layout))]


def _compiled_loss(device: Device, pieces: list[Piece], lowering: Lowering) -> float:
    total = device.readouts[lowering.qubits[0]]
    for gates, repeats in pieces:
        circuit = lowering.lower(gates)
        places = dict(zip(circuit.qubits, lowering.qubits, strict=True))
        cost = cost_of(circuit.data, Site(device, places))
        total += repeats * (cost.loss + _LEAST_LOSS * cost.two_qubit_gates)
    return float(total)
