"""The saved form of results."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._extrapolation.outcome import Extrapolation, TrotterStep
from qiskit_rwpe._inference.posterior import Peak, Posterior
from qiskit_rwpe._inference.scales import EnergyScale, PhaseScale, Scale
from qiskit_rwpe._planning.job import MODES
from qiskit_rwpe._powers.catalogue import METHODS
from qiskit_rwpe._storage.records import RECORD
from qiskit_rwpe._storage.schema import (
    COUNT,
    FLAG,
    NOT_NEGATIVE,
    NUMBER,
    POSITIVE,
    TEXT,
    Codec,
    Document,
    Field,
    list_of,
    object_of,
    one_of,
    optional,
    row_of,
    tuple_of,
)


def _posterior(**fields: Any) -> Posterior:
    if not len(fields["omegas"]) == len(fields["weights"]) > 0:
        raise ValueError("the posterior's omegas and weights must have the same length, above 0.")
    return Posterior(**fields)


_BITS = Field("num_bits", "num_bits", optional(Codec(partial(_checks.whole, maximum=64))))
_PHASE_SCALE = object_of(PhaseScale, _BITS)
_ENERGY_SCALE = object_of(
    EnergyScale,
    _BITS,
    Field("offset", "offset", NUMBER),
    Field("unit_time", "unit_time", POSITIVE),
    Field("bound", "bound", POSITIVE),
    Field("centre", "centre", optional(NUMBER)),
)
SCALES = {"phase": _PHASE_SCALE, "eigenvalue": _ENERGY_SCALE}
"""By what a file calls the quantity."""

_PEAKS = list_of(row_of(Peak, value=NUMBER, std=NUMBER, weight=NUMBER, weight_std=NUMBER), tuple)
_POSTERIOR = object_of(
    _posterior,
    Field("mean", "mean", NUMBER),
    Field("std", "std", NOT_NEGATIVE),
    Field("contrast", "contrast", NUMBER),
    Field("decay_rate", "decay_rate", NOT_NEGATIVE),
    Field("low_overlap", "low_overlap", FLAG),
    Field("spectrum", "spectrum", list_of(tuple_of(NUMBER, NUMBER), dict)),
    Field("omegas", "omegas", list_of(NUMBER, np.array)),
    Field("weights", "weights", list_of(NUMBER, np.array)),
    Field("peaks", "peaks", _PEAKS),
    Field("resolution", "resolution", NOT_NEGATIVE),
)
_STEP = object_of(
    TrotterStep,
    Field("length", "length", POSITIVE),
    Field("peaks", "peaks", _PEAKS),
    Field("record", "record", RECORD),
    Field("unit_time", "unit_time", POSITIVE),
)
_EXTRAPOLATION = object_of(
    Extrapolation,
    Field("posterior", "posterior", _POSTERIOR),
    Field("left", "residual", NOT_NEGATIVE),
    Field("steps", "steps", list_of(_STEP, tuple)),
    Field("points", "points", list_of(tuple_of(NUMBER, NUMBER, NUMBER), tuple)),
    Field("curve", "curve", list_of(tuple_of(NUMBER, NUMBER), tuple)),
)
_RESULT = object_of(
    dict,
    Field("converged", "converged", FLAG),
    Field("feedback", "feedback", one_of(MODES)),
    Field("power_method", "power_method", one_of(list(METHODS))),
    Field("job_ids", "job_ids", list_of(optional(TEXT), tuple)),
    Field("num_shots", "num_shots", COUNT),
    Field("start", "start", optional(TEXT)),
    Field("total_two_qubit_gates", "total_two_qubit_gates", optional(COUNT)),
    Field("record", "record", RECORD),
    Field("posterior", "posterior", _POSTERIOR),
    Field("bias", "_bias", NOT_NEGATIVE),
    Field("is_coarse", "_is_coarse", FLAG),
    Field("replaces_walk", "_replaces_walk", FLAG),
    Field("step_length", "_step_length", optional(POSITIVE)),
    Field("extrapolation", "_extrapolation", optional(_EXTRAPOLATION)),
)


def quantity_of(scale: Scale | type[Scale]) -> str:
    """Return what a file calls the quantity of a scale."""
    return "phase" if scale is PhaseScale or isinstance(scale, PhaseScale) else "eigenvalue"


def result_to_json(result: Any) -> Document:
    """Return a result's saved form, which has the fields of its scale beside its own."""
    return {**_RESULT.write(result), **SCALES[quantity_of(result._scale)].write(result._scale)}


def result_from_json(kind: Any, quantity: str, content: Document) -> Any:
    """Return the result of class ``kind`` whose saved form is ``content``."""
    scale = SCALES[quantity].read("", content)
    return kind(**_RESULT.read("", content), _scale=scale)
