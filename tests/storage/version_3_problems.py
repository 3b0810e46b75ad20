"""The problems whose checkpoints, in tests/data, release 0.3.0 wrote with its second job pending.

``pending_jobs_v3.json`` holds the bits that those jobs went on to return.
"""

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import SuzukiTrotter

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.execution.providers.mocks import Limited
from tests.problems import H2, H2_ENERGY, evolution, ising_chain
from tests.storage.version_2_problems import GATE, HOST, MAGNON, MOLECULE, RANDOM, line

CHAIN = (ising_chain(3, 2.0), "+++"), np.linalg.eigvalsh(ising_chain(3, 2.0).to_matrix())[0]
CONSTANT = (SparsePauliOp("I", 0.5), "0"), 0.5
FORMULA = (H2, "01", SuzukiTrotter(reps=8)), H2_ENERGY
FUNCTION = (evolution(0.9), "1"), 0.9 / (2 * np.pi)
REPEAT = HOST | {"power_method": "repeat"}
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
}


def run(name, sampler, path, **others):
    kind, options, problems, priors = RUNS[name]
    if "backend" in options:
        options = options | {"backend": options["backend"]()}
    estimator = kind(None, sampler, seed=0, checkpoint=path, **options | others)
    return estimator.estimate_many([arguments for arguments, _ in problems], priors=priors)
