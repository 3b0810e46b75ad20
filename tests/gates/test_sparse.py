"""A mapping of labels as a state, held against Qiskit's own simulation of its gates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, Statevector

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from qiskit_rwpe._gates.matrix_gates import synthesised
from qiskit_rwpe._gates.support import Support
from qiskit_rwpe._inputs.state import read_state
from tests.molecules import molecule
from tests.problems import heisenberg_chain, phase_gate


def random_mapping(width, count, seed):
    rng = np.random.default_rng(seed)
    labels = ["".join(row) for row in rng.choice(["0", "1"], (count, width))]
    return {label: complex(*rng.normal(size=2)) for label in labels}


def vector_of(mapping):
    vector = sum(size * Statevector.from_label(label).data for label, size in mapping.items())
    return vector / np.linalg.norm(vector)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(width=st.integers(1, 7), count=st.integers(1, 24), seed=st.integers(0, 2**20))
def test_the_gates_give_the_amplitudes(width, count, seed):
    mapping = random_mapping(width, count, seed)
    state, truth = read_state(mapping, width), vector_of(mapping)
    made = Statevector(synthesised(state.preparation()).circuit()).data
    assert abs(np.vdot(made, truth)) == pytest.approx(1, abs=1e-10)
    simulated = Support.of(state).within(np.arange(2**width))
    assert abs(np.vdot(simulated, truth)) == pytest.approx(1, abs=1e-10)


def test_the_gates_grow_with_the_labels_and_not_with_the_width():
    def planned(width, count):
        operator = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(width)], width)
        estimator = Energy(precision=0.1, power_method="closed_form", feedback="host", seed=0)
        plans = [estimator.plan(operator, random_mapping(width, k, 0)) for k in (1, count)]
        return plans[1].num_two_qubit_gates - plans[0].num_two_qubit_gates

    for width, count in (20, 8), (20, 64), (80, 16):
        assert count < planned(width, count) < count * (width + 40)


@pytest.mark.parametrize(("power_method", "precision"), [("exact", 1e-4), ("repeat", 0.03)])
def test_the_levels_have_the_weights_of_the_normalised_state(power_method, precision):
    operator, mapping = heisenberg_chain(4), {"0101": 2, "1010": 2, "0110": -1, "1001": -1}
    energies, basis = np.linalg.eigh(operator.to_matrix())
    options = {"power_method": power_method, "precision": precision, "feedback": "host"}
    ground = Energy(min_weight=0.3, seed=0, **options).estimate(operator, mapping).peaks[0]
    assert abs(ground.value - energies[0]) < 4 * ground.std
    assert abs(ground.weight - abs(basis[:, 0] @ vector_of(mapping)) ** 2) < 4 * ground.weight_std


def test_symmetries_still_remove_qubits():
    estimator, operator = Energy(precision=0.03, power_method="repeat"), molecule("H4")[0]
    states = "00110011", {"00110011": 3, "01010101": -1}
    assert [estimator.plan(operator, state).num_qubits for state in states] == [6, 6]


def test_the_order_of_the_labels_and_their_norm_do_not_matter():
    estimator, unitary = Phase(4, seed=0), phase_gate(0.25).tensor(phase_gate(0.125))
    result = estimator.estimate(unitary, {"01": 3, "10": 1, "11": 0})
    assert result.record == estimator.estimate(unitary, {"10": 1e-200, "01": 3e-200}).record
    assert result.phase == 0.125


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ({}, "an amplitude that is not 0"),
        ({"01": 0}, "an amplitude that is not 0"),
        ({1: 1}, "labels of 0 and 1"),
        ({"0+": 1}, "labels of 0 and 1"),
        ({"01": 1, "1": 1}, "unequal length"),
        ({"01": "1"}, "no finite number"),
        ({"01": np.nan}, "no finite number"),
        ({"011": 1, "101": 1}, "acts on 3 qubits"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(mapping, cause):
    with pytest.raises(ValueError, match=cause):
        Energy().estimate(SparsePauliOp("ZX"), mapping)
