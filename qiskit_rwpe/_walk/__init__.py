"""Schedule, updater and record. Nothing here knows of Qiskit."""
