"""Whether two Pauli sums are one problem in two choices of orbitals.

Each run of a mean field may give an orbital another sign, and may mix degenerate ones otherwise.
"""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._gates.matrices import Floats


def differ_in_rounding(one: SparsePauliOp, other: SparsePauliOp, tolerance: float) -> bool:
    """Return whether the coefficients, in whichever order, differ by at most so much in all."""
    return sum(map(abs, _coefficients(one - other).values())) <= tolerance


def differ_in_signs(one: SparsePauliOp, other: SparsePauliOp, tolerance: float) -> bool:
    """Return whether Z on some qubits, which keeps a basis state, turns one into the other.

    Their coefficients may then differ by ``tolerance`` in all, and so may their eigenvalues.
    """
    first = _coefficients(one)
    second = _coefficients(other)
    terms = [
        (flips, first.get((flips, z), 0), second.get((flips, z), 0)) for flips, z in first | second
    ]
    # Each term asks for a parity of the Zs on the qubits that it flips. The largest ones decide.
    equations: list[tuple[int, bool]] = []
    difference = 0.0
    for flips, ours, theirs in sorted(terms, key=lambda term: -abs(term[1] * term[2])):
        is_negated = False
        for known, is_odd in equations:
            if flips ^ known < flips:
                flips = flips ^ known
                is_negated = is_negated != is_odd
        if flips:
            equations.append((flips, is_negated != (ours * theirs < 0)))
            is_negated = ours * theirs < 0
        difference += abs(ours + theirs if is_negated else ours - theirs)
    return difference <= tolerance


def are_one_molecule(
    one: SparsePauliOp, other: SparsePauliOp, state: int, tolerance: float
) -> bool:
    """Return whether two molecules agree in what no mixing of equally filled orbitals changes."""
    return bool(np.abs(_invariants(one, state) - _invariants(other, state)).max() <= tolerance)


def _invariants(operator: SparsePauliOp, state: int) -> Floats:
    """Return the mean and the spread of the energy over all states, and in one basis state."""
    terms = _coefficients(operator)
    images = dict[int, complex]()
    offset = terms.pop((0, 0), 0.0)
    for (flips, z), coefficient in terms.items():
        phase = 1j ** (flips & z).bit_count() * (-1) ** (z & state).bit_count()
        images[flips] = images.get(flips, 0) + phase * coefficient
    mean = images.pop(0, 0).real
    spreads = (np.linalg.norm(list(values.values())) for values in (terms, images))
    return np.array([offset, mean, *spreads])


def _coefficients(operator: SparsePauliOp) -> dict[tuple[int, int], float]:
    """Return the coefficient of each term, by the bits of its X part and of its Z part."""
    simple = operator.simplify(atol=0, rtol=0)
    x, z = (
        [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, 1, "little")]
        for bits in (simple.paulis.x, simple.paulis.z)
    )
    return dict(zip(zip(x, z, strict=True), simple.coeffs.real.tolist(), strict=True))
