"""What the rest of the package knows about the place where jobs go."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qiskit_rwpe import _checks
from qiskit_rwpe._circuits.device import Device
from qiskit_rwpe._models.cost import SHOTS_A_CIRCUIT
from qiskit_rwpe._planning.job import JobLimits


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a provider can run, and what is known of the simulator or device behind it."""

    name: str
    backend: BackendV2 | None = None
    target: Target | None = None
    """None if standard gates will do, on any qubits."""
    modes: tuple[str, ...] = ("host",)
    """The feedback modes that it is known to run, best first."""
    untried_modes: tuple[str, ...] = ()
    """Those that it may be asked for by name, since nothing is known against them."""
    noiseless: bool = False
    """Known to be a simulator without noise."""
    is_device: bool = False
    """Known to be a device, or to simulate one with a noise model."""
    is_simulator: bool = False
    """Known to be a simulator on this computer whose time can be forecast, such as Aer."""
    is_local: bool = False
    """Known to run on this computer, and not to stand in for a paid device."""
    takes_programs: bool = False
    """Whether it gets each program with its oracle, in place of the unrolled circuit."""
    takes_angles: bool = False
    """Whether it binds the angles of a static experiment to their template itself."""
    takes_matrices: bool = False
    """Whether it applies matrices, diagonals and amplitudes as they are."""
    is_compressed: bool = False
    """Whether it simulates a state without keeping all its amplitudes."""
    has_own_stages: bool = False
    """Whether whole circuits have to pass through the backend's own transpiler stages."""
    takes_barriers: bool = True
    optimiser_advice: str = ""
    """What the user can do about it, if the provider's own compiler may merge or cancel gates."""
    twirls: bool = False
    """Whether it twirls gates itself."""
    needs_cliffords: bool = False
    """Whether it rewrites circuits in a way that takes only CX and its kin on two qubits."""
    mid_circuit: dict[str, str] = field(default_factory=dict)
    """The target's quicker operations for the middle of a circuit, by the ordinary one's name."""
    limits: JobLimits = field(default_factory=JobLimits)
    limits_cause: str = ""
    """The user's own options that set the limits, if any do."""
    default_shots: int | None = None
    seed: _checks.Seed = None
    """The seed that the user gave the sampler or its simulator."""
    job_seconds: float = 0.0
    """The billed time of a job besides its shots."""
    pause_seconds: float = 0.0
    """The time between two shots."""

    @property
    def circuit_fee(self) -> int:
        """The shots that one more circuit counts as, on a device or on what stands for one."""
        return SHOTS_A_CIRCUIT if self.is_device or not self.is_local else 0

    @cached_property
    def device(self) -> Device | None:
        """The working qubits and couplers of the target, if it has a number of qubits."""
        return Device(self.target) if self.target is not None and self.target.num_qubits else None


class Provider(Protocol):
    """A sampler or a backend. ``evidence`` reads any exception but the three below."""

    capabilities: Capabilities

    def submit(self, circuits: list[Any], shots: int, seed: int | None) -> Iterator[str]:
        """Send one job and yield its id, or its id so far after each circuit that goes alone."""

    def fetch(self, job_id: str) -> Sequence[Any]:
        """Wait for a job of this or an earlier process, and return each circuit's outcomes.

        Those are a sampler's result for the circuit, its counts, a list of bit strings, an
        array of bits, or its record.

        Raises:
            Failed: The provider says that the job ended without data.
            Unretrievable: The job is from an earlier process, and cannot be looked up.
        """


class NotSent(Exception):
    """A job that was given up before the provider's client got it."""


class Failed(Exception):
    """A job that will never have data."""


class Unretrievable(Exception):
    """A job that the provider has no way to look up."""


def result_of(job: Any) -> Any:
    """Wait for the result of a job that has Qiskit's ``result`` and ``status``."""
    try:
        return job.result()
    except Exception as error:  # Each provider has exceptions of its own.
        raise_if_failed(job, f": {error!r}")
        raise


def raise_if_failed(job: Any, detail: str = "") -> None:
    """Raise :class:`Failed` if the job's status says so."""
    status = job.status()
    if (name := getattr(status, "name", status)) in ("ERROR", "CANCELLED"):
        raise Failed(f"ended with the status {name}{detail}")


def modes_of(target: Target | None) -> tuple[str, ...]:
    """Return the feedback modes that a device with this target runs."""
    flat = target is not None and "if_else" in target and "reset" in target
    return ("feedforward", "host") if flat else ("host",)
