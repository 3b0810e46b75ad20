"""A target's working qubits and couplers, and what an operation on them costs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.transpiler import CouplingMap, Target
from scipy.sparse import csgraph

from qiskit_rwpe._gates.matrices import Floats

CLIFFORD_PAIRS = frozenset({"cx", "cz", "ecr", "iswap"})
WRAPPING = frozenset({"crx", "cry", "crz", "cu", "cu3", "xx_plus_yy", "xx_minus_yy"})
"""Gates that change when an angle gains 2π. OpenQASM 3 and QIR take angles modulo that."""
_OUT_OF_ORDER = 0.5  # IBM marks such a gate with an error of 1. A readout is a coin flip at 0.5.


class GateCost(NamedTuple):
    """What one operation takes. See :class:`Cost`."""

    loss: float = 0.0
    seconds: float = 0.0


class Device:
    """What a target states of its qubits. An unstated error or duration counts as 0.

    Attributes:
        couplers: The cost of a gate between two working qubits, for each pair that has one.
    """

    def __init__(self, target: Target) -> None:
        self.target, self._qubits = target, range(target.num_qubits)
        self._out_of_order: dict[tuple[int, ...], bool] = {}
        couplings = target.build_coupling_map()
        self.is_all_to_all = couplings is None
        self.couplers: dict[tuple[int, int], GateCost] = {}
        for pair in () if couplings is None else couplings.get_edges():
            cost = self._best_gate(pair)
            if math.isfinite(cost.loss) and not self.is_out_of_order(pair):
                self.couplers[pair] = min(cost, self.couplers.get(pair, cost))
                self.couplers[pair[::-1]] = self.couplers[pair]

    @cached_property
    def pulses(self) -> Floats:
        """The loss of one gate on each qubit."""
        return np.array([self._worst_gate((qubit,)).loss for qubit in self._qubits])

    @cached_property
    def readouts(self) -> Floats:
        """That of measuring it. A flipped outcome counts twice against the contrast."""
        errors = (self._stated("measure", (qubit,))[0] for qubit in self._qubits)
        return np.array([_loss(min(2 * error, 1.0), limit=1.0) for error in errors])

    @cached_property
    def dephasing(self) -> Floats:
        """Its 1 / T₂."""
        properties = self.target.qubit_properties or [None] * len(self._qubits)
        return np.array([1 / (getattr(one, "t2", None) or math.inf) for one in properties])

    @cached_property
    def part_sizes(self) -> NDArray[np.intp]:
        """For each qubit, the number of qubits that working couplers join it with, itself too."""
        if self.is_all_to_all:
            return np.full(len(self._qubits), len(self._qubits))
        parts = self._parts(self._qubits)
        return np.asarray(np.bincount(parts)[parts])

    def connects(self, qubits: Sequence[int]) -> bool:
        """Return whether working couplers among these qubits join them all."""
        return self.is_all_to_all or not self._parts(qubits).any()

    def cost(self, name: str, qubits: tuple[int, ...]) -> GateCost:
        """Return the cost of one operation. Any gate on a coupler costs what its best one does."""
        if len(qubits) == 2 and (coupler := self.couplers.get((qubits[0], qubits[1]))):
            return coupler
        error, seconds = self._stated(name, qubits)
        return GateCost(_loss(error), seconds)

    def is_out_of_order(self, qubits: tuple[int, ...]) -> bool:
        """Return whether one of the qubits is marked so, or their coupler in either direction."""
        if qubits not in self._out_of_order:
            worst = max(self._worst_gate(qubits), self._worst_gate(qubits[::-1]))
            own = sum(self.pulses[qubit] + self.readouts[qubit] for qubit in qubits)
            self._out_of_order[qubits] = not math.isfinite(worst.loss + own)
        return self._out_of_order[qubits]

    def among(self, qubits: Sequence[int]) -> Target:
        """Return the target of the working gates among ``qubits``, renumbered from 0."""
        index = {qubit: position for position, qubit in enumerate(qubits)}
        part = Target(num_qubits=len(qubits))
        for name in self._gates:
            operation = self.target.operation_from_name(name)
            if None in self.target[name]:
                part.add_instruction(operation, name=name)
            elif places := {
                tuple(index[qubit] for qubit in key): properties
                for key, properties in self.target[name].items()
                if all(qubit in index for qubit in key) and not self.is_out_of_order(key)
            }:
                if name == "iswap":  # Qiskit cannot turn one round.
                    places = {key[::-1]: value for key, value in places.items()} | places
                part.add_instruction(operation, places, name=name)
        return part

    def with_cx(self, qubits: Sequence[int]) -> Target:
        """Return a target with the same working couplers as :meth:`among`, and CX and U alone."""
        couplings = None
        if not self.is_all_to_all:
            couplings = CouplingMap(np.argwhere(self._adjacency(qubits)).tolist())
        return Target.from_configuration(["u", "cx"], len(qubits), couplings)

    @cached_property
    def _gates(self) -> list[str]:
        return list(_usable_gates(self.target))

    def _parts(self, qubits: Sequence[int]) -> NDArray[np.intp]:
        """Return for each of the qubits the number of its connected part."""
        return np.asarray(csgraph.connected_components(self._adjacency(qubits))[1])

    def _adjacency(self, qubits: Sequence[int]) -> Floats:
        table = np.zeros((self.target.num_qubits,) * 2)
        for pair in self.couplers:
            table[pair] = 1
        return table[np.ix_(qubits, qubits)]

    def _worst_gate(self, qubits: tuple[int, ...]) -> GateCost:
        return max(self._costs_on(qubits), default=GateCost())

    def _best_gate(self, qubits: tuple[int, ...]) -> GateCost:
        return min(self._costs_on(qubits), default=GateCost(math.inf))

    def _costs_on(self, qubits: tuple[int, ...]) -> Iterator[GateCost]:
        for name in self._gates:
            if self.target.instruction_supported(name, qubits):
                error, seconds = self._stated(name, qubits)
                yield GateCost(_loss(error), seconds)

    def _stated(self, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
        found = self.target[name].get(qubits) if name in self.target else None
        return getattr(found, "error", None) or 0.0, getattr(found, "duration", None) or 0.0


def _loss(error: float, limit: float = _OUT_OF_ORDER) -> float:
    return -math.log1p(-error) if error < limit else math.inf


def _usable_gates(target: Target) -> Iterator[str]:
    """Yield all but ``WRAPPING`` and IBM's fractional gates, which take only some angles."""
    has_fixed_pair = any(pair in target for pair in CLIFFORD_PAIRS)
    for name in sorted(set(target.operation_names) - WRAPPING):
        is_fractional = (name == "rzz" and has_fixed_pair) or (name == "rx" and "sx" in target)
        if isinstance(target.operation_from_name(name), Gate) and not is_fractional:
            yield name
