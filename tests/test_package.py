import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_rwpe

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "_walk": set(),
    "_inference": {"_walk"},
    "_simulation": {"_walk", "_inference"},
    "_oracles": {"qiskit"},
    "_circuits": {"qiskit", "_walk", "_oracles"},
    "_planning": {"_walk", "_inference", "_circuits"},
    "_execution": {"qiskit", "_walk", "_oracles", "_circuits"},
}


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    imported = set()
    for path in (ROOT / "qiskit_rwpe" / part).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module.removeprefix("qiskit_rwpe.").split(".")[0])
    assert imported
    assert imported & {*MAY_IMPORT, "_estimators", "qiskit"} <= MAY_IMPORT[part] | {part}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in qiskit_rwpe.__all__:
        assert getattr(qiskit_rwpe, name).__doc__
        assert re.search(rf"auto\w+:: {name}\n", manual)


def test_the_walk_needs_no_qiskit_and_the_estimators_need_no_extras():
    script = """
import sys
for name in ("qiskit_algorithms", "qiskit_ibm_runtime", "matplotlib", "tqdm"):
    sys.modules[name] = None
import qiskit_rwpe
qiskit_rwpe.RandomWalk().ask()
assert "qiskit" not in sys.modules
print(qiskit_rwpe.RandomWalkPhaseEstimation(2, seed=0).estimate([[1j, 0], [0, 1]]).phase)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "0.25\n", done.stderr
