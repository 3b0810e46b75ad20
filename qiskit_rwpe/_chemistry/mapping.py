"""From fermions to qubits, by the Jordan–Wigner mapping of ffsim."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_rwpe._chemistry.integrals import Integrals
from qiskit_rwpe._extras import require

Term = tuple[Iterable[tuple[int, bool]], complex]
"""Each mode of a product and whether it is created, from the left, and the coefficient."""
NEGLIGIBLE = 1e-12
"""Of all terms together. Rounding leaves such terms where symmetry has none."""


def ffsim() -> Any:
    """Return the module, or say how to install it."""
    return require("ffsim", "chemistry")


def of_integrals(integrals: Integrals) -> SparsePauliOp:
    """Return a molecule's Hamiltonian, with spin up on the lower half of the qubits."""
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


def of_ffsim(operator: Any, num_orbitals: int) -> SparsePauliOp:
    """Return one of ffsim's operators, with spin up on the lower half of the qubits."""
    if not isinstance(operator, ffsim().FermionOperator):
        operator = ffsim().fermion_operator(operator)
    terms = ffsim().qiskit.jordan_wigner(operator, num_orbitals).simplify(atol=0, rtol=0)
    sizes, paulis = np.abs(terms.coeffs), terms.paulis
    is_identity = ~(paulis.x | paulis.z).any(axis=1)
    # Its terms come in another order in every process.
    order = np.lexsort(np.hstack([paulis.z, paulis.x]).T)
    is_kept = is_identity | ~(sizes < NEGLIGIBLE * sizes[~is_identity].sum())
    return terms[order[is_kept[order]]]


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
