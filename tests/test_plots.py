import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit.synthesis import LieTrotter

from qiskit_rwpe import (
    HamiltonianRandomWalkPhaseEstimation,
    RandomWalk,
    RandomWalkPhaseEstimation,
    load,
    plot_posterior,
    plot_spectrum,
    plot_walk,
)
from tests.problems import H2, HARTREE_FOCK, ONE, mixture, phase_gate


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


@pytest.fixture
def walk():
    walk, walk_means = RandomWalk(num_steps=10), []
    for outcome in (0, 0, 1, 0, 0, 1, 0, 1):
        walk_means.append(walk.mean)
        walk.tell(outcome)
    return walk, walk_means


@pytest.mark.parametrize("reference", [None, 0.4])
def test_the_walk_shows_its_means_failed_checks_and_unwinding(ax, walk, reference):
    assert plot_walk(walk[0], reference=reference, ax=ax) is ax
    means, failures = ax.lines
    assert means.get_ydata() == pytest.approx(np.subtract(walk[1], reference or 0))
    assert list(failures.get_xdata()) == [5]
    assert len(ax.patches) == 1


@pytest.mark.parametrize("options", [{"shots": 20}, {"feedback": "host", "shots": 1}])
def test_one_walk_of_a_result_is_drawn(ax, options):
    result = RandomWalkPhaseEstimation(6, seed=0, **options).estimate(phase_gate(0.3), ONE)
    drawn = len(plot_walk(result, ax=ax).lines[0].get_xdata())
    assert 20 < drawn <= 5 * len(result.record) / options["shots"]


def test_a_run_that_auto_gave_to_static_circuits_shows_its_estimate_narrow(ax, tmp_path):
    RandomWalkPhaseEstimation(6, seed=0).estimate(phase_gate(0.3), ONE).save(tmp_path / "run.json")
    result = load(tmp_path / "run.json")
    means = plot_walk(result, ax=ax).lines[0].get_ydata()
    assert (result.feedback, means[-1]) == ("host", pytest.approx(result.omega))


def test_a_pooled_host_run_has_no_walk_to_draw(ax):
    result = RandomWalkPhaseEstimation(3, feedback="host", seed=0).estimate(phase_gate(0.25), ONE)
    with pytest.raises(ValueError, match="holds no walk"):
        plot_walk(result, ax=ax)


def test_the_posterior_is_a_density_in_the_results_units(ax):
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=1e-3, feedback="host", seed=0)
    result = estimator.estimate(H2, HARTREE_FOCK)
    x, density = plot_posterior(result, ax=ax).lines[0].get_data()
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)
    assert np.sqrt(np.trapezoid(density * x**2, x)) == pytest.approx(result.eigenvalue_std, rel=0.1)


def test_the_spectrum_has_a_stem_for_each_eigenphase(ax):
    result = RandomWalkPhaseEstimation(3, seed=0).estimate(*mixture([0.25, 0.5], [0.8, 0.2]))
    phases, weights = plot_spectrum(result, ax=ax).containers[0].markerline.get_data()
    assert list(phases) == [0.25, 0.5]
    assert weights == pytest.approx([0.8, 0.2], abs=0.1)
    assert (ax.containers[1].has_xerr, ax.containers[1].has_yerr) == (True, True)


def test_a_missing_extra_names_the_install_command(monkeypatch, walk):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot_walk(walk[0])
    with pytest.raises(ImportError, match="pip install tqdm"):
        RandomWalkPhaseEstimation(progress=True)


@pytest.mark.filterwarnings("ignore::qiskit_rwpe.EstimationWarning")
def test_the_posterior_plot_shows_the_trotter_error_and_the_lack_of_convergence(ax):
    estimator = HamiltonianRandomWalkPhaseEstimation(precision=2e-3, feedback="host", seed=0)
    result = estimator.estimate(H2, HARTREE_FOCK, LieTrotter())
    plot_posterior(result, ax=ax)
    assert ax.get_title().endswith(f"± {result.eigenvalue_std:.2g}, NOT converged")
    assert ax.patches[0].get_width() > 2 * result.trotter_error
