"""The Hamiltonian that a checkpoint keeps. A large one is written once, in a file beside it."""

from __future__ import annotations

import base64
import math
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SparsePauliOp

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._gates.digest import digest
from qiskit_rwpe._gates.matrices import Floats
from qiskit_rwpe._inputs.real_integrals import RealIntegrals
from qiskit_rwpe._storage import files
from qiskit_rwpe._storage.schema import NUMBER, Codec, Field, list_of, object_of

Kept: TypeAlias = SparsePauliOp | RealIntegrals
BESIDE = "beside"
"""Stands in a checkpoint for a Hamiltonian that has a file of its own."""
_MOST_INSIDE = 20_000  # Terms or integrals.


def _read(key: str, content: Any) -> Kept | str:
    if content == BESIDE:
        return BESIDE
    if isinstance(content, dict):
        integrals: RealIntegrals = _INTEGRALS.read(key, content)
        return integrals
    try:
        return SparsePauliOp.from_list([(label, complex(*parts)) for label, *parts in content])
    except QiskitError as error:
        raise ValueError(f"its {key} is no list of terms: {error}") from None


def _written(kept: Kept | str) -> Any:
    if isinstance(kept, SparsePauliOp):
        return [(label, value.real, value.imag) for label, value in kept.to_list()]
    return kept if isinstance(kept, str) else _INTEGRALS.write(kept)


def _doubles(key: str, text: Any) -> Floats:
    if not np.isfinite(values := np.frombuffer(base64.b64decode(text), dtype="<f8")).all():
        raise ValueError(f"its {key} holds numbers that are not finite.")
    return values


def _integrals(**fields: Any) -> RealIntegrals:
    integrals = RealIntegrals(**fields)
    ones, twos = ([len(table) for table in tables] for tables in integrals[1:])
    pairs = max(ones, default=0)
    is_triangle = math.isqrt(8 * pairs + 1) ** 2 == 8 * pairs + 1
    if not is_triangle or ones + twos not in ([pairs, pairs**2], [pairs] * 2 + [pairs**2] * 3):
        raise ValueError("its integrals do not have the sizes of any number of orbitals.")
    return integrals


_TABLES = list_of(Codec(_doubles, lambda one: base64.b64encode(one.astype("<f8")).decode()))
_INTEGRALS = object_of(
    _integrals,
    Field("constant", "constant", NUMBER),
    Field("one_body", "one_body", _TABLES),
    Field("two_body", "two_body", _TABLES),
)
HAMILTONIAN = Codec(_read, _written)


def set_aside(checkpoint: FilePath, name: str, kept: Kept | None) -> Kept | str | None:
    """Return what the checkpoint itself holds, once a large Hamiltonian is in its own file."""
    if kept is None:
        return None
    size = len(kept) if isinstance(kept, SparsePauliOp) else sum(map(len, kept.two_body))
    if size <= _MOST_INSIDE:
        return kept
    if not (path := _path(checkpoint, name)).exists():
        files.write(path, "hamiltonian", {"hamiltonian": _written(kept)})
    return BESIDE


def fetched(checkpoint: FilePath, name: str) -> Kept:
    """Return the Hamiltonian that was set aside under a name."""
    if not (path := _path(checkpoint, name)).exists():
        raise FileNotFoundError(
            f"{checkpoint} keeps its hamiltonian in {path.name}, which is not beside it. Move or "
            "rename the two together. The checkpoint was left untouched."
        )
    return files.read(
        path, {"hamiltonian": lambda content: _read("hamiltonian", content["hamiltonian"])}
    )


def _path(checkpoint: FilePath, name: str) -> Path:
    target = Path(checkpoint).resolve()
    return target.with_name(f"{target.name}.{digest([name])[:12]}.json")
