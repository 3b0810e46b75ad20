"""How far noise can pull a peak, by moving the state to another level while the ancilla runs on.

A leak at the rate Γ to a level Δ away multiplies the peak's signal by

    1 + Γ · (1 − exp(−iΔt)) / (iΔ).

For a far level that is a fixed phase, and for a near one a phase that bends with t. A fit takes
much of either for a shift of ω. So each of a range of gaps is tried, at a rate that the observed
decay allows, and weighed by how well it explains the residuals.

Discarding the shots that end outside the state removes that, except where it leaks and comes back.
Those that stayed away then hold a fringe of their own, which shows how much that can matter.
"""

from __future__ import annotations

import numpy as np

from qiskit_rwpe._inference.fresh.least_squares import Fit, Model
from qiskit_rwpe._inference.fresh.pooling import Pooled
from qiskit_rwpe._walk.record import Floats

_GAPS = np.outer([-1, 1], 2.0 ** np.arange(-2, 4)).ravel()  # In resolutions.
_SHARE_OF_DECAY = 0.3  # The prior standard deviation of Γ.
_CHANCE_OF_NONE = 0.5
_RETURNING = 0.7  # It is 1/3 for a near level, and 1 for a far one.
_BY_CHANCE = 2.0  # Squared standard errors of the discarded shots' fringe that count for nothing.


def leak_variance(
    data: Pooled, fit: Fit, members: list[int], gradient: Floats, resolution: float, rate: float
) -> float:
    """Return the mean square of the pull on the place ``gradient`` of the peaks ``members``."""
    if not rate:
        return 0.0
    model, gaps, times = fit.model, _GAPS * resolution, data.times[:, np.newaxis]
    fringes = np.exp(1j * (times * model.omegas[members] - data.axes[:, np.newaxis]))
    signal = model.envelope(times) * (fringes @ model.weights[members])[:, np.newaxis]
    shapes = (signal * (1 - np.exp(-1j * gaps * times)) / (1j * gaps)).real
    moves, visible = fit.absorbed(shapes.T)
    prior = (_SHARE_OF_DECAY * rate) ** 2
    variances = 1 / (visible**2 @ fit.precisions + 1 / prior)
    means = variances * (visible @ (fit.precisions * fit.residuals))
    evidences = np.r_[0.0, (means**2 / variances + np.log(variances / prior)) / 2]
    priors = np.r_[_CHANCE_OF_NONE, np.full(len(gaps), (1 - _CHANCE_OF_NONE) / len(gaps))]
    chances = priors * np.exp(evidences - evidences.max())
    squares = (moves @ gradient) ** 2 * (means**2 + variances)
    return float(chances[1:] @ squares / chances.sum())


def return_variances(data: Pooled, discarded: Pooled, model: Model) -> Floats:
    """Return the variance of each row from states that leaked and came back.

    The discarded shots' fringe is some complex r times the peaks' own. Its real part is about Γt,
    and the returning states turn the signal by about Γt times its imaginary part. That error is
    common to the rows of an octave of times, so each of them bears it as many times over.
    """
    variances = np.zeros(len(data.times))
    fringe = model.signal(discarded.times) * np.exp(-1j * discarded.axes)
    for octave in np.unique(np.floor(np.log2(discarded.times))):
        theirs, ours = (np.floor(np.log2(rows.times)) == octave for rows in (discarded, data))
        shapes = np.c_[fringe.real, -fringe.imag][theirs]
        weighted = shapes.T / discarded.variances[theirs]
        covariance = np.linalg.inv(weighted @ shapes + np.eye(2))
        real, imaginary = covariance @ weighted @ discarded.values[theirs]
        leaked = max(abs(real), -np.log(data.passing[ours].mean()))
        turn = (_RETURNING * leaked) ** 2 * max(0, imaginary**2 - _BY_CHANCE * covariance[1, 1])
        variances[ours] = turn * np.abs(model.signal(data.times[ours])) ** 2 * ours.sum() / 2
    return variances
