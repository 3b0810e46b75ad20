import numpy as np
import pytest

from qiskit_rwpe import RandomWalk, analyze
from qiskit_rwpe._inference import one_eigenvalue
from qiskit_rwpe._inference.fresh import least_squares, transform
from qiskit_rwpe._inference.kept import shots
from tests.inference.records import distance, dyadic_walk, fresh_record, kept_record

OMEGA = 2.345678901234


def single(rng, width):
    return kept_record(rng, RandomWalk(precision=width, whole_powers=True), [OMEGA])


def many(rng, width):
    return kept_record(rng, dyadic_walk(width), np.full(64, OMEGA))


def fresh(rng, width):
    return fresh_record(rng, [OMEGA], longest=1 / width, readout=(0.01, 0.05))


@pytest.fixture
def work(monkeypatch):
    """A list that grows by the number of fringes in each evaluation of a likelihood."""
    sizes = []

    def count(module, name, size_of):
        function = getattr(module, name)

        def counted(*arguments):
            found = function(*arguments)
            sizes.append(size_of(found))
            return found

        monkeypatch.setattr(module, name, counted)

    count(one_eigenvalue, "angles_at", np.size)
    count(shots, "angles_at", np.size)
    count(least_squares, "_linearised", lambda found: found[1].size)
    count(transform, "gaps_to", np.size)
    return sizes


@pytest.mark.parametrize("make", [single, many, fresh])
def test_error_bars_of_1e_12_are_reached(rng, make):
    posterior = analyze(make(rng, 1e-12))
    assert distance(posterior.mean, OMEGA) < 5 * posterior.std < 2e-11


@pytest.mark.parametrize("make", [single, many, fresh])
def test_work_grows_with_the_bits_and_not_with_the_precision(rng, work, make):
    totals = []
    for width in (1e-4, 1e-12):
        work.clear()
        analyze(make(rng, width))
        totals.append(sum(work))
    # Three times the bits, and 1e8 times the precision.
    assert 0 < totals[0] < totals[1] < 30 * totals[0]


def test_work_is_linear_in_the_shots(rng, work):
    totals = []
    for count in (100, 1000):
        work.clear()
        analyze(kept_record(rng, dyadic_walk(1e-3), rng.choice([1.0, 2.5], count)))
        totals.append(sum(work))
    assert 0 < totals[1] < 15 * totals[0]
