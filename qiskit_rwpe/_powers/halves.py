"""Powers of fixed depth in two unequal parts, so that an error in them gives no sharp tone.

An error within one power changes the sign of the terms after it. The fringe then has a frequency
that is no eigenvalue, and since the depth does not grow with t, it never decays. With U(t) run as
U(a) and U(t − a), that frequency holds for only one part. Each t has a share a / t of its own, so
the phase scatters from one time to the next, and the analysis counts it as overdispersion.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_rwpe._powers.oracle import Oracle, Power


def in_halves(oracle: Oracle, *, needs_barriers: bool) -> Oracle:
    """Return the oracle with each power in two parts, unless its gates grow with t."""
    if oracle.linear_from is not None:
        return oracle

    def power(time: float) -> Power:
        # The share has to look random, and yet be the same whenever the circuit is built.
        part = time * np.random.default_rng(np.float64(time).view(np.uint64)).uniform(0.1, 0.9)
        if oracle.signal.whole_powers:
            part = float(min(max(1, round(part)), time - 1) or -1)  # Neither part may be empty.
        first = oracle.power(part)
        second = oracle.power(time - part)
        return Power(first.pieces + second.pieces, first.phase + second.phase)

    return replace(oracle, power=power, needs_barriers=needs_barriers)
