"""FCIDUMP files of restricted orbitals, in the forms in which programs write them."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._chemistry.integrals import Integrals, check_orbitals
from qiskit_rwpe._gates.matrices import Floats

Lines = Iterator[tuple[int, str]]
"""The lines that are not empty, each with its number."""
_LONGEST_LINE = _LONGEST_HEADER = 2**20
_SAME = 1e-6  # Two lines that give one integral have to agree so well.
_UNRESTRICTED = "Unrestricted files are not read: write restricted orbitals, or pass PySCF's UHF"


class _Fault(Exception):
    """A line's number, and what is wrong with it."""


def read_fcidump(path: FilePath) -> tuple[Integrals, tuple[int, int]]:
    """Return the integrals, and the electrons of each spin."""
    with Path(path).open("rb") as raw:
        encoding = json.detect_encoding(raw.read(4))  # By a byte-order mark, or by zero bytes.
    with Path(path).open(encoding=encoding, errors="replace") as stream:
        texts = iter(lambda: stream.readline(_LONGEST_LINE), "")
        bare = (text.partition("!")[0].strip().strip("\x1a") for text in texts)
        lines = ((number, text) for number, text in enumerate(bare, 1) if text)
        try:
            num_orbitals, electrons, last = _header(lines, str(path))
            return _integrals(lines, num_orbitals, last), electrons
        except _Fault as fault:
            raise ValueError("{}, line {}: {}.".format(path, *fault.args)) from None


def _header(lines: Lines, name: str) -> tuple[int, tuple[int, int], int]:
    """Return the orbitals, the electrons of each spin, and the number of the last line."""
    keys, last = _namelist(lines)

    def whole(key: str, default: str | None = None) -> int:
        number, value = keys.get(key, (last, default))
        if value is None or not re.fullmatch(r"[+-]?[0-9]{1,12}", value):
            raise _Fault(number, f"the header must give {key} as a whole number, not {value!r}")
        return int(value)

    for key, cause in (
        ("UHF", _UNRESTRICTED),
        ("IUHF", _UNRESTRICTED),
        ("TREL", "It is relativistic"),
    ):
        if key in keys and keys[key][1].strip(".")[:1] not in ("F", "0"):
            raise _Fault(keys[key][0], f"{key}={keys[key][1]}. {cause}")
    num_orbitals = whole("NORB")
    total = whole("NELEC")
    check_orbitals(num_orbitals, f"{name}, line {keys['NORB'][0]}: the header")
    spin = whole("MS2", str(total % 2))
    electrons = (total + spin) // 2, (total - spin) // 2
    if (
        (total + spin) % 2
        or num_orbitals < 1
        or not 0 <= min(electrons) <= max(electrons) <= num_orbitals
    ):
        cause = f"NELEC={total} and MS2={spin} do not fit NORB={num_orbitals} orbitals"
        raise _Fault(keys["NELEC"][0], cause)
    return num_orbitals, electrons, last


def _namelist(lines: Lines) -> tuple[dict[str, tuple[int, str]], int]:
    """Return each key's line and its first value, and the number of the header's last line."""
    words, size, number = list[tuple[int, str]](), 0, 1
    for number, text in lines:
        if not size and not re.match(r"[&$]\s*FCI", text, re.IGNORECASE):
            raise _Fault(number, f"an FCIDUMP file starts with &FCI, not with {text[:20]!r}")
        content, *rest = re.split(r"[&$]\s*END|/|[&$]$", text.upper(), maxsplit=1)
        words += [(number, word) for word in re.findall(r"=|[^\s,=]+", content)]
        if rest:
            triples = zip(words, words[1:], words[2:], strict=False)
            return {
                key: (at, value) for (at, key), (_, sign), (_, value) in triples if sign == "="
            }, number
        if (size := size + len(text)) > _LONGEST_HEADER:
            break
    raise _Fault(
        number, "the file is empty or cut short, or its header does not end with &END or /"
    )


def _integrals(lines: Lines, count: int, number: int) -> Integrals:
    one_body = np.full((count,) * 2, np.nan)
    two_body = np.full((count,) * 4, np.nan)
    constant = None
    for number, text in lines:
        value, (p, q, r, s) = _entry(text, count, number)
        if min(p, q, r, s) >= 0:
            first, second = sorted([sorted((p, q)), sorted((r, s))])
            _set(two_body, (*first, *second), value, number)
        elif min(p, q) >= 0 and r == s == -1:
            _set(one_body, tuple(sorted((p, q))), value, number)
        elif max(q, r, s) >= 0:
            raise _Fault(number, f"the indices of {text!r} name no integral")
        elif p >= 0:
            continue  # An orbital energy, which the integrals imply.
        elif constant is None:
            constant = value
        else:
            raise _Fault(
                number, f"a second line of zero indices parts blocks of spins. {_UNRESTRICTED}"
            )
    if constant is None or np.isnan(one_body).all():
        lacking = "constant, `value 0 0 0 0`" if constant is None else "one-electron integral"
        raise _Fault(number, f"the file ends here with no {lacking}, so it may be cut short")
    for axes in (1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1):
        two_body = np.fmax(two_body, two_body.transpose(axes))
    return Integrals(
        constant, np.nan_to_num(np.fmax(one_body, one_body.T)), np.nan_to_num(two_body)
    )


def _entry(text: str, count: int, number: int) -> tuple[float, list[int]]:
    """Return a line's value, and its indices counted from 0, where −1 stands for none."""
    if "(" in text:
        raise _Fault(number, "it holds a complex integral, and only real orbitals are read")
    try:
        digits, *others = text.replace(",", " ").split()
        # Fortran may write D for E, and leaves the letter out before an exponent of three digits.
        value = float(re.sub(r"[dDqQ]|(?<=[0-9])(?=[+-])", "e", digits))
        indices = [int(index) - 1 for index in others]
    except ValueError:
        value, indices = math.nan, []
    if len(indices) != 4 or not math.isfinite(value):
        raise _Fault(number, f"{text[:80]!r} is not a number and four indices, or is cut short")
    if not -1 <= min(indices) <= max(indices) < count:
        are_spins = min(indices) >= -1 and max(indices) < 2 * count
        cause = f", as those of spin orbitals are. {_UNRESTRICTED}" if are_spins else ""
        raise _Fault(number, f"an index is outside 0 to NORB={count}{cause}")
    return value, indices


def _set(table: Floats, place: tuple[int, ...], value: float, number: int) -> None:
    if abs(table[place] - value) > _SAME:
        raise _Fault(
            number,
            f"an earlier line gives this integral as {table[place]:.9g}, not {value:.9g}. Only "
            "real, restricted orbitals are read",
        )
    table[place] = value
