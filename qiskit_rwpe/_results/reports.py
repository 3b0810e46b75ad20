"""What the user learns before a run, and after each of its jobs."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qiskit_rwpe._models.cost import SHORTCUTS

_COUNTS_HOLD = "\nThe counts above still hold for a machine that can run it."


def caveat_of(power_method: str) -> str:
    """Return what is printed after the name of a power method."""
    return " (a classical shortcut)" if power_method in SHORTCUTS else ""


def counted(number: int, noun: str) -> str:
    """Return "1 job" or "2 jobs"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a run should cost and reach.

    It allows for the overlap that was given, or that the state suggests for Trotter steps. Several
    levels of like weight, or noise that the target does not state, take more, but never more than
    the caps. For many problems, jobs, circuits and shots are totals; sizes and the precision are
    those of the worst problem; and modes or methods that differ are listed.
    """

    feedback: str
    """The feedback mode."""
    power_method: str
    """How powers of U are built."""
    num_jobs: int
    """The expected number of jobs."""
    num_circuits: int
    """The expected number of circuits over all jobs. Some providers charge for each."""
    num_shots: int
    """The expected number of shots, over all circuits and jobs."""
    max_jobs: int
    """The cap on jobs."""
    max_shots: int
    """The cap on shots, summed over the problems."""
    largest_power: float
    """The longest time t."""
    num_qubits: int
    """The qubits in use, with the ancilla."""
    depth: int
    """The depth of the largest compiled circuit, in which a branch or loop body counts once."""
    num_two_qubit_gates: int
    """Its gates on two or more qubits."""
    feasible: bool = True
    """Whether the run is within the limits, and is expected to reach its precision."""
    reason: str | None = None
    """Why not, if it is not."""
    expected_precision: float = 0.0
    """The error bar that it should reach at the target's error rates, in the result's units."""
    total_two_qubit_gates: int = 0
    """The gates on two or more qubits, over every shot of every job."""
    total_rotations: int = 0
    """The rotations that are not Clifford, over every shot of every job."""
    num_rotations: int = 0
    """Those of the largest circuit, by which each one's accuracy is chosen."""
    total_time: float = 0.0
    """The sum of t over every shot of every job, in the units of the result's ``total_time``."""
    resolution: float = math.inf
    """The gap below which two eigenvalues should pass for one, in the result's units."""
    device_seconds: float | None = None
    """The time that a device should bill, or None if the target states no durations."""
    simulation_seconds: float | None = None
    """The time that Aer or a like simulator should take, within a factor of about 3, or None."""
    start: str | None = None
    """The state that was chosen for a molecule, such as "the Hartree–Fock determinant"."""

    def __str__(self) -> str:
        billed = (
            "" if self.device_seconds is None else f", {self.device_seconds:,.1f} s on the device"
        )
        waiting = self.simulation_seconds or 0
        circuits = counted(self.num_circuits, "circuit")
        methods = ", ".join(name + caveat_of(name) for name in self.power_method.split(", "))
        return (
            f"{self.feedback} feedback on {self.num_qubits} qubits, powers by {methods}\n"
            + (f"start: {self.start}\n" if self.start else "")
            + f"jobs:  about {self.num_jobs:,} ({circuits}), at most {self.max_jobs:,}\n"
            f"shots: about {self.num_shots:,}, at most {self.max_shots:,}\n"
            f"largest circuit: power {self.largest_power:,.6g}, depth {self.depth:,}, "
            f"{self.num_two_qubit_gates:,} two-qubit gates\n"
            f"all shots: {self.total_two_qubit_gates:.2g} two-qubit gates, "
            f"{self.total_rotations:.2g} rotations{billed}\n"
            f"expected precision: {self.expected_precision:.2g}, resolution: {self.resolution:.2g}"
            + (f"\nsimulation: about {waiting:,.0f} s" if waiting >= 1 else "")
            + ("" if self.feasible else f"\nNOT feasible. {self.reason}{_COUNTS_HOLD}")
        )


@dataclass(frozen=True, kw_only=True)
class JobReport:
    """What ``callback`` gets after each job, once for each problem that had circuits in it."""

    job_id: str | None
    """The provider's id of the job."""
    num_jobs: int
    """The problem's jobs so far, this one included."""
    num_shots: int
    """The problem's shots so far."""
    estimate: float
    """The phase or the eigenvalue so far, not rounded."""
    std: float
    """Its statistical error."""
    problem: int = 0
    """The index of the problem that it speaks of, in the list that ``estimate_many`` got."""
