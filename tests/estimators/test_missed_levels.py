"""Strongly correlated states, whose levels are easily missed or mixed."""

from itertools import combinations

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._execution.providers import spectrum as provider
from qiskit_rwpe._execution.providers.spectrum import Spectrum
from tests.calibration.families import TURN, active_space, diagonalised
from tests.calibration.runs import Asked, Case, drawn_case, judged, outcome_of
from tests.drawn import drawn_run, drawn_steps, series_of, spectrum_of_steps
from tests.problems import chain, heisenberg_chain, hubbard, ising_chain, spins


def error_in_sigmas(result, levels):
    return np.abs(levels - result.most_likely_eigenvalue).min() / result.eigenvalue_std


@pytest.mark.parametrize("seed", [7, 8, 9])
def test_a_hubbard_chain_at_strong_coupling_keeps_its_ground_state(seed):
    hamiltonian = hubbard(chain(4), 20.0)
    levels, weights, *_ = diagonalised(hamiltonian, "01101001")
    estimator = Energy(sampler=StatevectorSampler(seed=seed), precision=0.01, min_weight=0.1)
    result = estimator.estimate(hamiltonian, "01101001")
    heavy = [peak for peak in result.peaks if peak.weight > 0.08]
    assert result.converged
    assert len(heavy) == np.sum(weights > 0.1) == 4
    for peak, level, weight in zip(
        heavy, levels[weights > 0.1], weights[weights > 0.1], strict=True
    ):
        assert abs(peak.value - level) < 5 * peak.std
        assert abs(peak.weight - weight) < 5 * peak.weight_std


@pytest.mark.parametrize("gap", [5, 15, 50, 500])
@pytest.mark.parametrize("method", ["closed_form", "repeat"])
def test_short_times_do_not_vouch_for_a_level_beside_a_peak(gap, method):
    spectrum = Spectrum(np.array([1, 1 + gap * 3e-4]), np.array([0.89, 0.11]))
    for seed in range(4):
        result, _ = drawn_run(spectrum, 1e-4, min_weight=0.1, power_method=method, seed=seed)
        assert result.converged
        assert [peak.value for peak in result.posterior.peaks] == pytest.approx(
            spectrum.omegas, abs=5e-4
        )


def test_a_single_walk_on_an_ising_doublet_ends_on_one_of_its_levels():
    estimator = Energy(precision=1e-3, shots=1, power_method="repeat", seed=12)
    result = estimator.estimate(ising_chain(2, 0.2), "00")
    assert result.converged
    assert error_in_sigmas(result, np.array([-np.sqrt(1.16), -1])) < 4.5


@pytest.mark.parametrize(
    ("hamiltonian", "state", "precision", "runs"),
    [
        (ising_chain(2, 0.2), "00", 1e-3, 12),
        (hubbard(chain(4), 12.0), "01011010", 3e-3, 6),
        (heisenberg_chain(6), "010101", 0.01, 6),
    ],
)
def test_single_walks_of_several_step_lengths_end_on_a_level(hamiltonian, state, precision, runs):
    levels = diagonalised(hamiltonian, state).levels
    for seed in range(runs):
        result = drawn_steps(seed, precision=precision, shots=1).estimate(hamiltonian, state)
        assert result.converged
        assert error_in_sigmas(result, levels) < 5


def test_three_walks_go_on_until_no_level_can_be_twice_as_heavy():
    spectrum = Spectrum(np.array([1.0, 3.0]), np.array([0.7, 0.3]))
    for seed in range(25):
        result, jobs = drawn_run(spectrum, 1e-3, feedback="circuit", shots=3, seed=seed)
        assert (result.converged, jobs[0].shots) == (True, 3)
        assert abs(result.omega - 1) < 5 * result.omega_std


def test_a_light_levels_own_curvature_is_in_its_error_bar():
    # The guess from the trial state is ten times too small for the s⁴ term of these levels.
    from_vacuum = np.diag(np.sqrt(np.arange(1, 8)), 1)
    position = (from_vacuum + from_vacuum.T) / np.sqrt(2)
    matrix = from_vacuum.T @ from_vacuum + 1.8 * position
    levels = np.linalg.eigvalsh(matrix)
    for seed in range(6):
        result = drawn_steps(seed, precision=1.5e-3, feedback="host").estimate(matrix, "000")
        assert result.converged
        assert max(np.abs(levels - peak.value).min() / peak.std for peak in result.peaks) < 5


def test_two_levels_that_cancel_at_odd_powers_are_not_moved_together():
    # All the even powers of this first job are multiples of 3.
    spectrum = Spectrum(np.array([0, np.pi]), np.array([0.5, 0.5]))
    for seed in range(8):
        result, _ = drawn_run(
            spectrum, 1.4053e-3, power_method="repeat", feedback="host", seed=seed
        )
        assert result.converged
        assert abs(np.sin(result.omega)) < 5 * result.omega_std


def test_a_band_of_light_levels_is_not_listed_as_sharp_peaks():
    levels = np.r_[1, 4 + 0.03 * np.sin(np.arange(20) ** 2)]
    spectrum = Spectrum(levels, np.r_[0.8, np.full(20, 0.01)])
    for seed in range(8):
        result, _ = drawn_run(spectrum, 3e-4, min_weight=0.1, seed=seed)
        _, worst, missed = judged(
            result, levels / TURN, spectrum.weights, Asked(3e-4 / TURN, 0.1), 1
        )
        assert (result.converged, worst < 5, missed) == (True, True, 0)


@pytest.mark.parametrize(("gap", "weight"), [(0.07, 0.045), (0.08, 0.06)])
def test_a_level_too_light_to_list_does_not_pull_a_peak_of_shallow_circuits(gap, weight):
    spectrum = Spectrum(np.array([1, 1 + gap]), np.array([1 - weight, weight]))
    scores = []
    for seed in range(6):
        result, _ = drawn_run(spectrum, 2e-4, power_method="repeat", max_power=64, seed=seed)
        scores.append((result.omega - 1) / result.omega_std)
    assert abs(np.mean(scores)) < 2.5


def test_light_pairs_that_kept_shots_do_not_split_have_error_bars_that_reach_them():
    # There are more pairs than the search tries to split. One walk's σ is 1e-3.
    levels = np.r_[6, np.add.outer(0.4 * np.arange(1, 15), [0, 5.5e-3]).ravel()]
    spectrum = Spectrum(levels, np.r_[0.16, np.full(28, 0.03)])
    for seed in range(3):
        options = {"feedback": "circuit", "power_method": "repeat", "shots": 600, "seed": seed}
        result, _ = drawn_run(spectrum, 6e-4, **options)
        assert result.converged
        assert max(np.abs(levels / TURN - one.value).min() / one.std for one in result.peaks) < 5


@pytest.mark.parametrize("min_weight", [0.33, None])
def test_a_degenerate_level_that_the_steps_split_is_listed_once(min_weight):
    hamiltonian = spins(list(combinations(range(5), 2)), ["XX", "YY", "ZZ"])
    hamiltonian = hamiltonian[np.random.default_rng(1).permutation(len(hamiltonian))]
    state = {"00101": np.sqrt(0.7), "00000": np.sqrt(0.3)}  # The level at −6 weighs 0.35.
    for seed in range(3):
        estimator = drawn_steps(seed, precision=1e-3, min_weight=min_weight, feedback="circuit")
        result = estimator.estimate(hamiltonian, state)
        found = [round(peak.value) for peak in result.peaks]
        assert result.converged
        assert found[0] == -6 or min_weight is None
        assert len(found) == len(set(found))
        assert set(found) <= {-6, 0, 10}
        assert all(abs(peak.value - round(peak.value)) < 5 * peak.std for peak in result.peaks)


@pytest.mark.parametrize("seed", range(3))
def test_two_long_steps_that_resonate_alike_do_not_pass_for_a_large_shift(seed):
    fields = SparsePauliOp(["IIZ", "IZI", "ZII"], [-1.6792, -8.0982, 10.3033])
    member = diagonalised(spins(chain(3), ["XX", "YY", "ZZ"]) + fields, "001")
    outcome = outcome_of(Case(member, "Fresh", "Trotter", 3.8e-4, None), seed)
    assert outcome.converged
    assert not outcome.is_wrong


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        *(("Hubbard chains", (300, run)) for run in (18392, 24772, 33154, 38423)),
        ("Disordered chains", (400, 3040)),
    ],
)
def test_peaks_of_several_steps_that_line_up_by_chance_make_no_level(family, seed):
    rng = np.random.default_rng(seed)
    outcome = outcome_of(drawn_case(rng, family), rng)
    assert outcome.converged
    assert not outcome.is_wrong


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("Clusters", (7001, 5415)),
        ("Just over min_weight", (7001, 6019)),
        ("Just over min_weight", (9003, 3205)),  # Under noise.
    ],
)
def test_walks_on_a_level_that_pass_for_those_of_its_neighbours_do_not_move_them(family, seed):
    rng = np.random.default_rng(seed)
    outcome = outcome_of(drawn_case(rng, family), rng)
    assert outcome.converged
    assert outcome.worst < 4.5
    assert not outcome.faults


@pytest.mark.parametrize("method", ["Trotter", "Drawn"])
@pytest.mark.parametrize("filled", [1, 2])
def test_fields_and_bonds_that_cancel_in_a_gap_do_not_lengthen_the_steps(method, filled):
    member = active_space("Li H", 1.0, filled, 1)
    case = Case(member, "Fresh", method, 1.5e-3 / member.norm, None)
    scores = [outcome_of(case, seed) for seed in range(5)]
    assert all(one.converged for one in scores)
    assert np.sqrt(np.mean([one.worst**2 for one in scores])) < 2.2


@pytest.mark.parametrize("seed", range(3))
def test_one_walk_on_an_alias_of_the_shortest_step_does_not_move_the_energy(seed, monkeypatch):
    # H2O has such an alias at 1.6 mHa, where its double core excitation is a whole turn.
    hamiltonian = SparsePauliOp(["ZI", "IZ", "IX", "XI"], [20, 0.5, 0.15, 0.05])
    estimator = drawn_steps(seed, precision=1e-3, shots=1)
    shortest = series_of(estimator, hamiltonian, "11")[-1]
    levels, aliased = spectrum_of_steps(shortest.oracle).omegas, []

    def drawn(program, shots, own, rng, real=provider.drawn):
        if np.array_equal(own.omegas, levels) and not aliased:
            aliased.append(program)
            own = own._replace(omegas=levels + 0.015 * shortest.spec.scale.unit_time)
        return real(program, shots, own, rng)

    monkeypatch.setattr(provider, "drawn", drawn)
    result = estimator.estimate(hamiltonian, "11")
    assert (len(aliased), result.converged) == (1, True)
    assert error_in_sigmas(result, np.linalg.eigvalsh(hamiltonian.to_matrix())) < 4.5
