"""How often converged=True is wrong, on the spectra of models and on random ones.

    python -m benchmarks.calibration [runs] [seed] [jitter] [shallow] [processes]

Each run is one call of estimate, whose outcomes are drawn without circuits. tests/calibration has
the families, the options and the judge. With a jitter of 0.3, each run first moves every tuning
constant of planning, inference and extrapolation by up to 30 %. With shallow set to 1, each run
gets a max_power below the depth that it would choose, and has to make up for that with shots.
"""

import ast
import contextlib
import functools
import inspect
import sys
from collections import defaultdict

import numpy as np

from benchmarks.measuring import header, row, workers
from tests.calibration.runs import calibrated

_TUNED = ("_planning", "_inference", "_extrapolation", "_models.errors", "_running.state")
_EVOLUTIONS = {"Trotter": "Trotter steps", "Drawn": "Trotter steps and draws"}
_NOT_TUNING = ("RATE", "DAMPING", "OFFSET")  # Indices.
_NEARLY_ALL = 0.75  # Of a share above this, what it lacks of 1 is moved.


def _modules():
    return {name: one for name, one in sys.modules.items() if name.startswith("qiskit_rwpe.")}


@functools.cache
def tuning_constants():
    """Return the module and the name of each number that is written out, but for the error rate."""
    found = []
    for path, module in _modules().items():
        if not path.removeprefix("qiskit_rwpe.").startswith(_TUNED) or path.endswith("confidence"):
            continue
        for node in ast.parse(inspect.getsource(module)).body:
            if isinstance(node, ast.Assign) and not any(map(_is_name, ast.walk(node.value))):
                names = (one.id for one in ast.walk(node.targets[0]) if _is_name(one))
                found += [(module, name) for name in names if name not in _NOT_TUNING]
    return [one for one in found if isinstance(getattr(*one), int | float)]


def _is_name(node):
    return isinstance(node, ast.Name)


@contextlib.contextmanager
def jittered(size, rng):
    """Move the constants, also where another module has imported them."""
    before = []
    for module, name in tuning_constants() if size else ():
        old, factor = getattr(module, name), 1 + rng.uniform(-size, size)
        new = 1 - (1 - old) * factor if _NEARLY_ALL < old < 1 else old * factor
        if isinstance(old, int):
            new = 2 * round(new / 2) if old % 8 == 0 else round(new)  # Some have to stay even.
        for other in _modules().values():
            if other is module or (name[0] != "_" and getattr(other, name, None) is old):
                before.append((other, name, old))
                setattr(other, name, new)
    try:
        yield
    finally:
        for one in reversed(before):
            setattr(*one)


def one_run(seed, jitter, is_shallow=False):
    with jittered(jitter, np.random.default_rng([*seed, 1])):
        family, case, outcome = calibrated(seed, is_shallow)
    if outcome.is_wrong:
        print(f"Wrong: seed {seed}, {family}, {case[1:]}, {outcome}", file=sys.stderr, flush=True)
    return family, case.mode, _EVOLUTIONS.get(case.evolution, "Exact"), outcome


def summary(outcomes):
    converged = [one for one in outcomes if one.converged]
    return (
        f"{len(outcomes):,}",
        f"{len(converged) / len(outcomes):.1%}",
        f"{np.mean([one.is_foreseen for one in outcomes]):.1%}",
        f"{np.mean([one.is_covered for one in converged]):.1%}",
        sum(one.is_wrong for one in outcomes),
        f"{np.median([one.resolution for one in converged]):.1f}",
        f"{np.median([one.jobs for one in outcomes]):.0f}",
        f"{np.median([one.shots for one in outcomes]):,.0f}",
        f"{np.median([one.total_time for one in outcomes]):,.0f}",
    )


def main(runs=40_000, seed=0, jitter=0.0, shallow=0, processes=2):
    seeds = [(int(seed), run) for run in range(int(runs))]
    run = functools.partial(one_run, jitter=float(jitter), is_shallow=bool(int(shallow)))
    with workers(int(processes)) as pool:
        done = list(pool.map(run, seeds, chunksize=10))
    table(done)


def table(done):
    columns = "converged", "planned not to", "covered", "wrong", "resolution / precision"
    header("", "runs", *columns, "jobs", "shots", "time × precision")
    for column in range(3):
        groups = defaultdict(list)
        for *labels, outcome in done:
            groups[labels[column]].append(outcome)
        for label in sorted(groups):
            row(label, *summary(groups[label]))
    row("All", *summary([outcome for *_, outcome in done]))


if __name__ == "__main__":
    main(*sys.argv[1:])
