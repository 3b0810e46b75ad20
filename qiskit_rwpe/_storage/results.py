"""Results as JSON."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from qiskit_rwpe import _checks
from qiskit_rwpe._extrapolation.outcome import Extrapolation, TrotterStep
from qiskit_rwpe._inference.posterior import Peak, Posterior
from qiskit_rwpe._planning.job import MODES
from qiskit_rwpe._powers.catalogue import METHODS
from qiskit_rwpe._storage.checkpoints import job_ids_from_json
from qiskit_rwpe._storage.records import record_from_json, record_to_json

_FIELDS = (
    "converged",
    "feedback",
    "power_method",
    "job_ids",
    "num_shots",
    "record",
    "posterior",
    "start",
)
_HIDDEN_FIELDS = ("bias", "is_coarse", "replaces_walk", "step_length", "extrapolation")


def result_to_json(result: Any) -> dict[str, Any]:
    """Return a result's saved form."""
    return {
        **{name: getattr(result, name) for name in _FIELDS},
        **vars(result._scale),
        **{name: getattr(result, f"_{name}") for name in _HIDDEN_FIELDS},
        "record": record_to_json(result.record),
        "posterior": _posterior_to_json(result.posterior),
        "extrapolation": result._extrapolation and _extrapolation_to_json(result._extrapolation),
    }


def result_from_json(kind: Any, content: dict[str, Any]) -> Any:
    """Return the result of class ``kind`` whose saved form is ``content``."""

    def read(names: Iterable[str]) -> dict[str, Any]:
        return {name: _READERS[name](name, content[name]) for name in names}

    scale = kind._scale_type(**read(field.name for field in fields(kind._scale_type)))
    hidden = {f"_{name}": value for name, value in read(_HIDDEN_FIELDS).items()}
    return kind(**read(_FIELDS), **hidden, _scale=scale)


def _posterior_to_json(posterior: Posterior) -> dict[str, Any]:
    return vars(posterior) | {
        "spectrum": [list(pair) for pair in posterior.spectrum.items()],
        "omegas": posterior.omegas.tolist(),
        "weights": posterior.weights.tolist(),
    }


def _extrapolation_to_json(extrapolation: Extrapolation) -> dict[str, Any]:
    steps = [
        step._asdict() | {"record": record_to_json(step.record)} for step in extrapolation.steps
    ]
    posterior = _posterior_to_json(extrapolation.posterior)
    return extrapolation._asdict() | {"posterior": posterior, "steps": steps}


def _extrapolation(name: str, content: dict[str, Any]) -> Extrapolation:
    steps = tuple(
        TrotterStep(
            length=_checks.positive("length", step["length"]),
            peaks=_peaks(step["peaks"]),
            record=record_from_json(step["record"]),
            unit_time=_checks.positive("unit_time", step["unit_time"]),
        )
        for step in content["steps"]
    )
    return Extrapolation(
        posterior=_posterior(name, content["posterior"]),
        left=_not_negative("left", content["left"]),
        steps=steps,
        points=_rows("points", content["points"], 3),
        curve=_rows("curve", content["curve"], 2),
    )


def _rows(name: str, rows: Any, width: int) -> tuple[Any, ...]:
    if any(len(row) != width for row in rows):
        raise ValueError(f"each entry of {name} must hold {width} numbers.")
    return tuple(tuple(_checks.finite(name, number) for number in row) for row in rows)


def _peaks(rows: Any) -> tuple[Peak, ...]:
    return tuple(Peak(*row) for row in _rows("peaks", rows, len(Peak._fields)))


def _or_none(read: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda name, value: None if value is None else read(name, value)


def _posterior(_: str, content: dict[str, Any]) -> Posterior:
    omegas, weights = (
        np.array([_checks.finite(name, value) for value in content[name]])
        for name in ("omegas", "weights")
    )
    if not len(omegas) == len(weights) > 0:
        raise ValueError("the posterior's omegas and weights must have the same length, above 0.")
    return Posterior(
        mean=_checks.finite("mean", content["mean"]),
        std=_not_negative("std", content["std"]),
        contrast=_checks.finite("contrast", content["contrast"]),
        decay_rate=_not_negative("decay_rate", content["decay_rate"]),
        low_overlap=_checks.flag("low_overlap", content["low_overlap"]),
        spectrum={
            _checks.finite("spectrum", omega): _checks.finite("spectrum", weight)
            for omega, weight in content["spectrum"]
        },
        omegas=omegas,
        weights=weights,
        peaks=_peaks(content["peaks"]),
        resolution=_not_negative("resolution", content["resolution"]),
    )


def _not_negative(name: str, value: Any) -> float:
    if _checks.finite(name, value) < 0:
        raise ValueError(f"{name} must not be negative, not {value!r}.")
    return float(value)


_READERS: dict[str, Callable[[str, Any], Any]] = {
    "start": _or_none(_checks.text),
    "is_coarse": _checks.flag,
    "replaces_walk": _checks.flag,
    "converged": _checks.flag,
    "feedback": partial(_checks.one_of, choices=MODES),
    "power_method": partial(_checks.one_of, choices=list(METHODS)),
    "job_ids": lambda _, ids: tuple(job_ids_from_json(ids)),
    "num_shots": lambda name, value: _checks.whole(name, value, minimum=0),
    "record": lambda _, content: record_from_json(content),
    "posterior": _posterior,
    "num_bits": _or_none(partial(_checks.whole, maximum=64)),
    "centre": _or_none(_checks.finite),
    "bias": _not_negative,
    "step_length": _or_none(_checks.positive),
    "extrapolation": _or_none(_extrapolation),
    "offset": _checks.finite,
    "unit_time": _checks.positive,
    "bound": _checks.positive,
}
