"""What holds for every test, doctest and notebook: no telemetry, and no network."""

import gc
import ipaddress
import os
import socket

import pytest

# Test processes already fill the cores.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
os.environ["QDK_PYTHON_TELEMETRY"] = "none"
gc.set_threshold(50_000)  # The providers' packages leave millions of objects to go through.


@pytest.fixture(autouse=True)
def _no_network(monkeypatch):
    connect = socket.socket.connect

    def only_here(self, address):
        if self.family in (socket.AF_INET, socket.AF_INET6):
            host = address[0]
            assert host == "localhost" or ipaddress.ip_address(host).is_loopback, address
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", only_here)
