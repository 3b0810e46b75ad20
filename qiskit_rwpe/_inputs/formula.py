"""The user's own formula for one power of U, which is run as it is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import EvolutionSynthesis

from qiskit_rwpe._formulas import networks, product
from qiskit_rwpe._formulas.steps import UNIT
from qiskit_rwpe._gates.control import controlled
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.flatten import Flattener
from qiskit_rwpe._gates.gates import Gates
from qiskit_rwpe._gates.matrices import MAX_DENSE_QUBITS
from qiskit_rwpe._gates.state import State
from qiskit_rwpe._inputs.hamiltonian import Hamiltonian


@dataclass(frozen=True, eq=False)
class Formula:
    """A Hamiltonian whose evolution for ``unit_time`` is the one that ``synthesis`` gives."""

    hamiltonian: Hamiltonian
    synthesis: EvolutionSynthesis
    unit_time: float

    @property
    def state(self) -> State:
        """The state."""
        return self.hamiltonian.state

    @cached_property
    def rotations(self) -> SparsePauliOp | None:
        """The Pauli rotations of one power, or None if it is no product formula."""
        if not hasattr(self.synthesis, "expand"):
            return None
        return product.expanded(self.hamiltonian.operator, self.unit_time, self.synthesis)

    @cached_property
    def gates(self) -> Gates:
        """One power, without a control."""
        if self.rotations is not None:
            return networks.plain_rotations(self.rotations)
        gate = PauliEvolutionGate(self.hamiltonian.operator, -self.unit_time)
        return Flattener("evolution").flatten(self.synthesis.synthesize(gate))

    @property
    def step(self) -> SparsePauliOp | Gates:
        """One power, in the form that is quickest to simulate."""
        return self.gates if self.rotations is None else self.rotations

    @cached_property
    def controlled_gates(self) -> Gates:
        """One power, controlled by the ancilla."""
        if self.rotations is None:
            return controlled(self.gates)
        return networks.controlled_rotations(self.rotations)

    @cached_property
    def identity(self) -> dict[str, str]:
        """Digests of its parts, by which a checkpoint knows it again."""
        if self.rotations is None:
            name = self.gates.digest()
        else:
            name = digest([*self.rotations.paulis.to_labels(), self.rotations.coeffs])
        return self.hamiltonian.identity | {"evolution": name}


def read_formula(hamiltonian: Hamiltonian, evolution: Any) -> Hamiltonian | Formula:
    """Return the Hamiltonian with the user's ``evolution``, or alone if it has no need of one."""
    if evolution is not None and not isinstance(evolution, EvolutionSynthesis):
        raise TypeError(
            f"evolution must be an EvolutionSynthesis, such as SuzukiTrotter(), not {evolution!r}."
        )
    if evolution is None or hamiltonian.operator is None:
        return hamiltonian
    if not isinstance(hamiltonian.operator, SparsePauliOp):
        raise ValueError(
            f"A matrix on more than {MAX_DENSE_QUBITS} qubits runs only under the simulator "
            "shortcut, and without evolution. Pass hamiltonian as a SparsePauliOp."
        )
    if not hasattr(evolution, "expand") and hamiltonian.state.num_qubits > MAX_DENSE_QUBITS:
        raise ValueError(
            f"evolution must be a product formula above {MAX_DENSE_QUBITS} qubits, where "
            f"{type(evolution).__name__} would need a dense matrix. Leave it out."
        )
    # qiskit-algorithms evolves for π / bound, and a formula should do no worse here.
    return Formula(hamiltonian, evolution, UNIT * hamiltonian.read.norm / hamiltonian.read.bound)
