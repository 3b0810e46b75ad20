"""Whatever a chemist passes as a Hamiltonian, as a Pauli sum and a state."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe import _checks
from qiskit_rwpe._chemistry import mapping, nature_objects, pyscf_objects, vectors
from qiskit_rwpe._chemistry.fcidump import read_fcidump
from qiskit_rwpe._chemistry.integrals import (
    MAX_GENERAL_ORBITALS,
    Integrals,
    check_orbitals,
    first_filled,
    pair_symmetric,
)
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.size import Size, size_of
from qiskit_rwpe._chemistry.trial import TrialState, lowest_states
from qiskit_rwpe._extras import is_a, is_from
from qiskit_rwpe._inputs.state import read_state
from qiskit_rwpe._inputs.types import MoleculeLike

MOST_TRIAL_STATES = 64
Check = Callable[[Size], None]
"""Refuses a molecule that is too large."""


class OnQubits(NamedTuple):
    """The arguments of ``estimate`` in Qiskit's own terms."""

    hamiltonian: Any
    preparation: Any
    molecule: Molecule | None = None
    trial: TrialState | None = None
    """The state, if it is one of that molecule's trial states."""
    size: Size | None = None
    """That molecule's, with the electrons of the state if it tells them."""


def trial_states(molecule: MoleculeLike, count: int = 1) -> list[TrialState]:
    """Return a state for each of a molecule's lowest levels, at polynomial cost.

    The levels are those of its numbers of electrons of each spin, with any total spin and any
    symmetry, unless the calculation asks for one. A degenerate level counts once for each of its
    states. The first is the start that ``estimate`` takes by default.

    Args:
        molecule: A mean field or an active space of PySCF, the path of an FCIDUMP file, ffsim's
            ``MolecularData``, or a problem of qiskit-nature.
        count: How many, up to 64.

    Raises:
        TypeError: ``molecule`` does not say how many electrons there are.
        ValueError: It cannot be read, or has fewer states.
    """
    count = _checks.whole("count", count, maximum=MOST_TRIAL_STATES)
    if (read := _molecule(molecule)) is None:
        raise TypeError(
            f"molecule cannot be a {type(molecule).__name__}, which does not give integrals and "
            "electrons. Pass a calculation of PySCF after its run(), the path of an FCIDUMP file, "
            "ffsim's MolecularData, or a problem of qiskit-nature."
        )
    return lowest_states(read, count)


def on_qubits(hamiltonian: Any, preparation: Any, check: Check) -> OnQubits:
    """Return a molecule or another library's operator mapped, and anything else as it is."""
    if (molecule := _molecule(hamiltonian)) is not None:
        return _of_molecule(molecule, preparation, check)
    if not _is_operator(hamiltonian):
        return OnQubits(hamiltonian, vectors.in_qiskit_terms(preparation, 0, 0))
    if preparation is None:
        raise ValueError(
            f"hamiltonian is a {type(hamiltonian).__name__}, which does not say how many electrons "
            'there are. Pass a state_preparation, such as the label "0101" with qubit 0 last: '
            "the default of all zeros is the vacuum."
        )
    if is_a(hamiltonian, "MolecularHamiltonian"):
        check_orbitals(count := hamiltonian.norb, "hamiltonian")
        if electrons := _electrons_in(vectors.in_qiskit_terms(preparation, count, 2)):
            molecule = Molecule(_of_tensors(hamiltonian), first_filled(count, electrons))
            return _of_molecule(molecule, preparation, check)
    return OnQubits(*_of_operator(hamiltonian, preparation))


def _of_molecule(molecule: Molecule, state: Any, check: Check) -> OnQubits:
    integrals, electrons = molecule.integrals, molecule.electrons
    state = vectors.in_qiskit_terms(state, integrals.num_orbitals, 2, electrons)
    check(size := size_of(integrals, _electrons_in(state) or electrons))
    if state is None:
        (state,) = lowest_states(molecule, 1)
    if not isinstance(state, TrialState):
        return OnQubits(molecule.hamiltonian, state, molecule, None, size)
    if state._molecule is not molecule and not integrals.is_close_to(state._molecule.integrals):
        raise ValueError(
            "state_preparation is a trial state of another molecule, or of other orbitals. Call "
            "trial_states with the very hamiltonian that it goes with."
        )
    return OnQubits(molecule.hamiltonian, state._start, molecule, state, size)


def _electrons_in(state: Any) -> tuple[int, int] | None:
    """Return the electrons of each spin in a label, or in the first of several."""
    label = next(iter(state), None) if isinstance(state, Mapping) else state
    if not isinstance(label, str) or set(label) - {"0", "1"}:
        return None
    half = len(label) // 2
    return label[half:].count("1"), label[:half].count("1")


def _molecule(value: Any) -> Molecule | None:
    """Return anything that knows its electrons as a molecule."""
    if isinstance(value, Molecule):
        return value
    if isinstance(value, str | os.PathLike):
        if not Path(value).is_file():
            raise FileNotFoundError(
                f"hamiltonian {os.fspath(value)!r} is taken for the path of an FCIDUMP file, and "
                "there is none. For a Pauli string, pass SparsePauliOp of it."
            )
        mapping.ffsim()
        return read_fcidump(value)
    if pyscf_objects.is_calculation(value):
        return pyscf_objects.read_calculation(value)
    if is_from(value, "ffsim.molecular_data"):
        check_orbitals(value.norb, "The MolecularData")
        return Molecule(_of_tensors(value.hamiltonian), first_filled(value.norb, value.nelec))
    if nature_objects.is_problem(value) and value.num_particles is not None:
        return nature_objects.read_problem(value)
    return None


def _of_tensors(operator: Any) -> Integrals:
    return Integrals.restricted(
        np.real(operator.constant),
        operator.one_body_tensor,
        pair_symmetric(operator.two_body_tensor),
    )


def _is_operator(value: Any) -> bool:
    """Return whether it is an operator of another library that :func:`_of_operator` reads."""
    return (
        hasattr(value, "_fermion_operator_")
        or (is_from(value, "ffsim") and is_a(value, "FermionOperator"))
        or nature_objects.is_problem(value)
        or is_from(value, "qiskit_nature.second_q.operators.fermionic_op")
        or is_from(value, "openfermion.ops.operators.fermion_operator")
        or is_from(value, "openfermion.ops.operators.qubit_operator")
    ) and not isinstance(value, type)


def _of_operator(value: Any, state: Any) -> tuple[Any, Any]:
    """Return it mapped, and the state. One that states no width is at least as wide as that."""
    if nature_objects.is_problem(value):
        return mapping.of_integrals(nature_objects.integrals_of(value)), state
    if is_from(value, "qiskit_nature"):
        return nature_objects.of_operator(value), state
    if is_from(value, "openfermion"):
        operator = _of_openfermion(value, read_state(state, 0).num_qubits)
        vectors.warn_of_order(state)
        return operator, state
    return _of_ffsim(value, state)


def _of_ffsim(value: Any, state: Any) -> tuple[SparsePauliOp, Any]:
    if hasattr(value, "norb"):
        check_orbitals(count := value.norb, "hamiltonian", MAX_GENERAL_ORBITALS)
    else:
        count = max((orbital + 1 for term in value for _, _, orbital in term), default=0)
    is_spinless = is_a(value, "MolecularHamiltonianSpinless")
    state = vectors.in_qiskit_terms(state, count, 1 if is_spinless else 2)
    width = read_state(state, 0).num_qubits
    # An operator on spin up alone also serves spinless fermions, with a qubit for each orbital.
    if width == count and (is_spinless or mapping.lacks_spin_down(value)):
        return mapping.of_spinless(value, count), state
    count = count if hasattr(value, "norb") else max(count, width // 2)
    return mapping.of_ffsim(value, count), state


def _of_openfermion(value: Any, state_width: int) -> SparsePauliOp:
    width = max([state_width, *(index + 1 for term in value.terms for index, _ in term)])
    if not is_from(value, "openfermion.ops.operators.qubit_operator"):
        return mapping.of_modes(value.terms.items(), width)
    terms = [
        ("".join(letter for _, letter in term), [index for index, _ in term], coefficient)
        for term, coefficient in value.terms.items()
    ]
    return SparsePauliOp.from_sparse_list(terms, width)
