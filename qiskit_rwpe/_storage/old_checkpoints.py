"""What a checkpoint that began in format version 1 or 2 needs in order to go on.

Those versions stored digests of their choices, and not the choices. Data from two formulas would
not share one eigenvalue, so each choice is found again here, as the one that has that digest.
The numbers below are those releases', and never change.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Operation
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import SuzukiTrotter

from qiskit_rwpe._execution.progress import ProblemProgress
from qiskit_rwpe._formulas import networks, product
from qiskit_rwpe._formulas.steps import Step
from qiskit_rwpe._formulas.terms import acted_on
from qiskit_rwpe._gates.control import block_controlled, phase_on
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import Gates, Item
from qiskit_rwpe._gates.matrices import MAX_DENSE_QUBITS, Matrix
from qiskit_rwpe._inputs.formula import Formula, read_formula
from qiskit_rwpe._inputs.function import Function
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian, read_hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._inputs.state import read_state
from qiskit_rwpe._inputs.types import Arguments
from qiskit_rwpe._inputs.unitary import Unitary, read_gates, read_unitary
from qiskit_rwpe._models.errors import SystematicErrors
from qiskit_rwpe._powers.formula_check import step_error, with_error
from qiskit_rwpe._powers.oracle import Oracle, Requirements

_UNIT = 0.8 * math.pi  # The time of one power, for an operator of norm 1.
_NO_FORMULA = digest([])
_LENGTHS_AN_OCTAVE, _OCTAVES_BELOW, _OCTAVES_ABOVE = 16, 40, 5  # Version 2's steps, around _UNIT.
_CENTRES_A_UNIT = 8
_FUNCTION_UNITS = 64  # The later of the two times at which a function's gates were digested.


class Recovered(NamedTuple):
    """A problem as an earlier release ran it."""

    operand: Operand
    identity: dict[str, str]
    """The digests that that release would have stored of it."""
    step: Step | None = None
    centre: float = 0.0
    """The energy around which that step's eigenphases are read."""
    error: SystematicErrors | None = None
    """That step's, which is checked on the host since no other step ran beside it."""

    def completed(self, oracle: Oracle) -> Oracle:
        """Return the oracle of the step with its centre and its error."""
        if self.error is None:
            return oracle
        return with_error(replace(oracle, centre=self.centre * oracle.unit_time), self.error)


def recovered(
    saved: ProblemProgress, operand: Operand, given: Arguments, needs: Requirements
) -> Recovered:
    """Return the problem with the choices of the release that began ``saved``."""
    if (
        isinstance(given.preparation, QuantumCircuit | Operation)
        and len(operand.state.amplitudes) > 1
    ):
        operand, given = _with_gates_for_amplitudes(operand, given)
    if isinstance(operand, Function):
        reader = _AsDefined if saved.begun_in == 1 else Flattener
        is_exact = needs.allows_shortcut and operand.num_qubits <= MAX_DENSE_QUBITS
        return Recovered(
            operand, operand.digests(reader, _FUNCTION_UNITS, exact_evolution=is_exact)
        )
    if isinstance(operand, Unitary):
        old = _unitary_of_version_1(operand, given) if saved.begun_in == 1 else {}
        return Recovered(operand, operand.identity | old)
    if saved.begun_in == 1:
        return _energy_of_version_1(saved, operand, given, needs)
    return _energy_of_version_2(saved, operand, needs)


def _with_gates_for_amplitudes(operand: Operand, given: Arguments) -> tuple[Operand, Arguments]:
    """Return the problem with its ``initialize`` as gates, which is how both versions read it."""
    gates = Flattener("state_preparation", is_state=True).flatten(given.preparation)
    given = given._replace(preparation=gates.circuit())
    if isinstance(operand, Function):
        return replace(operand, preparation=given.preparation), given
    if isinstance(operand, Unitary):
        return read_unitary(*given), given
    synthesis = operand.synthesis if isinstance(operand, Formula) else None
    return read_formula(read_hamiltonian(*given), synthesis), given


# Version 2


def _energy_of_version_2(
    saved: ProblemProgress, operand: Hamiltonian | Formula, needs: Requirements
) -> Recovered:
    if isinstance(operand, Formula):
        read = operand.hamiltonian.read
        operand = replace(operand, unit_time=_UNIT * read.norm / read.bound)
        if saved.power_method == "exact":
            return Recovered(operand, operand.identity)
        return Recovered(operand, operand.identity | _recipe(operand.controlled_gates, 1))
    operand = replace(operand, unit_time=_UNIT, keeps_order=True)
    if saved.power_method in ("repeat", "uncontrolled"):
        name = saved.identity.get("evolution", "")
        if (found := _step_of_version_2(operand, saved.power_method, name, needs)) is not None:
            return found
    return Recovered(operand, operand.identity)


def _step_of_version_2(
    hamiltonian: Hamiltonian, method: str, name: str, needs: Requirements
) -> Recovered | None:
    """Find the step whose digest is ``name``. Steps lay on a grid, so each one is tried."""
    if not isinstance(hamiltonian.operator, SparsePauliOp):
        return None
    span, (operator, state) = 2, hamiltonian.tapered
    if method == "uncontrolled":
        span, operator, state = 1, hamiltonian.operator, hamiltonian.state
    prefix = method.encode() + b"\0"
    for length, centres in _grid(span):
        # This is digest([method, [length, centre, width]]) for many centres at once.
        rows = np.column_stack(np.broadcast_arrays(length, centres, state.num_qubits + 1))
        for centre, row in zip(centres, np.round(rows.astype(complex), 12) + 0, strict=True):
            if hashlib.sha256(prefix + row.tobytes()).hexdigest()[:32] == name:
                count = max(1, math.floor(_UNIT / (span * length) + 1e-9))
                as_run = replace(hamiltonian, operator=product.ordered(operator), state=state)
                error = step_error(as_run, length, centre, needs)
                identity = hamiltonian.identity | {"evolution": name}
                return Recovered(hamiltonian, identity, Step(length, count), centre, error)
    return None


def _grid(span: int) -> Iterator[tuple[float, list[float]]]:
    """Yield each length of a step, with the centres that it may have had."""
    places = range(-_OCTAVES_BELOW * _LENGTHS_AN_OCTAVE, _OCTAVES_ABOVE * _LENGTHS_AN_OCTAVE + 1)
    lengths = [_UNIT * 2 ** (place / _LENGTHS_AN_OCTAVE) for place in places]
    for index, length in enumerate(lengths):
        yield length, [0.0]
        if length * span > _UNIT:
            for longest in lengths[index:]:
                spacing = _UNIT / (longest * span) / _CENTRES_A_UNIT
                most = math.ceil(1 / spacing)
                yield length, [spacing * multiple for multiple in range(-most, most + 1)]


# Version 1


class _AsDefined(Flattener):
    """Reads every gate by its definition, and every matrix as it stands."""

    def exactly(self, operation: Any) -> None:
        """Leave each operation to its definition."""

    def matrix(self, matrix: Matrix) -> Gates:
        """Return the gate of ``matrix``."""
        return Gates.of_matrix(matrix)


def _unitary_of_version_1(unitary: Unitary, given: Arguments) -> dict[str, str]:
    """Return the old digests, unless Qiskit's definitions made another U of this input."""
    if unitary.sparse is not None:
        return {}
    old = read_gates(given.operator, _AsDefined("unitary"))
    if old.num_qubits <= MAX_DENSE_QUBITS and old.digest() != unitary.identity["unitary"]:
        exact = read_gates(given.operator, Flattener("unitary"))
        if np.abs(old.matrix() - exact.matrix()).max() > 1e-7:
            return {}
    state = read_state(given.preparation, old.num_qubits, _AsDefined)
    return {"unitary": old.digest(), "state_preparation": state.digest()}


def _energy_of_version_1(
    saved: ProblemProgress, operand: Hamiltonian | Formula, given: Arguments, needs: Requirements
) -> Recovered:
    hamiltonian = operand.hamiltonian if isinstance(operand, Formula) else operand
    state = read_state(given.preparation, hamiltonian.read.num_qubits, _AsDefined)
    identity = hamiltonian.identity | {"state_preparation": state.digest()}
    operand = replace(operand, unit_time=_UNIT)
    if isinstance(operand, Formula):
        is_product = operand.rotations is not None
        gates = operand.controlled_gates if is_product else _controlled_one_by_one(operand.gates)
        return Recovered(operand, identity | _recipe(gates, 1))
    has_steps = saved.identity.get("evolution") != _NO_FORMULA
    if not (has_steps and isinstance(operand.operator, SparsePauliOp)):
        return Recovered(operand, identity)
    # Its own steps were Qiskit's second-order formula, with the lightest terms first.
    unaligned = _by_weight(operand.read.operator)
    count = _steps_of_version_1(unaligned, min(needs.precision / 2, 0.005))
    rotations = product.expanded(unaligned, _UNIT / count, SuzukiTrotter(order=2))
    reordered = replace(operand, operator=_by_weight(operand.operator))
    return Recovered(
        Formula(reordered, SuzukiTrotter(order=2, reps=count), _UNIT),
        identity | _recipe(networks.controlled_rotations(rotations), count),
    )


def _by_weight(operator: SparsePauliOp) -> SparsePauliOp:
    weights = acted_on(operator).sum(axis=1)
    return operator[np.argsort(weights, kind="stable")]


def _steps_of_version_1(operator: SparsePauliOp, tolerance: float) -> int:
    """Return how many steps made one power."""
    constant = product.commutator_bounds(operator)[1]

    def shift_with(count: int) -> float:
        step = _UNIT / count
        rotations = product.expanded(operator, step, SuzukiTrotter(order=2))
        if len(rotations) * 4.0**operator.num_qubits > 3e8 or operator.num_qubits > 8:
            return constant * step**2
        phases = np.angle(np.linalg.eigvals(networks.plain_rotations(rotations).matrix()))
        energies = np.linalg.eigvalsh(operator.to_matrix())
        return float(np.abs(np.sort(phases) / step - energies).max())

    by_bound = max(1, math.ceil(_UNIT * math.sqrt(constant / tolerance)))
    fewer = max(1, math.ceil(1.03 * by_bound * math.sqrt(shift_with(by_bound) / tolerance)))
    return fewer if fewer < by_bound and shift_with(fewer) <= tolerance else by_bound


def _controlled_one_by_one(gates: Gates) -> Gates:
    items = phase_on((0,), gates.phase)
    for gate, qubits in gates.after_ancilla().items:
        if gate.name == "unitary":
            items += Gates.of_matrix(block_controlled(gate.to_matrix())).on((0, *qubits), 0).items
        else:
            items.append(Item(gate.control(1, annotated=False), (0, *qubits)))
    return Gates(gates.num_qubits + 1, items)


def _recipe(step: Gates, count: int) -> dict[str, str]:
    """Return the digest of a controlled step that was repeated ``count`` times a power."""
    parts = (part for item in step.circuit().data for part in (item.name, *item.params))
    return {"evolution": digest([[count], *parts])}
