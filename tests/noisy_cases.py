"""Random small problems under random noise, run as real circuits and held against exact levels."""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
    thermal_relaxation_error,
)
from scipy.linalg import schur

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation, RandomWalkPhaseEstimation
from tests.density import DensitySampler
from tests.problems import chain, spins

FALSE_FROM = 5
"""A peak is false if it lies further off than so many of its widths."""
WIDEST = 4
CHEAP_KINDS = [
    ("unitary", "closed_form"),
    ("unitary", "repeat"),
    ("unitary", "synthesis"),
    ("hamiltonian", "closed_form"),
    ("hamiltonian", "synthesis"),
    ("function", "auto"),
]
# Trotter steps take ten times as long to simulate, so they are one run in seven.
KINDS = CHEAP_KINDS * 3 + [("hamiltonian", way) for way in ("repeat", "reversal", "uncontrolled")]
# Runs of these are added to the others. A user gets "exact" under noise only by asking for it.
RARE_KINDS = [(kind, "exact") for kind in ("unitary", "hamiltonian", "function")]
RARE_KINDS += [("unitary", "uncontrolled")]


class Verdict(NamedTuple):
    method: str
    mode: str
    feasible: bool
    converged: bool
    worst: float
    """The largest distance of a peak, in its widths, from the nearest level or from the mean of
    those within the resolution."""
    is_merged: bool
    """Whether a peak is right only as such a mean."""
    is_complete: bool
    """Whether each level over min_weight lies within the resolution of a peak."""


class Case(NamedTuple):
    kind: str
    mode: str
    min_weight: float | None
    estimator: RandomWalkPhaseEstimation | HamiltonianRandomWalkPhaseEstimation
    problem: tuple
    levels: np.ndarray
    weights: np.ndarray


def case_of(seed, rare=False):
    rng, kinds = np.random.default_rng(seed), RARE_KINDS if rare else KINDS
    kind, method = kinds[seed % len(kinds)]
    operator, matrix = _problem(kind, method, rng)
    state = _state(int(np.log2(len(matrix))), rng)
    mode = str(rng.choice(["host", "feedforward", "kept"], p=[0.8, 0.12, 0.08]))
    if mode == "kept" and method == "uncontrolled":
        mode = "feedforward"
    noise, min_weight = _noise(rng), rng.choice([None, 0.2, 0.05 if mode == "host" else None])
    # These caps keep down the time of the runs that are slowest to simulate.
    gates_grow = method in ("repeat", "reversal", "uncontrolled")
    is_slow = mode != "host" or (method != "exact" and (kind, method) not in CHEAP_KINDS)
    is_phase = kind != "hamiltonian"
    estimator = (RandomWalkPhaseEstimation if is_phase else HamiltonianRandomWalkPhaseEstimation)(
        sampler=DensitySampler(noise, seed),
        backend=AerSimulator(noise_model=noise),
        precision=rng.choice([1e-3, 3e-3] if is_phase else [0.02, 0.06]),
        power_method=method,
        feedback="host" if mode == "host" else "feedforward",
        keep_state=mode == "kept",
        shots=rng.choice([None, 2000, 20_000], p=[0.6, 0.3, 0.1]) if mode == "host" else None,
        min_weight=min_weight,
        max_shots=5_000_000,
        max_jobs=5 if is_slow else None,
        max_power=24 if is_slow and gates_grow else None,
        seed=seed,
    )
    diagonal, vectors = schur(matrix, output="complex")
    levels = np.angle(np.diag(diagonal)) / (2 * np.pi) if is_phase else np.diag(diagonal).real
    weights = np.abs(vectors.conj().T @ Statevector(state).data) ** 2
    return Case(kind, mode, min_weight, estimator, (operator, state), levels, weights)


def verdict(seed, rare=False):
    case = case_of(seed, rare)
    plan = case.estimator.plan(*case.problem)
    name = f"{case.kind}, {plan.power_method}"
    try:
        result = case.estimator.estimate(*case.problem)
    except ValueError:
        assert not plan.feasible
        return Verdict(name, case.mode, False, False, 0.0, False, False)
    gaps = np.subtract.outer([peak.value for peak in result.peaks], case.levels)
    gaps = gaps if case.kind == "hamiltonian" else (gaps + 0.5) % 1 - 0.5
    stds = np.array([peak.std for peak in result.peaks])
    is_near = np.abs(gaps) < result.resolution
    from_level = np.abs(gaps).min(axis=1) / stds
    weights = is_near * (case.weights + 1e-12)
    with np.errstate(invalid="ignore"):
        from_mean = np.abs((gaps * weights).sum(axis=1) / weights.sum(axis=1)) / stds
    return Verdict(
        method=name,
        mode=case.mode,
        feasible=plan.feasible,
        converged=result.converged,
        worst=float(np.fmin(from_level, from_mean).max(initial=0)),
        is_merged=bool(np.any(from_level > FALSE_FROM)),
        is_complete=bool(is_near.any(axis=0)[case.weights > (case.min_weight or 1)].all()),
    )


def _problem(kind, method, rng):
    """Return what the estimator gets, and its matrix."""
    width = int(rng.integers(1, 3))
    if kind == "hamiltonian":
        hamiltonian = _hamiltonian(method, width, rng)
        return hamiltonian, hamiltonian.to_matrix()
    if kind == "unitary" and method not in ("closed_form", "uncontrolled"):
        matrix = random_unitary(2**width, seed=rng).data
        return matrix, matrix
    angles = rng.uniform(-0.9, 0.9, 3)

    def phases(time):
        circuit = QuantumCircuit(2, global_phase=time * angles[0] / 2)
        circuit.p(time * angles[1], 0)
        circuit.rzz(time * angles[2], 0, 1)
        return circuit

    return phases if kind == "function" else phases(3), Operator(
        phases(1 if kind == "function" else 3)
    ).data


def _hamiltonian(method, width, rng):
    if method == "reversal":
        return spins(chain(width + 1), ["ZZ"], rng.normal(), ("X", rng.normal()))
    if method == "uncontrolled":
        return spins(chain(width + 1), ["XX", "YY", "ZZ"], rng.normal(), ("Z", rng.normal()))
    letters = "IZ" if method == "closed_form" else "IXYZ"
    labels = ["Z" * width, *("".join(rng.choice(list(letters), width)) for _ in range(3))]
    return SparsePauliOp(labels, rng.normal(size=4) / 2)


def _state(width, rng):
    """Return a product state, each of whose qubits is near a basis state or anywhere."""
    circuit = QuantumCircuit(width)
    for qubit in range(width):
        circuit.ry(np.pi * rng.integers(2) + rng.choice([0, 0.3, 1.5]) * rng.normal(), qubit)
    return circuit


def _noise(rng):
    """Return depolarising noise, damping or unequal relaxation, and errors at both ends."""
    model, kind, strength = NoiseModel(), rng.integers(3), 10 ** rng.uniform(-3, -2)

    def on_one():
        size = strength * rng.uniform(0.1, 1)
        if kind == 1:
            return amplitude_damping_error(size)
        return thermal_relaxation_error(1, rng.uniform(0.3, 2), size)

    singles = [on_one() for _ in range(WIDEST)]
    for first, second in np.argwhere(~np.eye(WIDEST, dtype=bool)).tolist():
        error = singles[second].tensor(singles[first]) if kind else depolarizing_error(strength, 2)
        model.add_quantum_error(error, ["cx"], [first, second])
    # The errors of one-qubit gates and of resets are those of preparation too.
    model.add_all_qubit_quantum_error(depolarizing_error(strength / 10, 1), ["sx"])
    model.add_all_qubit_quantum_error(
        pauli_error([("X", strength), ("I", 1 - strength)]), ["reset"]
    )
    up, down = rng.uniform(0, 0.03, 2)
    model.add_all_qubit_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]))
    return model
