"""Peaks against exact levels, for random small problems run as real circuits under random noise.

    python -m benchmarks.false_peaks [runs [rare runs [first seed [processes]]]]

A peak is false if it lies over 5 σ from every level, and from the weighted mean of
those within the resolution. tests/noisy_cases.py draws the runs. The rare ones are of the power
methods that the others leave out. The mode "circuit" refuses noise.
Each run is logged to stderr.
"""

import sys
import time
import warnings
from collections import defaultdict

from benchmarks.measuring import header, row, workers
from qiskit_rwpe import EstimationWarning
from tests.noisy_cases import FALSE_FROM, verdict


def logged(seed, rare):
    warnings.simplefilter("ignore", EstimationWarning)
    start, found = time.perf_counter(), verdict(seed, rare)
    print(seed, f"{time.perf_counter() - start:.1f} s", found, file=sys.stderr, flush=True)
    return found


def main(runs=1000, rare=120, first=0, processes=2):
    seeds = range(first, first + runs + rare)
    groups = defaultdict(list)
    with workers(processes) as pool:
        for found in pool.map(logged, seeds, [False] * runs + [True] * rare):
            for name in found.method, found.mode, "All":
                groups[name].append(found)
    columns = "feasible", "converged of those", "worst peak", "merged", "false", "missed"
    header("runs of", "runs", *columns)
    for name, group in sorted(groups.items()):
        feasible = [one.converged for one in group if one.feasible]
        converged = [one for one in group if one.converged]
        row(
            name,
            len(group),
            len(feasible),
            f"{sum(feasible) / max(1, len(feasible)):.0%}",
            f"{max((one.worst for one in converged), default=0):.1f} σ",
            sum(one.is_merged for one in converged),
            sum(one.worst > FALSE_FROM for one in converged),
            sum(not one.is_complete for one in converged),
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
