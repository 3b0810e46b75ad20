"""Whether a provider can hold a run, and on which of its qubits and in which gates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from qiskit_rwpe._circuits.device import CLIFFORD_PAIRS, Device
from qiskit_rwpe._circuits.factory import Lowering
from qiskit_rwpe._execution import layout, lowering
from qiskit_rwpe._execution.ion_gates import has_ion_gates
from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._gates.gates import ONE_QUBIT_GATES
from qiskit_rwpe._powers.oracle import Oracle

_MAX_STATEVECTOR_QUBITS = 30
_IN_CX, _CX_OR_CZ = frozenset({"u", "cx"}), frozenset({"cx", "cz"})


class Placement(NamedTuple):
    """How the pieces of one oracle are compiled."""

    lowering: Lowering
    names: frozenset[str]
    """The gates that the compiled pieces may hold."""
    qubits: list[int] | None
    """The physical qubits, or None where any will do."""
    is_in_cx: bool
    """Whether CX stands in for the device's own gate until the circuit is twirled."""


def placement_of(
    capabilities: Capabilities,
    oracle: Oracle,
    first_time: float,
    qubits: Sequence[int] | None,
    *,
    twirl: bool,
    portable: bool,
    is_placed_later: bool,
) -> Placement:
    """Return the placement, on the ``qubits`` of an earlier part of the run if they still work."""
    device = capabilities.device
    is_in_cx = _lacks_a_pair_to_twirl(capabilities, twirl)
    if device is None or is_placed_later or not _needs_placing(device):
        names = _free_names(capabilities, twirl=twirl, portable=portable)
        return Placement(lowering.free_lowering(oracle.num_qubits, names), names, None, is_in_cx)
    lowering_on = partial(lowering.placed_lowering, device, in_cx=is_in_cx)
    if not qubits or not device.connects(qubits):
        qubits = layout.chosen_qubits(device, oracle, first_time, lowering_on)
    names = _IN_CX if is_in_cx else frozenset(device.target.operation_names)
    return Placement(lowering_on(qubits), names, list(qubits), is_in_cx)


def takes_any_matrix(capabilities: Capabilities, *, twirl: bool) -> bool:
    """Return whether the provider is a noiseless simulator that gets matrices as they are."""
    return _free_names(capabilities, twirl=twirl, portable=False) >= lowering.MATRICES


def width_refusal(
    capabilities: Capabilities, needed: int, qubits: Sequence[int] | None
) -> str | None:
    """Return why the provider cannot hold a run on so many qubits, if it cannot."""
    if capabilities.target is not None:
        most = capabilities.target.num_qubits
    else:
        most = _MAX_STATEVECTOR_QUBITS if capabilities.noiseless else None
    if most and needed > most:
        return (
            f"The run needs {needed} qubits, with the ancilla, but {capabilities.name} has {most}."
        )
    if capabilities.device and needed > (working := capabilities.device.part_sizes.max()):
        return (
            f"The run needs {needed} connected qubits, with the ancilla, but the largest working "
            f"part of {capabilities.name} has {working}: other qubits or couplers are out of order."
        )
    if qubits and (len(qubits) < needed or (most and max(qubits) >= most)):
        return f"The checkpoint's qubits {qubits} do not fit {capabilities.name}."
    return None


def _lacks_a_pair_to_twirl(capabilities: Capabilities, twirl: bool) -> bool:
    """Return whether CX has to stand in until the end, for a gate with a free angle."""
    target = capabilities.target
    has_a_pair = target is None or not CLIFFORD_PAIRS.isdisjoint(target.operation_names)
    return not has_a_pair and (twirl or has_ion_gates(target))


def _needs_placing(device: Device) -> bool:
    """Return whether pieces are compiled for the device itself, and not for a list of its gates."""
    return not device.is_all_to_all or _CX_OR_CZ.isdisjoint(device.target.operation_names)


def _free_names(capabilities: Capabilities, *, twirl: bool, portable: bool) -> frozenset[str]:
    """Return the gates for pieces that are not placed here."""
    device, target = capabilities.device, capabilities.target
    listed = (
        lowering.PORTABLE | lowering.MATRICES if target is None else set(target.operation_names)
    )
    is_placed_later = device is not None and not device.is_all_to_all
    if is_placed_later or _CX_OR_CZ.isdisjoint(listed) or (portable and capabilities.noiseless):
        names = lowering.PORTABLE
    else:
        names = lowering.PORTABLE & listed
    if capabilities.needs_cliffords:
        names -= {"u"}  # Runtime's twirling gives wrong outcomes for two of them in one layer.
    if twirl or capabilities.needs_cliffords:
        return names & (ONE_QUBIT_GATES | CLIFFORD_PAIRS)
    if capabilities.takes_matrices and listed >= lowering.MATRICES:
        return names if portable or is_placed_later else names | lowering.MATRICES | {"sxdg"}
    return names
