"""An oracle's signal and its cost on one provider."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

from qiskit_rwpe._circuits.factory import CircuitFactory
from qiskit_rwpe._execution.compiler import Compiler
from qiskit_rwpe._models.cost import Cost, CostModel, total
from qiskit_rwpe._models.signal import SignalModel
from qiskit_rwpe._planning.job import MAX_GATES

MAX_NOISY_GATES = 200_000
_OWN_GATES = 24  # At most, for the ancilla's turns in one experiment.
_MADE_UP_FOR = 0.35  # Of the decay, by the shot noise that goes with the discarded shots.


def cost_model(compiler: Compiler) -> CostModel:
    """Return what the powers cost as ``compiler`` builds them."""
    evaluator, provider, factory = compiler.evaluator, compiler.capabilities, compiler.factory
    width = factory.oracle.num_qubits
    # Where terms are drawn, the gates of every shot count, and not those of a circuit once.
    most_under_noise = MAX_GATES if factory.oracle.signal.is_drawn else MAX_NOISY_GATES
    return CostModel(
        of_power=factory.power_cost,
        around_a_power=cache(
            lambda: total(
                [(factory.preparation.cost(), 2), (Cost(_OWN_GATES), 1), (Cost(2), width)]
            )
        ),
        grows=factory.oracle.linear_from is not None,
        is_unrolled=evaluator is None,
        builds_draws=evaluator is None and not provider.takes_programs,
        is_billed=not provider.is_local,
        max_gates=most_under_noise if provider.is_device else math.inf,
    )


def signal_model(
    own: SignalModel, compiler: Compiler, *, keep_state: bool, is_pooled: bool
) -> SignalModel:
    """Return an oracle's ``own`` signal under the provider's noise.

    Only a pooled analysis can count a discarded outcome, and only noise gives cause to discard one.
    """
    provider, oracle = compiler.capabilities, compiler.factory.oracle
    grows = oracle.linear_from is not None
    postselected = own.postselected if is_pooled and not provider.noiseless else 0
    contrast, rate = 1.0, 0.0
    if provider.is_device:
        contrast, rate = _envelope(compiler.factory, postselected)
    noiseless = provider.noiseless and not own.is_random and (own.is_drawn or not own.decay_rate)
    return replace(
        own,
        keep_state=keep_state,
        is_random=own.is_random or (compiler.twirls and grows and not provider.noiseless),
        postselected=postselected,
        contrast=max(own.contrast * contrast, 1e-9),
        decay_rate=own.decay_rate + rate,
        noiseless=noiseless,
        fixed_depth=not (grows or keep_state or own.decay_rate),
    )


def _envelope(factory: CircuitFactory, postselected: int) -> tuple[float, float]:
    """Return the contrast and the decay rate, against the shot noise, that stated errors leave."""
    if (device := factory.lowering.device) is None:
        return 1.0, 0.0
    time = factory.oracle.linear_from or 1.0
    once, twice = factory.power_cost(time).loss, factory.power_cost(2 * time).loss
    rate = max(0.0, twice - once) / time
    fixed = factory.preparation.cost().loss + max(0.0, once - rate * time)
    if postselected:
        # A system that errors have scrambled still passes by chance.
        rate *= 1 - _MADE_UP_FOR * (1 - 2.0 ** (1 - postselected))
    return math.exp(-fixed - device.readouts[factory.lowering.qubits[0]]), rate
