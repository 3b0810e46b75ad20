"""The guess from the trial state, against exact means and exact shifts."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

from qiskit_rwpe._extrapolation.error_model import ErrorModel
from qiskit_rwpe._formulas import networks, product
from qiskit_rwpe._formulas.guess import guessed
from qiskit_rwpe._formulas.samples import Samples
from qiskit_rwpe._inputs.state import read_state
from tests.molecules import molecule
from tests.problems import heisenberg_chain, ising_chain, random_pauli_sum, singlets


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6))
def test_the_mean_is_that_of_the_state(seed):
    operator, state = random_pauli_sum(seed)
    found = guessed(operator, Samples(read_state(state, state.num_qubits)))
    error = found.mean - state.expectation_value(operator).real
    assert abs(error) < 0.3 * np.linalg.norm(operator.coeffs)


def test_a_determinant_has_its_exact_mean_and_variance():
    operator, label, _ = molecule("H4")
    found, vector = (
        guessed(operator, Samples(read_state(label, 8))),
        Statevector.from_label(label).data,
    )
    moved = operator.to_matrix(sparse=True) @ vector
    mean = np.vdot(vector, moved).real
    assert (found.mean, found.variance) == pytest.approx(
        (mean, np.vdot(moved, moved).real - mean**2)
    )


@pytest.mark.parametrize(
    ("operator", "state"), [(ising_chain(6, 2.0), "+" * 6), (heisenberg_chain(6), singlets(6))]
)
def test_the_model_is_a_little_wider_than_the_ground_states_shift(operator, state):
    found, length = guessed(operator, Samples(read_state(state, 6))), 0.05
    step = networks.plain_rotations(product.symmetric(product.ordered(operator), length)).matrix()
    energy = np.angle(scipy.linalg.eigvals(step)).min() / length
    shift = energy - np.linalg.eigvalsh(operator.to_matrix())[0]
    assert 1 < ErrorModel.of_terms(found.strengths, found.gaps).shift(length) / abs(shift) < 4


def test_a_product_of_small_blocks_is_evaluated_at_any_width():
    found = guessed(heisenberg_chain(100), Samples(read_state(singlets(100), 100)))
    assert (found.lacks_guess, found.mean) == (False, pytest.approx(-150, abs=2))
