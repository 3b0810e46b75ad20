"""Powers whose angles are linear in t, so that a controller can work them out as it runs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import ONE_QUBIT_GATES, Gates, Item
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._powers.oracle import Oracle

# OpenQASM 3 takes angles modulo 2π, which would change a controlled rotation such as crz.
_ELEMENTARY = ONE_QUBIT_GATES | {"cx", "cz", "cp", "swap", "ccx"}
_SAMPLES = np.array([1, 1.618, 2.718])  # No whole number of turns fits the gaps between them.
_WIDEST_CHECKED = 18


class LinearItem(NamedTuple):
    """A gate whose parameters are ``offsets + slopes · t``."""

    item: Item
    offsets: tuple[float, ...]
    slopes: tuple[float, ...]


def elementary(gates: Gates) -> list[Item]:
    """Return the gates, up to a global phase, in those of OpenQASM 3 that any controller has."""
    items = []
    for gate, qubits in synthesised(gates).items:
        if gate.name in _ELEMENTARY:
            items.append(Item(gate, qubits))
        else:
            items += elementary(
                Flattener(gate.name).flatten(gate.definition).on(qubits, gates.num_qubits)
            )
    return items


def linear_power(oracle: Oracle, first_time: float, last_time: float) -> list[LinearItem] | None:
    """Return the oracle's power less its periodic gates, or None if the angles are not linear."""
    if oracle.periodic is None:
        return None
    # At short times no angle has wrapped around yet. The longest such time gives the most digits.
    fits = (_fitted(oracle, first_time * 0.3 / 8.0**k) for k in range(16))
    if (fit := next((fit for fit in fits if fit is not None), None)) is None:
        return None
    if oracle.signal.whole_powers or oracle.num_qubits > _WIDEST_CHECKED:
        return fit
    start = np.kron(oracle.state.vector(), [1, 1]) / math.sqrt(2)
    for time in np.geomspace(first_time, max(first_time, last_time), 5).tolist():
        ours = Gates(oracle.num_qubits, [_at(part, time) for part in fit]).apply(start)
        if abs(np.vdot(ours, oracle.power(time).pieces[0].gates.apply(start))) < 1 - 1e-4:
            return None
    return fit


def _fitted(oracle: Oracle, unit: float) -> list[LinearItem] | None:
    times = (unit * _SAMPLES).tolist()
    samples = [elementary(oracle.power(time).pieces[0].gates) for time in times]
    if len({tuple((gate.name, qubits) for gate, qubits in items) for items in samples}) > 1:
        return None
    fit = []
    for items in zip(*samples, strict=True):
        first, middle, last = (np.array(item.gate.params, dtype=float) for item in items)
        slopes = np.where(np.abs(last - first) < 1e-14 * np.abs(first), 0, last - first) / (
            times[2] - times[0]
        )
        offsets = first - slopes * times[0]
        if np.abs(offsets + slopes * times[1] - middle).max(initial=0) > 1e-12:
            return None
        # An angle that is simply proportional to t keeps all its digits this way.
        slopes = np.where(np.abs(offsets) < 1e-12, last / times[2], slopes)
        offsets[np.abs(offsets) < 1e-12] = 0
        fit.append(LinearItem(items[0], tuple(offsets.tolist()), tuple(slopes.tolist())))
    return fit


def _at(part: LinearItem, time: float) -> Item:
    angles = np.add(part.offsets, np.multiply(part.slopes, time)).tolist()
    return part.item._replace(gate=part.item.gate.base_class(*angles))
