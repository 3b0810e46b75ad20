"""qiskit-nature's problems and operators."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._chemistry import mapping
from qiskit_rwpe._chemistry.integrals import (
    Integrals,
    Tensor,
    check_orbitals,
    first_filled,
    most_filled,
    pair_symmetric,
)
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._extras import is_from, require


def is_problem(value: Any) -> bool:
    """Return whether it is an ``ElectronicStructureProblem``."""
    return is_from(value, "qiskit_nature.second_q.problems.electronic_structure_problem")


def read_problem(problem: Any) -> Molecule:
    """Return the molecule of a problem that knows its electrons."""
    integrals, electrons = integrals_of(problem), problem.num_particles
    occupations = [problem.orbital_occupations, problem.orbital_occupations_b]
    if any(np.shape(own) != (integrals.num_orbitals,) for own in occupations):
        return Molecule(integrals, first_filled(integrals.num_orbitals, electrons))
    return Molecule(integrals, most_filled(occupations, electrons))


def integrals_of(problem: Any) -> Integrals:
    """Return a problem's integrals, with its nuclear repulsion and any frozen core."""
    if getattr(problem.basis, "name", None) == "AO":
        raise ValueError(
            "hamiltonian is a problem in atomic orbitals, which are not orthonormal. Pass the "
            "driver's run(), which is in molecular ones."
        )
    check_orbitals(problem.num_spatial_orbitals, "The problem")
    own, size = problem.hamiltonian.electronic_integrals, problem.num_spatial_orbitals
    within = (np.real(tensors.get("", 0.0)) for tensors in (own.alpha, own.beta))
    constant = float(sum(problem.hamiltonian.constants.values()) + sum(within))
    up, down = own.alpha, own.beta
    up_up = pair_symmetric(_two_body(up, size))
    if down.is_empty() and own.beta_alpha.is_empty():
        return Integrals.restricted(constant, _one_body(up, size), up_up)
    # Once any integrals of spin down are given, those that are not count as 0.
    up_down = _two_body(own.beta_alpha, size).transpose(2, 3, 0, 1)
    two_body = up_up, up_down, pair_symmetric(_two_body(down, size))
    return Integrals(constant, (_one_body(up, size), _one_body(down, size)), two_body)


def of_operator(operator: Any) -> SparsePauliOp:
    """Return a ``FermionicOp``, with mode k on qubit k."""
    terms = (
        ([(mode, sign == "+") for sign, mode in factors], coefficient)
        for factors, coefficient in operator.terms()
    )
    return mapping.of_modes(terms, operator.register_length)


def _one_body(tensors: Any, size: int) -> Tensor:
    return np.array(tensors["+-"].to_dense()) if "+-" in tensors else np.zeros((size, size))


def _two_body(tensors: Any, size: int) -> Tensor:
    """Return (pq|rs), from the packed integrals or from the coefficients of a†_p a†_r a_s a_q."""
    if "++--" not in tensors:
        return np.zeros((size,) * 4)
    symmetric = require("qiskit_nature.second_q.operators.symmetric_two_body", "chemistry")
    if isinstance(table := tensors["++--"], symmetric.SymmetricTwoBodyIntegrals):
        return np.array(symmetric.unfold(table.to_dense()))
    return np.array(table.to_dense()).transpose(0, 3, 1, 2)
