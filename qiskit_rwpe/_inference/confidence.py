"""The error rate that ``converged=True`` states, and every threshold that follows from it.

Constants elsewhere in planning and inference decide what a run costs, and not what it claims.
"""

from __future__ import annotations

import math
from statistics import NormalDist

from scipy.special import betainc, gammaincinv

ERROR_RATE = 1e-4
"""The most runs that converge with a false peak, a missed level, or a peak outside its reach."""
REACH = 6.0
"""The error bars within which a peak's level lies."""
CLEARLY_HEAVIER = 2.0
"""Without ``min_weight``, no level weighs so many times as much as the answer."""

TEST_LEVEL = ERROR_RATE / 10
"""The chance that one test errs. A run has about ten that could: a few for each wanted level."""
SIGMAS = -NormalDist().inv_cdf(TEST_LEVEL)
"""The same as a normal score, 4.3."""
LOG_ODDS = -math.log(TEST_LEVEL)
"""The same as a logarithm of evidence, 11.5."""
HANDICAP = SIGMAS**2 / 2
"""In χ², for a further unknown. It and the error given it share the test's level."""


def most_expected(count: float) -> float:
    """Return the largest mean of a Poisson count that may turn out this low."""
    return float(gammaincinv(count + 1, 1 - TEST_LEVEL))


def is_outvoted(votes: float, rivals: float) -> bool:
    """Return whether a level with the count ``rivals`` may be clearly heavier than the other."""
    return bool(betainc(votes, rivals + 1, 1 / (1 + CLEARLY_HEAVIER)) > TEST_LEVEL)


FEWEST_VOTES = math.ceil(LOG_ODDS / math.log(1 + CLEARLY_HEAVIER))
"""The walks that refuse a clearly heavier level if they all agree, 11."""
CENSUS = 1 + math.ceil(-math.log(ERROR_RATE) / math.log(3))
"""The walks that do not all fall on one of three like levels, 10."""
