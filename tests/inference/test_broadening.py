"""The first-order fits of a peak with a spread, against SciPy's least squares."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from qiskit_rwpe._inference.fresh.broadening import refitted
from qiskit_rwpe._inference.fresh.least_squares import Model, fitted
from qiskit_rwpe._inference.fresh.pooling import Pooler
from tests.inference.records import levels, record_of


@pytest.mark.parametrize("peak", [0, 1])
@pytest.mark.parametrize("spread", [0.0, 0.004, 0.008])
def test_a_refit_is_the_best_fit_with_that_spread(rng, peak, spread):
    signal = levels([0.996, 1.004, 1.05], [0.3, 0.3, 0.4])
    data = Pooler(record_of(rng, np.arange(1, 100, 3), signal, 500)).pooled()
    start = Model(np.array([1.0, 1.05]), np.array([0.6, 0.4]), None)
    fit = fitted(data, start, np.zeros(len(data.times)))
    dephasing = np.exp(-((spread * data.times) ** 2) / 2)
    refit = refitted(fit, fit.slopes[:, fit.model.weight_slots].T[:, np.newaxis] * dephasing)

    def misfits(unknowns, shape):
        fringes = np.cos(np.outer(unknowns[:2], data.times) - data.axes)
        fringes[peak] *= shape
        return (data.values - unknowns[2:] @ fringes) * np.sqrt(fit.precisions)

    first = np.r_[start.omegas, start.weights]
    sharp, broad = (least_squares(misfits, first, args=(shape,)) for shape in (1, dephasing))
    assert refit.misfits[peak, 0] == pytest.approx(2 * (broad.cost - sharp.cost), rel=0.1, abs=1)
    assert refit.weights[peak, 0] == pytest.approx(broad.x[2 + peak], abs=0.003)
    assert np.all(np.abs(refit.moves[peak, 0, :2] - (broad.x - sharp.x)[:2]) < fit.stds[:2] / 2)
