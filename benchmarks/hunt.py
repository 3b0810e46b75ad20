"""A search by CMA-ES for an input on which converged=True is often wrong.

    python -m benchmarks.hunt [minutes] [seed]

Each round takes a mode, an evolution and a min_weight, and moves a spectrum or a Hamiltonian toward
errors that are large beside their error bars. Outcomes are drawn without circuits. Its worst
input is then run on new seeds, and on many more if any of those is wrong.
"""

import heapq
import itertools
import sys
import time

import cma
import numpy as np
from qiskit.quantum_info import SparsePauliOp, Statevector

from benchmarks.measuring import header, row
from tests.calibration.families import Member, diagonalised
from tests.calibration.runs import MODES, Case, outcome_of

_LEVELS, _BAND = 5, 20
_TERMS = ["ZZI", "IZZ", "XII", "IXI", "IIX", "ZII", "IIZ", "XXI", "IYY"]
_SIZE = 2 + len(_TERMS) + 3
_SECONDS_A_ROUND, _SEEDS_A_POINT, _FIRST_SEEDS, _MORE_SEEDS = 45, 2, 20, 400
_FINALISTS, _SEEDS_A_FINALIST = 4, 5


def between(share, low, high):
    return low * (high / low) ** share


def spectrum_of(shares, precision):
    """Return levels at any gaps from the one before, and a band around the first."""
    gaps, weights, (band, width) = np.split(
        shares[: 2 * _LEVELS + 1], [_LEVELS - 1, 2 * _LEVELS - 1]
    )
    levels = np.cumsum(np.r_[1, between(gaps, precision, 1.5)])
    light = 1 + between(width, 5 * precision, 3) * np.sin(np.arange(_BAND) ** 2)
    weights = np.r_[weights**3 + 1e-6, np.full(_BAND, band**3 / _BAND + 1e-9)]
    return Member(np.r_[levels, light], weights / weights.sum())


def hamiltonian_of(shares):
    """Return three spins with terms of both signs and very different sizes, in a product state."""
    signed, angles = 2 * shares[: len(_TERMS)] - 1, np.pi * shares[len(_TERMS) :]
    sizes = np.copysign(between(np.abs(signed), 1e-3, 1), signed)
    state = Statevector([1])
    for angle in angles:
        state = state.tensor(Statevector([np.cos(angle / 2), np.sin(angle / 2)]))
    return diagonalised(SparsePauliOp(_TERMS, sizes), state)


def case_of(shares, mode, evolution, min_weight):
    precision = between(shares[0], 3e-4, 2e-2)
    is_stepped = evolution == "Trotter"
    member = hamiltonian_of(shares[2:]) if is_stepped else spectrum_of(shares[2:], precision)
    decay = between(shares[1], 0.1, 5) * (evolution != "closed_form")
    return Case(member, mode, evolution, precision, min_weight, *(0.8, decay) * MODES[mode][3])


def danger(case, rng, seeds=_SEEDS_A_POINT):
    """Return about the largest error in σ, with a missed level as the worst."""
    outcomes = [outcome_of(case, rng) for _ in range(seeds)]
    return np.mean([10 if one.faults else min(one.worst, 10) for one in outcomes])


def worst_input(options, rng):
    """Return the most dangerous case of one round, and the runs that it took."""
    settings = {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    search, tried = cma.CMAEvolutionStrategy(rng.random(_SIZE), 0.25, settings), []
    end = time.process_time() + _SECONDS_A_ROUND
    while time.process_time() < end:
        points = search.ask()
        cases = [case_of(point, *options) for point in points]
        dangers = [danger(case, rng) for case in cases]
        search.tell(points, [-one for one in dangers])
        tried += zip(dangers, cases, strict=True)
    # The highest scores are mostly luck, so they get a second try.
    finalists = [case for _, case in heapq.nlargest(_FINALISTS, tried, lambda pair: pair[0])]
    worst = max(finalists, key=lambda case: danger(case, rng, _SEEDS_A_FINALIST))
    return worst, _SEEDS_A_POINT * len(tried) + _SEEDS_A_FINALIST * len(finalists)


def main(minutes=60, seed=0):
    rng, end = np.random.default_rng(int(seed)), time.monotonic() + 60 * float(minutes)
    every = list(itertools.product(MODES, ("closed_form", "repeat", "Trotter"), (None, 0.1)))
    header("mode", "evolution", "min_weight", "runs of the search", "wrong, on new seeds")
    for index in itertools.cycle(rng.permutation(len(every))):
        if time.monotonic() > end:
            break
        case, runs = worst_input(every[index], rng)
        wrong = [outcome_of(case, rng).is_wrong for _ in range(_FIRST_SEEDS)]
        if any(wrong):
            wrong += [outcome_of(case, rng).is_wrong for _ in range(_MORE_SEEDS)]
            print(case, file=sys.stderr, flush=True)
        row(*every[index], runs, f"{sum(wrong)} of {len(wrong)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
