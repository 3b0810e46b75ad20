"""From fermions to qubits by Jordan–Wigner. ffsim does it for all but real integrals."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_rwpe._chemistry.integrals import MAX_GENERAL_ORBITALS, Integrals, check_orbitals
from qiskit_rwpe._chemistry.majoranas import NEGLIGIBLE, terms_of
from qiskit_rwpe._extras import require
from qiskit_rwpe._formulas.table import PauliTable

Term = tuple[Iterable[tuple[int, bool]], complex]
"""Each mode of a product and whether it is created, from the left, and the coefficient."""
_MOST_UNPACKED = 200_000  # No job of plain Trotter steps could hold more terms.
MOST_STEPPED = 1_600_000
"""Those of 32 orbitals. More terms can only be drawn."""


def ffsim() -> Any:
    """Return the module, or say how to install it."""
    return require("ffsim", "chemistry")


def of_integrals(integrals: Integrals) -> SparsePauliOp | PauliTable:
    """Return a molecule's Hamiltonian, with spin up on the lower half of the qubits."""
    if integrals.is_real:
        table = terms_of(integrals.real())
        return table if len(table) > _MOST_UNPACKED else in_order(table.operator())
    name = "hamiltonian lacks the symmetries of real orbitals. It"
    check_orbitals(integrals.num_orbitals, name, MAX_GENERAL_ORBITALS)
    constant, one_body, two_body = integrals
    down = integrals.num_orbitals  # The first mode of that spin.
    if integrals.is_restricted:
        return of_ffsim(ffsim().MolecularHamiltonian(one_body[0], two_body[0], constant), down)

    def terms() -> Iterator[Term]:
        yield (), constant
        for first, table in zip((0, down), one_body, strict=True):
            for (p, q), value in np.ndenumerate(table):
                yield ((first + p, True), (first + q, False)), value
        for (a, b), table in zip([(0, 0), (0, down), (down, down)], two_body, strict=True):
            for (p, q, r, s), value in np.ndenumerate(table / 2 if a == b else table):
                yield ((a + p, True), (b + r, True), (b + s, False), (a + q, False)), value

    return of_modes(terms(), 2 * down)


def unpacked(table: PauliTable) -> SparsePauliOp:
    """Return a large molecule's terms, for a method that gives each of them its gates."""
    if len(table) > MOST_STEPPED:
        raise ValueError(
            f"hamiltonian has {len(table):,} terms, and at most {MOST_STEPPED:,} can all take "
            'steps. Use power_method="randomized", in plan or estimate and without evolution.'
        )
    return in_order(table.operator())


def of_ffsim(operator: Any, num_orbitals: int) -> SparsePauliOp:
    """Return one of ffsim's operators, with spin up on the lower half of the qubits."""
    if not isinstance(operator, ffsim().FermionOperator):
        operator = ffsim().fermion_operator(operator)
    terms = ffsim().qiskit.jordan_wigner(operator, num_orbitals).simplify(atol=0, rtol=0)
    sizes, paulis = np.abs(terms.coeffs), terms.paulis
    is_identity = ~(paulis.x | paulis.z).any(axis=1)
    return in_order(terms[is_identity | ~(sizes < NEGLIGIBLE * sizes[~is_identity].sum())])


def in_order(terms: SparsePauliOp) -> SparsePauliOp:
    """Return the terms sorted. ffsim's come in another order in every process."""
    return terms[np.lexsort(np.hstack([terms.paulis.z, terms.paulis.x]).T)]


def of_modes(terms: Iterable[Term], num_modes: int) -> SparsePauliOp:
    """Return an operator on numbered modes, with mode k on qubit k."""
    action = ffsim().FermionAction
    summed = dict[tuple[Any, ...], complex]()
    for factors, coefficient in terms:
        key = tuple(action(bool(is_created), False, int(mode)) for mode, is_created in factors)
        summed[key] = summed.get(key, 0) + complex(coefficient)
    return of_spinless(ffsim().FermionOperator(summed), num_modes)


def lacks_spin_down(operator: Any) -> bool:
    """Return whether it is a ``FermionOperator`` of ffsim that acts on spin up alone."""
    is_terms = isinstance(operator, ffsim().FermionOperator)
    return is_terms and not any(is_down for term in operator for _, is_down, _ in term)


def of_spinless(operator: Any, num_modes: int) -> SparsePauliOp:
    """Return one of ffsim's operators that acts on spin up alone, without the other qubits."""
    both_spins = of_ffsim(operator, num_modes)
    z, x = both_spins.paulis.z[:, :num_modes], both_spins.paulis.x[:, :num_modes]
    return SparsePauliOp(PauliList.from_symplectic(z, x), both_spins.coeffs)
