import pytest


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr("qiskit_rwpe._execution.jobs._PAUSES", (0, 0, 0))
