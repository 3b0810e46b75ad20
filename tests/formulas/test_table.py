"""Packed Pauli sums, a molecule's terms from its integrals, and samples of a determinant."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list
from scipy.linalg import block_diag
from scipy.stats import ortho_group, unitary_group

from qiskit_rwpe._chemistry import mapping, one_norm
from qiskit_rwpe._chemistry.integrals import Integrals
from qiskit_rwpe._chemistry.majoranas import terms_of
from qiskit_rwpe._formulas.slater import SlaterSamples
from qiskit_rwpe._formulas.table import PauliTable

ffsim = pytest.importorskip("ffsim")
quickly = settings(max_examples=20, derandomize=True, deadline=None, database=None)


def random_integrals(count, seed, *, restricted=True):
    one, two = ffsim.random.random_real_symmetric_matrix, ffsim.random.random_two_body_tensor
    integrals = Integrals.restricted(0.3, one(count, seed=seed), two(count, seed=seed, dtype=float))
    if restricted:
        return integrals
    return integrals.rotated((np.eye(count), ortho_group.rvs(count, random_state=seed)))


@quickly
@given(width=st.integers(1, 140), seed=st.integers(0, 10**6))
def test_products_are_qiskits_at_any_width(width, seed):
    first, second = (
        SparsePauliOp(random_pauli_list(width, 8, seed + k, phase=False)) for k in range(2)
    )
    product = PauliTable.of(first).times(PauliTable.of(second)).operator()
    for ours, a, b in zip(product, first, second, strict=True):
        assert ours.equiv(a.dot(b) * (1 if a.paulis[0].commutes(b.paulis[0]) else 1j))


@pytest.mark.skipif(not hasattr(ffsim, "MolecularHamiltonianUnrestricted"), reason="An old ffsim.")
@quickly
@given(count=st.integers(2, 4), seed=st.integers(0, 10**6), restricted=st.booleans())
def test_the_terms_of_real_integrals_are_those_of_ffsim(count, seed, restricted):
    integrals = random_integrals(count, seed, restricted=restricted)
    (up, down), two_body = integrals.one_body, np.array(integrals.two_body)
    theirs = ffsim.MolecularHamiltonianUnrestricted(np.array([up, down]), two_body, 0.3)
    ours = terms_of(Integrals.unpacked(integrals.packed())).operator()
    assert ours.equiv(mapping.of_ffsim(theirs, count), atol=1e-9)
    assert len(ours) == len(ours.simplify())


@pytest.mark.parametrize("share", [0.2, 0.5, 0.8])
def test_whole_families_keep_the_number_of_electrons(share):
    table = terms_of(random_integrals(4, 0))
    sizes = table.family_sizes()
    large = table[sizes >= np.quantile(sizes, share)].operator().to_matrix()
    electrons = np.bitwise_count(np.arange(256))
    assert np.abs(large[electrons[:, np.newaxis] != electrons]).max() < 1e-12


def test_optimised_orbitals_and_their_shift_lower_the_norm_and_keep_the_levels():
    integrals = random_integrals(4, 1)
    rotation, shift = one_norm.optimised(integrals.two_body[0], 1e3, may_shift=True, on_step=int)
    before = terms_of(integrals)
    after = terms_of(one_norm.shifted(integrals.rotated((rotation, rotation)), shift, 3))
    has_three = np.bitwise_count(np.arange(256)) == 3
    levels = [
        np.linalg.eigvalsh(one.operator().to_matrix()[np.ix_(has_three, has_three)])
        for one in (before, after)
    ]
    assert levels[1] == pytest.approx(levels[0], abs=1e-8)
    norms = [np.abs(one.coefficients[1 + 32 :]).sum() for one in (before, after)]
    assert norms[1] < 0.7 * norms[0]


def test_samples_of_a_determinant_have_its_chances_and_its_ratios():
    up, down = unitary_group.rvs(4, size=2, random_state=0)
    circuit = QuantumCircuit(8)
    circuit.append(ffsim.qiskit.PrepareSlaterDeterminantJW(4, ([0, 1], [0]), (up, down)), range(8))
    vector = Statevector(circuit).data
    samples = SlaterSamples(block_diag(up[:, :2], down[:, :1]))
    masks = np.flatnonzero(np.isin(np.bitwise_count(np.arange(256)), [0, 2, 4]))
    places = samples.bits @ 2 ** np.arange(8)
    ratios = samples.ratios((masks[:, np.newaxis] >> np.arange(8) & 1).astype(bool))
    expected = vector[places[:, np.newaxis] ^ masks] / vector[places, np.newaxis]
    assert ratios == pytest.approx(expected, abs=1e-9)
    assert samples.weights == pytest.approx(np.abs(vector[places]) ** 2, abs=0.09)


def test_the_rounding_of_a_diffuse_basis_leaves_integrals_real():
    constant, (one_body, _), (two_body, *_) = random_integrals(3, 0)
    assert Integrals.restricted(constant, one_body + 1e-11 * np.tri(3), two_body).is_real
    assert not Integrals.restricted(constant, one_body + 1e-5 * np.tri(3), two_body).is_real
