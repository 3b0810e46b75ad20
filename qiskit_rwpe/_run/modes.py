"""The feedback modes that a run may take."""

from __future__ import annotations

from qiskit_rwpe._execution.providers.protocol import Capabilities
from qiskit_rwpe._execution.user_transpiler import UserTranspiler
from qiskit_rwpe._run.settings import Settings


def allowed_modes(settings: Settings, capabilities: Capabilities) -> list[str]:
    """Return the modes to choose from, best first, or say why the one asked for cannot run."""
    transpiler = settings.transpiler and UserTranspiler(settings.transpiler, {})
    if (asked := settings.feedback) != "auto":
        if asked not in capabilities.modes + capabilities.untried_modes:
            needs = (
                "a noiseless AerSimulator"
                if asked == "circuit"
                else "if_else and reset, and no twirling or dynamical decoupling by the sampler"
            )
            raise ValueError(
                f"feedback={asked!r} needs {needs}, and cannot run on {capabilities.name}"
                f"{', which has noise' * capabilities.is_noisy}. Use {capabilities.modes[0]!r} or "
                "'auto'."
            )
        if transpiler and not transpiler.accepts(asked):
            raise ValueError(
                f"transpiler rejects the control flow of feedback={asked!r}. Use 'auto', or build "
                "the transpiler for a target that has it."
            )
        return [asked]
    excluded = {True: "host", False: "circuit", None: None}[settings.keep_state]
    modes = [mode for mode in capabilities.modes if mode != excluded]
    if modes := [mode for mode in modes if not transpiler or transpiler.accepts(mode)]:
        return modes
    raise ValueError(
        f"keep_state=True needs if_else and reset, which {capabilities.name} or the "
        "transpiler lacks."
    )
