"""Refusing a molecule that is too large to run, before the minutes that its Pauli sum takes."""

from __future__ import annotations

import math

from qiskit_rwpe._chemistry.mapping import MOST_STEPPED
from qiskit_rwpe._chemistry.size import Size
from qiskit_rwpe._execution.evaluated import MOST_BYTES
from qiskit_rwpe._execution.placing import width_refusal
from qiskit_rwpe._execution.providers.choice import provider_for
from qiskit_rwpe._gates.memory import available_bytes
from qiskit_rwpe._planning.job import MAX_GATES, MOST_SPLITS
from qiskit_rwpe._planning.rule import SHALLOWEST
from qiskit_rwpe._powers.oracle import allows_shortcut
from qiskit_rwpe._problems.settings import Settings

_QUICK_ORBITALS = 8  # Up to so many, the exact limits are soon reached.
_FAR_PAST = 4
_GATES_A_TERM = 10  # In a step, on more orbitals than those.
_DEEPEST_A_JOB = 5  # A job has at least the gates of so many of its deepest circuits.
_STEPS_A_PRECISION = 4e-4  # The deepest takes at least this times the norm over the precision.


def is_past_evaluating(size: Size) -> bool:
    """Return whether no simulator could hold a step, which trying takes long to find out."""
    return size.num_orbitals > _QUICK_ORBITALS and size.num_bytes > _FAR_PAST * MOST_BYTES


def takes_shortcut(settings: Settings, size: Size) -> bool:
    """Return whether the simulator shortcut is allowed, and can hold the molecule."""
    capabilities = provider_for(settings.sampler, settings.backend).capabilities
    is_allowed = allows_shortcut(settings.power_method, noiseless=capabilities.noiseless)
    return is_allowed and not _against_the_shortcut(size)


def check_size(settings: Settings, size: Size) -> None:
    """Refuse a molecule that neither the simulator shortcut nor Trotter steps could run."""
    if size.num_orbitals <= _QUICK_ORBITALS:
        return
    capabilities = provider_for(settings.sampler, settings.backend).capabilities
    method, causes = settings.power_method, list[str]()
    is_allowed = allows_shortcut(method, noiseless=capabilities.noiseless)
    if is_allowed and not (causes := _against_the_shortcut(size)):
        return
    if method != "exact":
        # A step holds each term twice.
        is_small = 2 * size.num_bytes <= min(MOST_BYTES, available_bytes())
        if is_small and settings.evaluates_on(capabilities):
            return
        # Under noise a run goes less deep, and is not refused for its precision.
        steps = max(SHALLOWEST, _STEPS_A_PRECISION * size.norm / (settings.precision or math.inf))
        steps = min(steps, settings.max_power or math.inf) if capabilities.noiseless else 1
        gates = _DEEPEST_A_JOB * steps * _GATES_A_TERM * size.num_terms
        if gates > MOST_SPLITS * MAX_GATES:
            causes.append(
                f"Trotter steps over its {size.num_terms:,} or more terms take over {gates:.1g} "
                f"gates in a job, and the limit is {MOST_SPLITS * MAX_GATES:,}."
            )
        elif too_wide := width_refusal(capabilities, size.num_qubits + 1, None):
            causes.append(too_wide)
        elif causes and not capabilities.is_compressed:
            causes.append(f"Gate by gate, its {size.num_qubits + 1} qubits would take hours.")
        else:
            return
    raise ValueError(
        f"A molecule of {size.num_electrons} electrons in {size.num_orbitals} orbitals is too "
        f"large to run. {' '.join(causes)} Choose a smaller active space, as with PySCF's CASCI, "
        'or call plan with power_method="gates" to count what a large machine would need.'
    )


def _against_the_shortcut(size: Size) -> list[str]:
    """Return why the simulator shortcut cannot hold a molecule, if it cannot."""
    if size.num_bytes > available_bytes():
        return [
            f"The simulator shortcut needs about {size.num_bytes / 1e9:,.0f} GB for its "
            f"{size.num_determinants:.2g} determinants, and {available_bytes() / 1e9:,.0f} GB may "
            "be used here."
        ]
    too_many = f"The simulator shortcut takes at most {MOST_STEPPED:,} terms."
    return [too_many] if size.num_terms > MOST_STEPPED else []
