"""A Hamiltonian as whole powers of one unitary."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qiskit.circuit import ParameterExpression
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp
from qiskit.synthesis import EvolutionSynthesis, LieTrotter

from qiskit_rwpe._oracles import trotter
from qiskit_rwpe._oracles.exact import exact_oracle
from qiskit_rwpe._oracles.flatten import Flattener
from qiskit_rwpe._oracles.layout import Layout, align
from qiskit_rwpe._oracles.matrices import TYPING_ERROR, square_matrix
from qiskit_rwpe._oracles.oracle import MAX_EXACT_QUBITS, Oracle, digest, wants_exact
from qiskit_rwpe._oracles.state import read_state

# The spectrum fills this share of the circle, so that its two ends cannot be mistaken.
_FILL = 0.8
_MAX_TROTTER_TERMS = 20_000
_STEP = "Trotter step (which precision sets)"


class Hamiltonian:
    """``offset + norm · operator``, where ``operator`` is traceless with eigenvalues in [−1, 1].

    The walk estimates the eigenphase of U = exp(i · (H − offset) · ``unit_time``).
    """

    def __init__(self, value: Any, preparation: Any) -> None:
        operator = _pauli_sum(value).simplify(atol=0, rtol=0)
        coefficients = operator.coeffs
        if not np.isfinite(coefficients).all():
            raise ValueError("hamiltonian has coefficients that are not finite.")
        is_identity = ~(operator.paulis.x | operator.paulis.z).any(axis=1)
        self.offset = float(coefficients[is_identity].real.sum())
        self.norm = float(np.abs(coefficients[~is_identity].real).sum())
        worst = int(np.argmax(np.abs(coefficients.imag)))
        largest = np.abs(coefficients[~is_identity].real).max(initial=0)
        if abs(coefficients[worst].imag) > TYPING_ERROR * largest + 1e-6 * abs(self.offset):
            raise ValueError(
                f"hamiltonian is not Hermitian: its term {operator.paulis[worst]} has the "
                f"coefficient {coefficients[worst]:.6g}. Its Hermitian part is "
                "(h + h.adjoint()) / 2."
            )
        self.correction = float(np.abs(coefficients.imag).sum())
        self.num_qubits: int = operator.num_qubits
        self.bound = self.norm
        """The default of ``HamiltonianPhaseEstimation``, which sets its grid of n-bit answers."""
        # What is dropped here is the rounding error of a matrix's decomposition.
        kept = ~is_identity & (np.abs(coefficients.real) > 1e-17 * self.norm)
        terms = SparsePauliOp(operator.paulis[kept], coefficients.real[kept]) if self.norm else None
        if terms is not None and self.num_qubits <= MAX_EXACT_QUBITS:
            # Gershgorin's bound is far tighter than the sum of coefficients for a dense matrix.
            rows = abs(terms.to_matrix(sparse=True)).sum(axis=1)
            self.norm = min(self.norm, float(rows.max()))
        self.operator = None if terms is None else terms * (1 / self.norm)
        self.unit_time = _FILL * math.pi / (self.norm or 1.0)
        state = read_state(preparation, self.num_qubits)
        self._state_digest = state.digest()
        layouts = Layout.of(None, self.num_qubits), Layout.of(preparation, state.num_qubits)
        busy = set(np.flatnonzero((operator.paulis.x | operator.paulis.z).any(axis=0)).tolist())
        self._places, self.state, _ = align("hamiltonian", layouts[0], busy, state, layouts[1])
        self.num_qubits = self.state.num_qubits

    def is_free(self, power_method: str, evolution: Any, ideal: bool) -> bool:
        """Return whether the simulator shortcut applies."""
        if evolution is not None and power_method in ("exact", "closed_form"):
            raise ValueError(f"power_method={power_method!r} conflicts with evolution: drop one.")
        return evolution is None and wants_exact(power_method, self.num_qubits, ideal)

    def oracle(self, evolution: Any, power_method: str, ideal: bool, tolerance: float) -> Oracle:
        """Return the oracle, with a default Trotter error of at most ``tolerance`` in energy."""
        operator, time, state = self.operator, _FILL * math.pi, self.state
        assert operator is not None
        scale = f"{self.norm:.12g} {self.offset:.12g}"
        identity = {
            "hamiltonian": digest([*operator.paulis.to_labels(), operator.coeffs, scale]),
            "state_preparation": self._state_digest,
            _STEP: digest([]),
        }
        terms = [(p, [self._places[q] for q in qs], c) for p, qs, c in operator.to_sparse_list()]
        operator = SparsePauliOp.from_sparse_list(terms, self.num_qubits)
        if self.is_free(power_method, evolution, ideal):
            energies, basis = np.linalg.eigh(operator.to_matrix())
            return exact_oracle(energies * time, basis, state, identity)
        if len(operator) > _MAX_TROTTER_TERMS:
            raise ValueError(
                f"hamiltonian has {len(operator):,} Pauli terms, and a product formula may have at "
                f"most {_MAX_TROTTER_TERMS:,}. Drop small terms with chop."
            )
        if evolution is not None:
            step, error = trotter.users_step(operator, time, evolution)
            count = 1
        elif power_method != "repeat" and trotter.commutes(operator):
            return Oracle(
                state=state,
                power=lambda power: (_product(operator, time * power), 1),
                method="closed_form",
                identity=identity,
            )
        elif power_method == "closed_form":
            raise ValueError(
                'power_method="closed_form" needs terms that all commute, and hamiltonian has '
                'others. Use "auto" or "repeat".'
            )
        else:
            step, count, error = trotter.default_step(operator, time, tolerance / self.norm)
        gates = Flattener("evolution").flatten(step)
        recipe = [[count], *(part for item in step.data for part in (item.name, *item.params))]
        return Oracle(
            state=state,
            power=lambda power: (gates, count * int(power)),
            method="repeat",
            identity=identity | {_STEP: digest(recipe)},
            linear_from=1.0,
            bias=error * time,
        )


def check_evolution(evolution: Any) -> None:
    """Refuse anything but None and a synthesis method."""
    if evolution is not None and not isinstance(evolution, EvolutionSynthesis):
        raise TypeError(
            f"evolution must be an EvolutionSynthesis, such as SuzukiTrotter(), not {evolution!r}."
        )


def _product(operator: SparsePauliOp, time: float) -> Any:
    step = trotter.controlled(trotter.rotations(operator, time, LieTrotter()), operator.num_qubits)
    return Flattener("evolution").flatten(step)


def _pauli_sum(value: Any) -> SparsePauliOp:
    if isinstance(value, SparseObservable):
        value = SparsePauliOp.from_sparse_observable(value)
    if isinstance(value, Pauli):
        value = SparsePauliOp(value)
    if not isinstance(value, SparsePauliOp):
        matrix = value.data if isinstance(value, Operator) else value
        value = SparsePauliOp.from_operator(
            square_matrix(matrix, "hamiltonian", "a SparsePauliOp"), atol=0, rtol=0
        )
    if not value.num_qubits:
        raise ValueError("hamiltonian must act on at least one qubit.")
    if value.parameters:
        names = ", ".join(sorted(parameter.name for parameter in value.parameters)[:5])
        raise ValueError(
            f"hamiltonian has unbound parameters ({names}). Call assign_parameters first."
        )
    numbers = [c.numeric() if isinstance(c, ParameterExpression) else c for c in value.coeffs]
    if not numbers:
        return SparsePauliOp("I" * value.num_qubits, 0)
    return SparsePauliOp(value.paulis, np.array(numbers, dtype=complex))
