"""Whatever was passed as ``state_preparation``."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
import scipy.sparse
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.circuit.library import HGate, Initialize, SGate, StatePreparation, XGate
from qiskit.quantum_info import Statevector

from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import Matrix
from qiskit_rwpe._gates.sparse import bits_of, sparse_state
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.arrays import unit_vector

_NAME = "state_preparation"
_WIDEST_VECTOR = 24  # Amplitudes for a higher qubit become gates, since all below it get some too.
_LABELS = {"0": "", "1": "x", "+": "h", "-": "xh", "r": "hs", "l": "xhs"}
_LABEL_GATES = {"x": XGate(), "h": HGate(), "s": SGate()}


@runtime_checkable
class Prepared(Protocol):
    """A state of this package's own making, such as a ``TrialState``."""

    def _state(self) -> State: ...


def read_state(value: Any, num_qubits: int, flattener: type[Flattener] = Flattener) -> State:
    """Return the user's ``state_preparation``, where None stands for ``num_qubits`` zeros."""
    if value is None:
        return State.of_gates(Gates(num_qubits, []))
    if isinstance(value, str):
        return State.of_gates(_label(value))
    if isinstance(value, QuantumCircuit | Operation):
        return _of_circuit(value, flattener)
    if isinstance(value, Mapping):
        return _of_mapping(value)
    if isinstance(value, Prepared):
        return value._state()
    if isinstance(value, Statevector | np.ndarray | list | tuple) or scipy.sparse.issparse(value):
        _refuse_bits(value, num_qubits)
        return State.of_vector(*unit_vector(value, _NAME))
    raise TypeError(
        f'{_NAME} must be a QuantumCircuit, a Statevector, amplitudes, a label such as "01+", '
        f"a mapping from labels to amplitudes, or None, not a {type(value).__name__}."
    )


def _of_mapping(mapping: Mapping[Any, Any]) -> State:
    """Return the normalised state of labels and their amplitudes."""
    first = next(iter(mapping), None)
    for label, amplitude in mapping.items():
        if not isinstance(label, str) or not label or set(label) - {"0", "1"}:
            raise ValueError(
                f'{_NAME} as a mapping takes labels of 0 and 1, such as "0101", not {label!r}.'
            )
        if len(label) != len(first or ""):
            raise ValueError(f"{_NAME} has labels of unequal length: {first!r} and {label!r}.")
        if not isinstance(amplitude, numbers.Complex) or not np.isfinite(complex(amplitude)):
            raise ValueError(
                f"{_NAME} gives {label!r} the amplitude {amplitude!r}, which is no finite number."
            )
    held = {label: complex(amplitude) for label, amplitude in mapping.items() if amplitude}
    if not held:
        raise ValueError(f"{_NAME} as a mapping needs an amplitude that is not 0.")
    bits = np.array([[bit == "1" for bit in reversed(label)] for label in held])
    amplitudes = np.array(list(held.values()))
    amplitudes /= np.abs(amplitudes).max()
    return sparse_state(bits, amplitudes / np.linalg.norm(amplitudes))


def _of_circuit(value: QuantumCircuit | Operation, flattener: type[Flattener]) -> State:
    """Return the state of a circuit, in which amplitudes that come first stay amplitudes."""
    circuit = value
    if _holds_amplitudes(value):
        circuit = QuantumCircuit(value.num_qubits)
        circuit.append(value, circuit.qubits)
    reader = flattener(_NAME, is_state=True)
    # A layout moves the qubits, and only gates can follow it.
    stays = isinstance(circuit, QuantumCircuit) and circuit.layout is None
    if not stays or (found := _leading_amplitudes(circuit)) is None:
        return State.of_gates(reader.flatten(value), reader.correction)
    amplitudes, qubits, rest = found
    gates = reader.flatten(rest, in_use=qubits)
    return State(amplitudes, gates, reader.correction)


def _holds_amplitudes(operation: Any) -> bool:
    """Return whether it prepares a list of amplitudes, and not a label, a number or an inverse."""
    return (
        isinstance(operation, Initialize | StatePreparation)
        and operation.name in ("initialize", "state_preparation")
        and len(operation.params) == 2**operation.num_qubits
    )


def _leading_amplitudes(circuit: QuantumCircuit) -> tuple[Matrix, set[int], QuantumCircuit] | None:
    """Return the amplitudes that a circuit sets first, the qubits set, and the other gates."""
    rest = circuit.copy_empty_like()
    touched = set[int]()
    indices = np.zeros(1, dtype=np.int64)
    values = np.ones(1, dtype=complex)
    prepared = set[int]()
    for item in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        is_first = touched.isdisjoint(qubits) and max(qubits, default=0) < _WIDEST_VECTOR
        if is_first and item.name in ("reset", "barrier"):
            continue
        touched.update(qubits if item.name != "barrier" else ())
        if not (is_first and _holds_amplitudes(item.operation)):
            rest._append(item)
            continue
        bits = bits_of(np.arange(len(item.params)), len(qubits))
        indices = np.add.outer(bits @ (1 << np.array(qubits)), indices).ravel()
        values = np.outer(np.array(item.params, dtype=complex), values).ravel()
        prepared.update(qubits)
    if not prepared:
        return None
    amplitudes = np.zeros(2 << max(prepared), dtype=complex)
    amplitudes[indices] = values / np.linalg.norm(values)
    return amplitudes, prepared, rest


def _refuse_bits(value: Any, num_qubits: int) -> None:
    """Refuse a list with a bit for each qubit, which can never be amplitudes."""
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if is_list and len(value) == num_qubits and all(str(bit) in ("0", "1") for bit in value):
        label = "".join(str(bit) for bit in reversed(value))
        raise ValueError(
            f"{_NAME} as a list holds 2**n amplitudes, and this one has a bit for each qubit. "
            f'If its first entry is qubit 0, pass the label "{label}".'
        )


def _label(label: str) -> Gates:
    if not label or set(label) - set(_LABELS):
        raise ValueError(
            f"{_NAME} as a label takes one of the letters {' '.join(_LABELS)} for each qubit, "
            f"with qubit 0 last, not {label!r}."
        )
    letters = enumerate(reversed(label))
    items = [Item(_LABEL_GATES[name], (k,)) for k, letter in letters for name in _LABELS[letter]]
    return Gates(len(label), items)
