"""Product formulas for exp(iHt): their rotations, their control and their error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import EvolutionSynthesis, SuzukiTrotter

from qiskit_rwpe._oracles import control
from qiskit_rwpe._oracles.flatten import Flattener
from qiskit_rwpe._oracles.matrices import Matrix

Rotation = tuple[str, Sequence[int], float]
"""Pauli letters, their qubits, and the angle θ of exp(−iθP/2)."""

# The most work, in matrix entries touched, for which a formula's error is computed and not bounded.
_DENSE_WORK = 3e8


def rotations(operator: SparsePauliOp, time: float, formula: EvolutionSynthesis) -> list[Rotation]:
    """Return the rotations of a product formula for exp(+i · operator · time)."""
    return list(formula.expand(PauliEvolutionGate(operator, -time)))


def controlled(sequence: list[Rotation], num_qubits: int) -> QuantumCircuit:
    """Control only each central rotation: without it, the gates around it cancel."""
    circuit = QuantumCircuit(num_qubits + 1)
    for letters, qubits, angle in sequence:
        wires = [qubit + 1 for qubit in qubits]
        if not wires:
            circuit.p(-angle / 2, 0)
            continue
        frame = QuantumCircuit(num_qubits + 1)
        for letter, wire in zip(letters, wires, strict=True):
            if letter == "X":
                frame.h(wire)
            elif letter == "Y":
                frame.sx(wire)
        for pair in itertools.pairwise(wires):
            frame.cx(*pair)
        circuit.compose(frame, inplace=True)
        circuit.crz(math.remainder(angle, 4 * math.pi), 0, wires[-1])
        circuit.compose(frame.inverse(), inplace=True)
    return circuit


def default_step(
    operator: SparsePauliOp, time: float, tolerance: float
) -> tuple[QuantumCircuit, int, float]:
    """Return a controlled second-order step, how many make ``time``, and their energy error."""
    # The last term is applied once a step and the others twice, so the widest goes last.
    weights = (operator.paulis.x | operator.paulis.z).sum(axis=1)
    operator = operator[np.argsort(weights, kind="stable")]
    constant = _commutator_bounds(operator)[1]

    def attempt(count: int) -> tuple[list[Rotation], float]:
        step = time / count
        sequence = rotations(operator, step, SuzukiTrotter(order=2))
        if len(sequence) * 4.0**operator.num_qubits > _DENSE_WORK or operator.num_qubits > 8:
            return sequence, constant * step**2
        return sequence, _shift(operator, _matrix(sequence, operator.num_qubits), step)

    count = max(1, math.ceil(time * math.sqrt(constant / tolerance)))
    sequence, error = attempt(count)
    # The bound is often several times too cautious, and every step saved is saved t times over.
    fewer = max(1, math.ceil(1.03 * count * math.sqrt(error / tolerance)))
    if fewer < count and (second := attempt(fewer))[1] <= tolerance:
        (sequence, error), count = second, fewer
    return controlled(sequence, operator.num_qubits), count, error


def users_step(
    operator: SparsePauliOp, time: float, formula: EvolutionSynthesis
) -> tuple[QuantumCircuit, float]:
    """Return the user's formula for the whole of ``time``, controlled, and its energy error."""
    num_qubits = operator.num_qubits
    if not hasattr(formula, "expand"):
        gates = Flattener("evolution").flatten(
            formula.synthesize(PauliEvolutionGate(operator, -time))
        )
        if num_qubits > 10:
            raise ValueError(
                "evolution must be a product formula above 10 qubits, because the error of "
                f"{type(formula).__name__} could not be estimated."
            )
        return control.controlled(gates).circuit(), _shift(operator, gates.matrix(), time)
    sequence = rotations(operator, time, formula)
    if len(sequence) * 4.0**num_qubits <= _DENSE_WORK and num_qubits <= 10:
        error = _shift(operator, _matrix(sequence, num_qubits), time)
    else:
        first, second = _commutator_bounds(operator)
        step, norm = time / formula.reps, float(np.abs(operator.coeffs).sum())
        if not isinstance(formula, SuzukiTrotter):
            error = norm**2 * step  # A randomised formula has no commutator scaling.
        elif formula.order == 1:
            error = first * step
        else:
            error = second * step**2 * min(1.0, norm * step) ** (formula.order - 2)
    return controlled(sequence, num_qubits), error


def commutes(operator: SparsePauliOp) -> bool:
    """Return whether all terms commute, which makes one product exact at any time."""
    return not _anticommuting(operator).any()


def _anticommuting(operator: SparsePauliOp) -> NDArray[np.float64]:
    x, z = operator.paulis.x.astype(np.float32), operator.paulis.z.astype(np.float32)
    return np.asarray((x @ z.T + z @ x.T) % 2)


def _commutator_bounds(operator: SparsePauliOp) -> tuple[float, float]:
    """Return a and b such that steps of length s shift an energy by at most a·s and b·s².

    These are the first- and second-order bounds of Childs et al. (arXiv:1912.08854), loosened to
    hold for any order of the terms and to cost only the square of their number.
    """
    sizes, table = np.abs(operator.coeffs), _anticommuting(operator)
    rivals = table @ sizes
    nested = sizes @ (table @ (sizes * rivals)) + sizes @ rivals**2
    return float(sizes @ rivals / 2), float(nested / 6 + sizes**2 @ rivals / 6)


def _matrix(sequence: list[Rotation], num_qubits: int) -> Matrix:
    matrix = np.eye(2**num_qubits, dtype=complex)
    for letters, qubits, angle in sequence:
        pauli = SparsePauliOp.from_sparse_list([(letters, qubits, 1)], num_qubits)
        turned = pauli.to_matrix(sparse=True) @ matrix
        matrix = math.cos(angle / 2) * matrix - 1j * math.sin(angle / 2) * turned
    return matrix


def _shift(operator: SparsePauliOp, unitary: Matrix, time: float) -> float:
    """Return the largest distance between the formula's energies and the operator's."""
    actual = np.sort(np.angle(np.linalg.eigvals(unitary))) / time
    return float(np.abs(actual - np.linalg.eigvalsh(operator.to_matrix())).max())
