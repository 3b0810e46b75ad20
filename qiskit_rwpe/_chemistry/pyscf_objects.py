"""PySCF's mean fields and active spaces."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._chemistry import mapping
from qiskit_rwpe._chemistry.integrals import Filled, Integrals, check_orbitals
from qiskit_rwpe._extras import is_from, require


def is_calculation(value: Any) -> bool:
    """Return whether it is a mean field or an active space."""
    return is_from(value, "pyscf.scf") or is_from(value, "pyscf.mcscf")


def read_calculation(value: Any) -> tuple[SparsePauliOp, Filled]:
    """Return the Hamiltonian in the calculation's orbitals, and the determinant to start from."""
    name = type(value).__name__
    is_active_space = is_from(value, "pyscf.mcscf")
    if value.mo_coeff is None:
        raise ValueError(f"hamiltonian is a {name} without orbitals. Call its run() first.")
    if is_from(value, "pyscf.pbc") or np.iscomplexobj(value.mo_coeff):
        raise TypeError(
            f"hamiltonian is a periodic or complex {name}. Only real molecules are read."
        )
    if is_active_space and np.ndim(value.mo_coeff) == 2:
        return mapping.of_molecule(_of_active_space(value), value.nelecas)
    if _is_a(value, "RHF"):
        return _of_restricted(value)
    if _is_a(value, "UHF"):
        return _of_unrestricted(value)
    raise TypeError(
        f"hamiltonian cannot be a {name}: pass RHF, ROHF or UHF, or CASCI or CASSCF of RHF."
    )


def _is_a(value: Any, name: str) -> bool:
    return any(kind.__name__ == name for kind in type(value).__mro__)


def _of_active_space(space: Any) -> Integrals:
    check_orbitals(space.ncas, "The active space")
    one_body, constant = space.get_h1eff()
    two_body = require("pyscf.ao2mo", "chemistry").restore(1, space.get_h2eff(), space.ncas)
    return Integrals(float(constant), one_body, two_body)


def _of_restricted(field: Any) -> tuple[SparsePauliOp, Filled]:
    count, electrons = field.mo_coeff.shape[1], getattr(field, "nelec", field.mol.nelec)
    check_orbitals(count, "The mean field")
    whole = require("pyscf.mcscf", "chemistry").CASCI(field, count, electrons)
    return mapping.of_integrals(_of_active_space(whole)), _filled([field.mo_occ] * 2, electrons)


def _of_unrestricted(field: Any) -> tuple[SparsePauliOp, Filled]:
    count, electrons = field.mo_coeff[0].shape[1], field.nelec
    check_orbitals(count, "The mean field")
    whole = require("pyscf.mcscf", "chemistry").UCASCI(field, count, electrons)
    (one_body, constant) = whole.get_h1eff()
    restore = require("pyscf.ao2mo", "chemistry").restore
    two_body = [restore(1, block, count) for block in whole.get_h2eff()]
    return mapping.of_unrestricted(constant, one_body, two_body), _filled(field.mo_occ, electrons)


def _filled(occupations: Any, electrons: tuple[int, int]) -> Filled:
    """Return the determinant with each spin's electrons in its most occupied orbitals."""
    ranks = np.argsort(np.argsort(-np.asarray(occupations), kind="stable"))
    return np.asarray(ranks < np.array(electrons)[:, np.newaxis])
