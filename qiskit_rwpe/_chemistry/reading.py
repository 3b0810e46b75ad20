"""Whatever a chemist passes as a Hamiltonian, as a Pauli sum and a state."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._chemistry import mapping, pyscf_objects
from qiskit_rwpe._chemistry.fcidump import read_fcidump
from qiskit_rwpe._chemistry.integrals import (
    Filled,
    Integrals,
    check_orbitals,
    first_filled,
    label_of,
)
from qiskit_rwpe._extras import is_from
from qiskit_rwpe._inputs.state import read_state


class OnQubits(NamedTuple):
    """The arguments of ``estimate`` in Qiskit's own terms."""

    hamiltonian: Any
    preparation: Any
    is_molecule: bool = False
    """Whether the state is Hartree–Fock's in orbitals that another run may choose otherwise."""


def on_qubits(hamiltonian: Any, preparation: Any) -> OnQubits:
    """Return a molecule or another library's operator mapped, and anything else as it is."""
    if (molecule := _molecule(hamiltonian)) is not None:
        operator, filled = molecule
        if preparation is None:
            return OnQubits(operator, label_of(filled), is_molecule=True)
        return OnQubits(operator, preparation)
    if not _is_operator(hamiltonian):
        return OnQubits(hamiltonian, preparation)
    if preparation is None:
        raise ValueError(
            f"hamiltonian is a {type(hamiltonian).__name__}, which does not say how many electrons "
            'there are. Pass a state_preparation, such as the label "0101" with qubit 0 last: '
            "the default of all zeros is the vacuum."
        )
    return OnQubits(_operator(hamiltonian, read_state(preparation, 0).num_qubits), preparation)


def _molecule(value: Any) -> tuple[SparsePauliOp, Filled] | None:
    """Return the Hamiltonian and the determinant of anything that knows its electrons."""
    if isinstance(value, str | os.PathLike):
        if not Path(value).is_file():
            raise FileNotFoundError(
                f"hamiltonian {os.fspath(value)!r} is taken for the path of an FCIDUMP file, and "
                "there is none. For a Pauli string, pass SparsePauliOp of it."
            )
        mapping.ffsim()
        return mapping.of_molecule(*read_fcidump(value))
    if pyscf_objects.is_calculation(value):
        return pyscf_objects.read_calculation(value)
    if is_from(value, "ffsim.molecular_data"):
        check_orbitals(value.norb, "The MolecularData")
        tensors = value.hamiltonian
        integrals = Integrals(tensors.constant, tensors.one_body_tensor, tensors.two_body_tensor)
        return mapping.of_molecule(integrals, value.nelec)
    if _is_nature_problem(value) and value.num_particles is not None:
        filled = first_filled(value.num_spatial_orbitals, value.num_particles)
        return _of_nature_problem(value), filled
    return None


def _is_operator(value: Any) -> bool:
    """Return whether it is an operator of another library that :func:`_operator` reads."""
    return (
        hasattr(value, "_fermion_operator_")
        or (is_from(value, "ffsim") and type(value).__name__ == "FermionOperator")
        or _is_nature_problem(value)
        or is_from(value, "qiskit_nature.second_q.operators.fermionic_op")
        or is_from(value, "openfermion.ops.operators.fermion_operator")
        or is_from(value, "openfermion.ops.operators.qubit_operator")
    ) and not isinstance(value, type)


def _operator(value: Any, state_width: int) -> SparsePauliOp:
    """Return it mapped. One that states no width of its own is at least as wide as the state."""
    if _is_nature_problem(value):
        return _of_nature_problem(value)
    if is_from(value, "qiskit_nature"):
        return _of_nature_operator(value)
    if is_from(value, "openfermion"):
        width = max([state_width, *(index + 1 for term in value.terms for index, _ in term)])
        if not is_from(value, "openfermion.ops.operators.qubit_operator"):
            return mapping.of_modes(value.terms.items(), width)
        terms = [
            ("".join(letter for _, letter in term), [index for index, _ in term], coefficient)
            for term, coefficient in value.terms.items()
        ]
        return SparsePauliOp.from_sparse_list(terms, width)
    if hasattr(value, "norb"):
        check_orbitals(value.norb, "hamiltonian")
        return mapping.of_ffsim(value, value.norb)
    orbitals = (orbital + 1 for term in value for _, _, orbital in term)
    return mapping.of_ffsim(value, max([state_width // 2, *orbitals]))


def _is_nature_problem(value: Any) -> bool:
    return is_from(value, "qiskit_nature.second_q.problems.electronic_structure_problem")


def _of_nature_problem(problem: Any) -> SparsePauliOp:
    if getattr(problem.basis, "name", None) == "AO":
        raise ValueError(
            "hamiltonian is a problem in atomic orbitals, which are not orthonormal. Pass the "
            "driver's run(), which is in molecular ones."
        )
    check_orbitals(problem.num_spatial_orbitals, "The problem")
    electronic = _of_nature_operator(problem.hamiltonian.second_q_op())
    constant = sum(problem.hamiltonian.constants.values())  # Nuclear repulsion, a frozen core.
    return electronic + SparsePauliOp("I" * electronic.num_qubits, constant)


def _of_nature_operator(operator: Any) -> SparsePauliOp:
    terms = (
        ([(mode, sign == "+") for sign, mode in factors], coefficient)
        for factors, coefficient in operator.terms()
    )
    return mapping.of_modes(terms, operator.register_length)
