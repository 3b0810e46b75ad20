"""Product formulas for exp(iHt), and how far they shift eigenvalues.

A formula is a ``SparsePauliOp`` of rotations in order, whose coefficients are their angles: the
term θ·P stands for exp(iθP).
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import EvolutionSynthesis, SuzukiTrotter

from qiskit_rwpe._formulas.terms import acted_on, by_flips
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._gates.state import State

_PAIRS_AT_ONCE = 2**23


class ProductFormula(NamedTuple):
    """A second-order step of length 1, and the state that it acts on."""

    rotations: SparsePauliOp
    state: State
    digest: str
    """A hash of its terms in order, whose signs tell the symmetry sector."""

    @classmethod
    def of(cls, layers: Sequence[SparsePauliOp], state: State) -> ProductFormula:
        """Return the step that runs these layers forward and backward."""
        parts = ((*one.paulis.to_labels(), np.sign(one.coeffs.real)) for one in layers)
        name = digest(itertools.chain.from_iterable(parts))
        return cls(symmetric(SparsePauliOp.sum(list(layers)), 1.0), state, name)


def ordered(operator: SparsePauliOp) -> SparsePauliOp:
    """Return the terms in the order of the default formula.

    Terms that flip the same qubits stand together, so that a step keeps the symmetries that their
    sum has. A lattice goes bond by bond instead, in layers of bonds that share no qubit.
    """
    operator = by_flips(operator)
    if not is_lattice(operator):
        return operator
    supports = [tuple(np.flatnonzero(row).tolist()) for row in acted_on(operator)]
    layers: dict[tuple[int, ...], int] = {}
    taken = set[tuple[int, int]]()
    for support in sorted(set(supports), key=lambda support: (-len(support), support)):
        layer = next(k for k in itertools.count() if all((q, k) not in taken for q in support))
        layers[support] = layer if len(support) > 1 else -1
        taken |= {(qubit, layer) for qubit in support}
    return operator[sorted(range(len(operator)), key=lambda k: (layers[supports[k]], supports[k]))]


def is_lattice(operator: SparsePauliOp) -> bool:
    """Return whether no term acts on more than two qubits."""
    return bool(acted_on(operator).sum(axis=1).max() <= 2)


def symmetric(operator: SparsePauliOp, time: float) -> SparsePauliOp:
    """Return one second-order step: the terms for half the time, and again backwards."""
    return (operator + operator[::-1]) * (time / 2)


def expanded(operator: SparsePauliOp, time: float, formula: EvolutionSynthesis) -> SparsePauliOp:
    """Return the rotations of one of Qiskit's product formulas."""
    rotations = formula.expand(PauliEvolutionGate(operator, -time))
    terms = [(letters, qubits, -float(angle) / 2) for letters, qubits, angle in rotations]
    return SparsePauliOp.from_sparse_list(terms, operator.num_qubits)


def commutes(operator: SparsePauliOp) -> bool:
    """Return whether all terms commute, which makes one product exact at any time."""
    return not anticommuting_sums(operator, np.ones(len(operator))).any()


def commutator_bounds(operator: SparsePauliOp) -> tuple[float, float]:
    """Return a and b such that steps of length s shift an energy by at most a·s and b·s².

    These are the first- and second-order bounds of Childs et al. (arXiv:1912.08854), loosened to
    hold for any order of the terms and to cost only the square of their number.
    """
    sizes = np.abs(operator.coeffs)
    sums = anticommuting_sums(operator, sizes)
    nested = 2 * sizes @ sums**2
    return float(sizes @ sums / 2), float(nested / 6 + sizes**2 @ sums / 6)


def bound_of(operator: SparsePauliOp, time: float, formula: EvolutionSynthesis) -> float:
    """Return the most that the user's formula shifts an energy, estimated past second order."""
    first, second = commutator_bounds(operator)
    step = time / formula.reps
    norm = float(np.abs(operator.coeffs).sum())
    if not isinstance(formula, SuzukiTrotter):
        return float(norm**2 * step)  # A randomised formula has no commutator scaling.
    if formula.order == 1:
        return float(first * step)
    return float(second * step**2 * min(1.0, norm * step) ** (formula.order - 2))


def anticommuting_sums(operator: SparsePauliOp, sizes: Floats) -> Floats:
    """Return for each term the sum of ``sizes`` over the terms that anticommute with it."""
    x = operator.paulis.x.astype(np.float32)
    z = operator.paulis.z.astype(np.float32)
    left = np.hstack([x, z])
    right = np.hstack([z, x]).T
    step = max(1, _PAIRS_AT_ONCE // len(left))
    starts = range(0, len(left), step)
    tables = ((left[start : start + step] @ right).astype(np.int16) & 1 for start in starts)
    return np.concatenate([table @ sizes for table in tables])
