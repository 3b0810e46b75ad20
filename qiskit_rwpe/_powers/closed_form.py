"""``"closed_form"``: gates or terms that all commute, with their angles multiplied by t."""

from __future__ import annotations

from qiskit_rwpe._formulas import networks, product
from qiskit_rwpe._gates.commuting import closed_form, periodic_part
from qiskit_rwpe._gates.control import controlled
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian
from qiskit_rwpe._inputs.operand import Operand
from qiskit_rwpe._inputs.unitary import Unitary
from qiskit_rwpe._powers.oracle import NotApplicable, Oracle, Requirements, not_for, single


def build(operand: Operand, needs: Requirements) -> Oracle:
    """Return the oracle, or raise :class:`NotApplicable`."""
    if isinstance(operand, Unitary):
        return _of_unitary(operand, needs)
    if isinstance(operand, Hamiltonian):
        return _of_hamiltonian(operand, needs)
    raise not_for(operand, "closed_form")


def _of_unitary(unitary: Unitary, needs: Requirements) -> Oracle:
    core, state = unitary.core
    if (raised := closed_form(core)) is None:
        raise NotApplicable(
            'power_method="closed_form" needs standard gates that all commute, and unitary has '
            'others. Use "auto" or "repeat".'
        )
    return Oracle(
        state=state,
        power=lambda time: single(controlled(raised(time))),
        method="closed_form",
        periodic=controlled(periodic_part(core)),
        precision=needs.free_precision,
    )


def _of_hamiltonian(hamiltonian: Hamiltonian, needs: Requirements) -> Oracle:
    operator, unit = hamiltonian.operator, hamiltonian.unit_time
    if not product.commutes(operator):
        raise NotApplicable(
            'power_method="closed_form" needs terms that all commute, and hamiltonian has '
            'others. Use "auto" or "repeat".'
        )
    return Oracle(
        state=hamiltonian.state,
        power=lambda time: single(networks.controlled_rotations(operator * (unit * time))),
        method="closed_form",
        periodic=Gates(0, []),
        precision=needs.precision * unit,
        unit_time=unit,
    )
