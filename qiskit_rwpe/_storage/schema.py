"""The parts from which a saved format is written down, once for both reading and writing.

A schema names each key of a file, and beside it the attribute that the key holds. Renaming an
attribute therefore changes no file, and adding one stores nothing until a schema says so.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from qiskit_rwpe import _checks

Document = dict[str, Any]


class Codec(NamedTuple):
    """One kind of value in JSON."""

    read: Callable[[str, Any], Any]
    """Takes the key, by which an error names it, and the JSON. It checks what it reads."""
    write: Callable[[Any], Any] = lambda value: value


class Field(NamedTuple):
    """One key of an object."""

    key: str
    attribute: str
    codec: Codec


def object_of(make: Callable[..., Any], *fields: Field) -> Codec:
    """Return the codec of an object, whose attributes ``make`` takes as keywords."""

    def read(_: str, content: Document) -> Any:
        return make(**{name: codec.read(key, content[key]) for key, name, codec in fields})

    def write(value: Any) -> Document:
        return {key: codec.write(getattr(value, name)) for key, name, codec in fields}

    return Codec(read, write)


def row_of(make: Callable[..., Any], **columns: Codec) -> Codec:
    """Return the codec of an object that is stored as a list of these attributes, in this order."""
    whole = object_of(make, *(Field(name, name, codec) for name, codec in columns.items()))

    def read(key: str, row: Any) -> Any:
        return whole.read(key, dict(zip(columns, _sized(key, row, len(columns)), strict=True)))

    return Codec(read, lambda value: list(whole.write(value).values()))


def tuple_of(*parts: Codec) -> Codec:
    """Return the codec of a plain tuple."""

    def read(key: str, row: Any) -> tuple[Any, ...]:
        pairs = zip(parts, _sized(key, row, len(parts)), strict=True)
        return tuple(codec.read(key, item) for codec, item in pairs)

    return Codec(read, lambda row: [one.write(item) for one, item in zip(parts, row, strict=True)])


def list_of(item: Codec, make: Callable[[list[Any]], Any] = list) -> Codec:
    """Return the codec of any number of items, which ``make`` collects."""

    def read(key: str, items: Any) -> Any:
        return make([item.read(key, one) for one in _sized(key, items)])

    def write(items: Iterable[Any]) -> list[Any]:
        return list(map(item.write, items.items() if isinstance(items, Mapping) else items))

    return Codec(read, write)


def optional(codec: Codec) -> Codec:
    """Return the codec that also takes None, as null."""
    return Codec(
        lambda key, value: None if value is None else codec.read(key, value),
        lambda value: None if value is None else codec.write(value),
    )


def one_of(choices: Sequence[str]) -> Codec:
    """Return the codec of one of these texts."""
    return Codec(partial(_checks.one_of, choices=choices))


def _sized(key: str, items: Any, size: int | None = None) -> Sequence[Any]:
    if not isinstance(items, list | tuple):
        raise TypeError(f"{key} must be a list, not {items!r}.")
    if size is not None and len(items) != size:
        raise ValueError(f"each entry of {key} must hold {size} values, not {len(items)}.")
    return items


def _not_negative(key: str, value: Any) -> float:
    if _checks.finite(key, value) < 0:
        raise ValueError(f"{key} must not be negative, not {value!r}.")
    return float(value)


def _texts(key: str, value: Any) -> dict[str, str]:
    return {name: _checks.text(key, text) for name, text in value.items()}


def _complex(key: str, pair: Any) -> complex:
    return complex(*(_checks.finite(key, part) for part in _sized(key, pair, 2)))


FLAG, TEXT, TEXTS = Codec(_checks.flag), Codec(_checks.text), Codec(_texts)
NUMBER, POSITIVE = Codec(_checks.finite, float), Codec(_checks.positive, float)
NOT_NEGATIVE = Codec(_not_negative, float)
COMPLEX = Codec(_complex, lambda value: [value.real, value.imag])
COUNT, WHOLE = Codec(partial(_checks.whole, minimum=0)), Codec(_checks.whole)
"""From 0, and from 1."""
