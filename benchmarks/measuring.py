"""Seeds, clocks and memory gauges that the benchmarks share."""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator

FIRST_SEED = int(os.environ.get("FIRST_SEED", "0"))
"""Where the seeds start, in a script that takes none as an argument."""


def best_time(call):
    """Return a call's result and its best time: of three, or as many as take from 1 to 5 s."""
    times = []
    while sum(times) < (5 if len(times) < 3 else 1):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return result, min(times)


def peak_megabytes():
    """Return this process's peak memory. On Linux, getrusage would include its parent's."""
    if sys.platform == "linux":
        with open("/proc/self/status", encoding="ascii") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def peers_transpiler():
    """Return the pass manager that qiskit-algorithms needs to run on Aer at all."""
    return generate_preset_pass_manager(1, AerSimulator())


def workers(count):
    """Return a pool of new processes. A forked one can hang in Qiskit's threads."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def header(*columns):
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
