"""How far merging moves a peak, for a pair of levels 0.1 to 100 precisions apart.

    python -m benchmarks.close_pairs [processes]

Real circuits on noiseless Aer, in every power method and mode. The gaps take turns between equal
weights with min_weight=0.2, and weights of 0.7 and 0.3 with none, where the lighter level need
not be listed. tests/close_pairs.py has the problems.
"""

import itertools
import sys
import warnings

from benchmarks.measuring import FIRST_SEED, header, row, workers
from qiskit_rwpe import EstimationWarning
from tests.close_pairs import CASES, verdict

GAPS = (0.1, 0.5, 1, 2, 4, 6, 7, 8, 10, 13, 16, 30, 100)
WEIGHTS = ((0.5, 0.2), (0.3, None))


def sweep(case):
    warnings.simplefilter("ignore", EstimationWarning)
    runs = [(gap, *weights) for gap, weights in zip(GAPS, itertools.cycle(WEIGHTS))]
    return {run: verdict(*case, *run, seed) for seed, run in enumerate(runs, FIRST_SEED)}


def main(processes=2):
    columns = "converged", "largest move", "widest gap with one peak", "without min_weight"
    header("input", "power method", "mode", *columns)
    with workers(processes) as pool:
        for case, verdicts in zip(CASES, pool.map(sweep, CASES), strict=True):
            converged = [one for one in verdicts.values() if one.converged]
            merged = [run for run, one in verdicts.items() if not one.is_split]
            moved = max((one.moved for one in converged), default=0)
            row(
                *case,
                f"{len(converged)} of {len(verdicts)}",
                f"{moved:.1f}",
                max((gap for gap, _, min_weight in merged if min_weight), default=0),
                max((gap for gap, _, min_weight in merged if not min_weight), default=0),
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
