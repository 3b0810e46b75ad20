import ast
import functools
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_rwpe
from tests.signatures import public_api

ROOT = Path(__file__).parents[1]
PLAIN = ["_walk", "_models", "_inference", "_planning"]
QUANTUM = ["_models", "_gates", "_inputs", "_formulas", "_powers"]
SERVICES = ["_extrapolation", "_execution", "_storage", "_results"]
BELOW_THE_RUN = ["qiskit", *PLAIN, *QUANTUM, *SERVICES]
MAY_IMPORT = {
    "_walk": set(),
    "_models": {"_walk"},
    "_inference": {"_walk", "_models"},
    "_planning": {"_walk", "_models", "_inference"},
    "_simulation": {"_walk", "_inference"},
    "_extrapolation": set(PLAIN),
    "_gates": {"qiskit"},
    "_inputs": {"qiskit", "_gates", "_formulas"},
    "_formulas": {"qiskit", "_models", "_gates"},
    "_chemistry": {"qiskit", "_gates", "_inputs", "_formulas"},
    "_classical": {"qiskit", "_models", "_gates", "_formulas"},
    "_powers": {"qiskit", *QUANTUM, "_classical"},
    "_circuits": {"qiskit", "_walk", "_planning", *QUANTUM},
    "_execution": {
        "qiskit",
        "_walk",
        "_planning",
        "_simulation",
        *QUANTUM,
        "_circuits",
        "_classical",
    },
    "_storage": {"qiskit", *PLAIN, *QUANTUM, "_extrapolation", "_execution"},
    "_results": {*PLAIN, "_extrapolation", "_storage"},
    "_problems": {*BELOW_THE_RUN, "_chemistry"},
    "_choosing": {*BELOW_THE_RUN, "_circuits", "_problems"},
    "_running": {*BELOW_THE_RUN, "_chemistry", "_circuits", "_problems", "_choosing"},
    "_exporting": {*BELOW_THE_RUN, "_circuits", "_problems", "_choosing"},
    "_estimators": {*BELOW_THE_RUN, "_problems", "_running", "_exporting"},
    "_plots": {"_walk", "_inference"},
}
# Record.save is public, and imports its format when it is called.
UPWARD = {("record.py", "_storage")}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                name = (prefix + alias.name).removeprefix("qiskit_rwpe.").split(".")[0]
                yield "qiskit" if name.startswith("qiskit") else name


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    package = ROOT / "qiskit_rwpe"
    assert {path.parent.name for path in package.glob("*/__init__.py")} <= set(MAY_IMPORT)
    paths = [*(package / part).rglob("*.py"), *package.glob(f"{part}.py")]
    imported = {(path.name, name) for path in paths for name in imports_of(path)}
    forbidden = {*MAY_IMPORT, "qiskit"} - MAY_IMPORT[part] - {part}
    assert imported
    assert {pair for pair in imported if pair[1] in forbidden} <= UPWARD


def test_only_the_named_shortcuts_and_checks_solve_the_problem_on_the_host():
    package = ROOT / "qiskit_rwpe"
    outside = [path for path in package.rglob("*.py") if path.parent.name != "_classical"]
    importers = {
        path.relative_to(package).as_posix() for path in outside if "_classical" in imports_of(path)
    }
    assert importers == {
        "_powers/exact.py",
        "_powers/synthesis.py",
        "_powers/formula_check.py",
        "_execution/evaluated.py",
    }


def test_an_evaluated_step_reaches_nothing_but_the_circuits_of_its_simulator():
    sources = {
        path.name: path.read_text(encoding="utf-8") for path in (ROOT / "qiskit_rwpe").rglob("*.py")
    }
    assert {name for name, text in sources.items() if "stand_in" in text.lower()} == {
        "evaluated.py",
        "compiler.py",
    }


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "data").glob("api_*.json")), ids=lambda path: path.stem
)
def test_a_program_written_for_a_release_keeps_working(path):
    today = public_api()
    for name, released in json.loads(path.read_text(encoding="utf-8")).items():
        assert name in today
        if released is not None:
            positional = [p for p in released if p[1] != "KEYWORD_ONLY"]
            assert today[name][: len(positional)] == positional, name
            assert all(parameter in today[name] for parameter in released), name
            assert all(p in released or p[2] is not None for p in today[name]), name


def test_no_public_signature_takes_any():
    for name, parameters in public_api().items():
        if parameters is not None:
            function = functools.reduce(getattr, name.split("."), qiskit_rwpe)
            signature = inspect.signature(function)
            annotations = [p.annotation for p in signature.parameters.values()]
            assert "Any" not in [*annotations, signature.return_annotation], name


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in qiskit_rwpe.__all__:
        assert getattr(qiskit_rwpe, name).__doc__
        assert re.search(rf"auto\w+:: {name}\n", manual)


def test_the_walk_needs_no_qiskit_and_the_estimators_need_no_extras():
    script = """
import sys
for name in ("qiskit_algorithms", "qiskit_ibm_runtime", "matplotlib", "tqdm", "ffsim", "pyscf"):
    sys.modules[name] = None
import qiskit_rwpe
qiskit_rwpe.RandomWalk().ask()
assert "qiskit" not in sys.modules
print(qiskit_rwpe.RandomWalkPhaseEstimation(2, seed=0).estimate([[1j, 0], [0, 1]]).phase)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "0.25\n", done.stderr
