"""The problems whose checkpoints, in tests/data, release 0.4.0 wrote with a later job pending.

``pending_jobs_v4.json`` holds the bits that those jobs went on to return. The runs have each part
of the format, and each input and power method that came with it.
"""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe import RandomWalkPhaseEstimation as Phase
from tests.storage import version_3_problems
from tests.storage.version_2_problems import GATE, HOST
from tests.storage.version_3_problems import by

SMALL_TERMS = SparsePauliOp(["ZI", "IZ", "XX", "XI", "ZY", "IX"], [1, 0.6, 0.1, 0.02, 0.01, 0.01])
SMALL_TERMS_ENERGY = np.linalg.eigvalsh(SMALL_TERMS.to_matrix())[0]
_OLDER = "exact", "callable", "steps", "formula", "reversal", "split"

# As in version_3_problems. A function gives the problems that need PySCF.
RUNS = {name: version_3_problems.RUNS[name] for name in _OLDER} | {
    "walks": (Phase, {"feedback": "circuit", "shots": 4, "precision": 4e-3}, [GATE], None),
    "drawn": (
        Energy,
        by("randomized", precision=0.08),
        [((SMALL_TERMS, "11"), SMALL_TERMS_ENERGY)],
        None,
    ),
    "mapping": (
        Energy,
        by("repeat"),
        [((SMALL_TERMS, {"11": 1, "00": -0.03}), SMALL_TERMS_ENERGY)],
        None,
    ),
    "start": (Energy, HOST | {"precision": 8e-3}, lambda: hydrogens(4, 2.0), None),
    "orbitals": (Energy, by("randomized", precision=0.04), lambda: hydrogens(4, 0.8), None),
}


def hydrogens(count, spacing):
    from tests.chemistry.models import field, pyscf
    from tests.molecules import chain

    molecule = field(chain(count, spacing))
    return [((molecule,), pyscf.fci.FCI(molecule).kernel()[0])]


def run(name, sampler, path, finer=4):
    """Return each problem's result with its right value. The first jobs had ``finer=1``."""
    kind, options, problems, priors = RUNS[name]
    problems = problems() if callable(problems) else problems
    options = options | {"precision": options["precision"] / finer}
    if "backend" in options:
        options["backend"] = options["backend"]()
    estimator = kind(None, sampler, seed=0, checkpoint=path, **options)
    results = estimator.estimate_many([arguments for arguments, _ in problems], priors=priors)
    return zip(results, [truth for _, truth in problems], strict=True)
