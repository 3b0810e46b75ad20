"""FCIDUMP files, in the forms in which programs write them."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qiskit_rwpe._checks import FilePath
from qiskit_rwpe._chemistry.integral_lists import Entries, Fault, integrals_of
from qiskit_rwpe._chemistry.integrals import MAX_ORBITALS, check_orbitals, first_filled
from qiskit_rwpe._chemistry.molecule import Molecule
from qiskit_rwpe._chemistry.symmetry import Sector
from qiskit_rwpe._warning import warn

Lines = Iterator[tuple[int, str]]
"""The lines that are not empty, each with its number."""
_LONGEST_LINE = _LONGEST_HEADER = 2**20


class _Header(NamedTuple):
    """Each key's line and its values, and the number of the header's last line."""

    keys: dict[str, tuple[int, list[str]]]
    last: int

    def line_of(self, key: str) -> int:
        return self.keys[key][0] if key in self.keys else self.last

    def first(self, key: str) -> str | None:
        return next(iter(self.keys[key][1]), None) if key in self.keys else None

    def whole(self, key: str, default: str | None = None) -> int:
        value = self.first(key) or default
        if value is None or not re.fullmatch(r"[+-]?[0-9]{1,12}", value):
            cause = f"the header must give {key} as a whole number, not {value!r}"
            raise Fault(self.line_of(key), cause)
        return int(value)

    def flag(self, key: str) -> bool:
        return (self.first(key) or "0").strip(".")[:1] not in ("F", "0")

    def numbers(self, key: str) -> list[int]:
        """Return the whole numbers of a key that nothing depends on. 3*1 is three ones."""
        words = self.keys[key][1] if key in self.keys else []
        found = filter(None, (re.fullmatch(r"(?:(\d{1,3})\*)?([+-]?\d{1,3})", w) for w in words))
        return [int(match[2]) for match in found for _ in range(int(match[1] or 1))]


def read_fcidump(path: FilePath) -> Molecule:
    """Return the molecule, with a warning for each thing that the file leaves open."""
    with Path(path).open("rb") as raw:
        encoding = json.detect_encoding(raw.read(4))  # By a byte-order mark, or by zero bytes.
    with Path(path).open(encoding=encoding, errors="replace") as stream:
        texts = iter(lambda: stream.readline(_LONGEST_LINE), "")
        bare = (text.partition("!")[0].strip().strip("\x1a") for text in texts)
        lines = ((number, text) for number, text in enumerate(bare, 1) if text)
        try:
            return _molecule(lines, str(path))
        except Fault as fault:
            raise ValueError("{}, line {}: {}.".format(path, *fault.args)) from None


def _molecule(lines: Lines, name: str) -> Molecule:
    header = _namelist(lines)
    if header.flag("TREL"):
        raise Fault(header.line_of("TREL"), f"TREL={header.first('TREL')}. It is relativistic")
    count, is_unrestricted = header.whole("NORB"), header.flag("UHF") or header.flag("IUHF")
    where = f"{name}, line {header.line_of('NORB')}: the header"
    if not (is_unrestricted and count <= 2 * MAX_ORBITALS):  # It may count spin orbitals.
        check_orbitals(count, where)
    _electrons(header, count)
    integrals, doubts = integrals_of(
        _entries(lines, count, header.last),
        count,
        is_unrestricted=is_unrestricted,
        is_fourfold=any(header.numbers("SYMLZ")),
    )
    count = integrals.num_orbitals
    filled = first_filled(count, _electrons(header, count))
    for doubt in doubts:
        warn(f"{name} {doubt}")
    return Molecule(integrals, filled, hinted_sector=_sector(header, count))


def _electrons(header: _Header, count: int) -> tuple[int, int]:
    total = header.whole("NELEC")
    spin = header.whole("MS2", str(total % 2))
    electrons = (total + spin) // 2, (total - spin) // 2
    if (total + spin) % 2 or count < 1 or not 0 <= min(electrons) <= max(electrons) <= count:
        cause = f"NELEC={total} and MS2={spin} do not fit {count} spatial orbitals"
        raise Fault(header.line_of("NELEC"), cause)
    return electrons


def _sector(header: _Header, count: int) -> Sector | None:
    """Return the symmetry in ISYM, unless it is the 1 that programs write when they have none."""
    orbitals, (state, *_) = header.numbers("ORBSYM"), [*header.numbers("ISYM"), 1]
    if len(orbitals) != count or state < 2 or min(orbitals) < 1:
        return None
    return Sector(np.array(orbitals, dtype=np.uint64) - np.uint64(1), state - 1)


def _namelist(lines: Lines) -> _Header:
    words, size, number = list[tuple[int, str]](), 0, 1
    for number, text in lines:
        if not size and not re.match(r"[&$]\s*FCI", text, re.IGNORECASE):
            raise Fault(number, f"an FCIDUMP file starts with &FCI, not with {text[:20]!r}")
        content, *rest = re.split(r"[&$]\s*END|/|[&$]$", text.upper(), maxsplit=1)
        words += [(number, word) for word in re.findall(r"=|[^\s,=]+", content)]
        if rest:
            starts = [k - 1 for k, (_, word) in enumerate(words) if k and word == "="]
            keys = {
                words[start][1]: (words[start][0], [word for _, word in words[start + 2 : stop]])
                for start, stop in zip(starts, [*starts[1:], None], strict=False)
            }
            return _Header(keys, number)
        if (size := size + len(text)) > _LONGEST_HEADER:
            break
    raise Fault(number, "the file is empty or cut short, or its header does not end with &END or /")


def _entries(lines: Lines, count: int, last: int) -> Entries:
    """Return the lines of numbers, without orbital energies, which the integrals imply."""
    numbers, values, indices = list[int](), list[float](), list[int]()
    for last, text in lines:
        value, (p, q, r, s) = _entry(text, count, last)
        if not p or q:
            numbers.append(last)
            values.append(value)
            indices += p, q, r, s
    return Entries(np.array(numbers), np.array(values), np.reshape(indices, (-1, 4)) - 1, last)


def _entry(text: str, count: int, number: int) -> tuple[float, list[int]]:
    """Return a line's value and its indices, where 0 stands for none."""
    words = text.replace(",", " ").split()
    if "(" in text or (len(words) == 6 and "." in words[0] and "." in words[1]):
        raise Fault(number, "it holds a complex integral, and only real numbers are read")
    try:
        value, indices = _real(words[0]), list(map(int, words[1:]))
    except (ValueError, IndexError):
        value, indices = math.nan, []
    if len(indices) != 4 or not math.isfinite(value):
        raise Fault(number, f"{text[:80]!r} is not a number and four indices, or is cut short")
    if not 0 <= min(indices) <= max(indices) <= 2 * count:
        raise Fault(number, f"an index is outside 0 to NORB={count}, and is no spin orbital's")
    p, q, r, s = indices
    if not ((p and q and r and s) or (not r and not s and (p or not q))):
        raise Fault(number, f"the indices of {text!r} name no integral")
    return value, indices


def _real(digits: str) -> float:
    try:
        return float(digits)
    except ValueError:
        # Fortran may write D for E, and leaves the letter out before an exponent of three digits.
        return float(re.sub(r"[dDqQ]|(?<=[0-9])(?=[+-])", "e", digits))
