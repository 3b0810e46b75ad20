"""The problems whose checkpoints, in tests/data, release 0.3.0 wrote with a later job pending.

``pending_jobs_v3*.json`` hold the bits that those jobs went on to return. The runs have every
power method for every kind of input that it takes.
"""

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import SuzukiTrotter

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.execution.providers.mocks import Limited
from tests.problems import H2, H2_ENERGY, evolution, hubbard_chain, ising_chain
from tests.storage.version_2_problems import (
    COMMUTING,
    GATE,
    HOPPING,
    HOST,
    MAGNON,
    MOLECULE,
    RANDOM,
    line,
)

CHAIN = (ising_chain(3, 2.0), "+++"), np.linalg.eigvalsh(ising_chain(3, 2.0).to_matrix())[0]
CONSTANT = (SparsePauliOp("I", 0.5), "0"), 0.5
FORMULA = (H2, "01", SuzukiTrotter(reps=8)), H2_ENERGY
FUNCTION = (evolution(0.9), "1"), 0.9 / (2 * np.pi)
# Its symmetries remove two of its four qubits, and its terms do not commute in any order.
_DIMER = hubbard_chain(2, 1.0)[0]
_LEVELS, _VECTORS = np.linalg.eigh(_DIMER.to_matrix())
DIMER = (_DIMER, np.abs(_VECTORS[:, 0]).round(4)), _LEVELS[0]
MAGNON_FORMULA = (*MAGNON[0], SuzukiTrotter(reps=4)), MAGNON[1]
REPEAT = HOST | {"power_method": "repeat"}


def by(power_method, **others):
    return HOST | {"power_method": power_method} | others


# The estimator, its options, each problem with its right value, and any priors.
RUNS = {
    "exact": (Phase, HOST | {"precision": 2e-3}, [RANDOM], None),
    "callable": (Phase, REPEAT | {"precision": 2e-3}, [FUNCTION], [(1.0, 0.5)]),
    "walks": (Phase, {"feedback": "circuit", "shots": 4, "precision": 2e-2}, [GATE], None),
    "steps": (Energy, REPEAT, [MOLECULE], [(-1.8, 0.2)]),
    "formula": (Energy, REPEAT, [FORMULA], None),
    "reversal": (Energy, HOST | {"power_method": "reversal", "precision": 0.1}, [CHAIN], None),
    "device": (
        Energy,
        HOST | {"backend": line, "power_method": "uncontrolled", "precision": 0.1},
        [MAGNON],
        None,
    ),
    "split": (
        Energy,
        HOST | {"backend": lambda: Limited(12), "power_method": "synthesis", "max_jobs": 40},
        [MOLECULE, CONSTANT, MOLECULE],
        None,
    ),
    "closed_form": (Phase, by("closed_form", precision=2e-3), [GATE], None),
    "repeat": (Phase, by("repeat", precision=5e-3), [RANDOM], None),
    "uncontrolled": (Phase, by("uncontrolled", precision=5e-3), [HOPPING], None),
    "synthesis": (Phase, by("synthesis", precision=2e-3), [RANDOM], None),
    "function_exact": (Phase, by("exact", precision=2e-3), [FUNCTION], None),
    "single_walk": (Phase, by("repeat", shots=1, precision=2e-3), [GATE], None),
    "energy_exact": (Energy, by("exact"), [MOLECULE], None),
    "energy_closed_form": (Energy, by("closed_form"), [COMMUTING], None),
    "tapered": (Energy, by("repeat", precision=0.04), [DIMER], None),
    "formula_exact": (Energy, by("exact"), [FORMULA], None),
    "formula_uncontrolled": (Energy, by("uncontrolled", precision=0.1), [MAGNON_FORMULA], None),
}
# The formulas of those steps, which version 3 did not store. Any other is another unitary, so a
# release that changes them has to keep building these for such checkpoints.
FORMULAS = {
    "steps": "1f2ae2dabbb02e29b8ff6af30a5febbd",
    "tapered": "27e4a8406f37ba5de19fe5ff2063a22a",
    "reversal": "becc8c5a02b3e40564995f961216c91d",
    "device": "6a643e45a175e197ba0ea8fa512c6e89",
}


def run(name, sampler, path, **others):
    kind, options, problems, priors = RUNS[name]
    if "backend" in options:
        options = options | {"backend": options["backend"]()}
    estimator = kind(None, sampler, seed=0, checkpoint=path, **options | others)
    return estimator.estimate_many([arguments for arguments, _ in problems], priors=priors)
