"""Whether a checkpoint belongs to the problem at hand."""

from __future__ import annotations

import math

from qiskit_rwpe._choosing.goals import ExecutionContext
from qiskit_rwpe._execution.progress import ProblemProgress

_SAME_PRIOR = 1e-3  # In its widths.
_ROUNDING = 1e-11  # Of its mean. Earlier formats kept twelve digits.


def another_problem(context: ExecutionContext, *differences: str) -> ValueError:
    """Return the error for a checkpoint that does not belong to this call."""
    return ValueError(
        f"{context.settings.checkpoint} is the checkpoint of another problem: it differs in "
        f"{', '.join(differences)}. It was left untouched. Give another path, or delete it to "
        "start again."
    )


def check_identity(
    context: ExecutionContext, saved: ProblemProgress, identity: dict[str, str]
) -> None:
    """Refuse a checkpoint whose digests are not these."""
    differing = [name for name, value in identity.items() if saved.identity.get(name) != value]
    if differing:
        raise another_problem(context, *differing)


def check_formulas(
    context: ExecutionContext, saved: ProblemProgress, formulas: list[str | None]
) -> None:
    """Refuse a checkpoint whose Trotter steps are no longer the ones that would be built."""
    if any(one.formula not in (None, new) for one, new in zip(saved.series, formulas, strict=True)):
        raise ValueError(
            f"{context.settings.checkpoint} holds outcomes of Trotter steps whose order of terms or "
            "tapering differs from that here. Pooling the two would shift the "
            "energy. It was left untouched: resume it with the releases of qiskit-rwpe and Qiskit "
            "that wrote it."
        )


def check_prior(
    context: ExecutionContext, saved: ProblemProgress, prior: tuple[float, float] | None
) -> None:
    """Refuse a checkpoint with another prior, by more than two runs of a mean field differ."""
    if prior is None or saved.prior is None:
        is_same = prior is saved.prior
    else:
        mean, std = prior
        is_same = math.dist(prior, saved.prior) < _SAME_PRIOR * std + _ROUNDING * abs(mean)
    if not is_same:
        raise another_problem(context, "prior")


def place_of(context: ExecutionContext) -> dict[str, str]:
    """Return the part of an identity that keeps a rehearsal from passing for its device."""
    place = [context.capabilities.name]
    if context.capabilities.is_local:
        place.append("local")
    if context.capabilities.is_device:
        place.append("noisy")
    return {"backend": ", ".join(place)}
