"""FCIDUMP files in the forms in which programs write them."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._chemistry.fcidump import read_fcidump

pyscf = pytest.importorskip("pyscf")
HEADER = " &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,1,\n  ISYM=1,\n &END\n"
# H2 at 0.735 Å in STO-3G.
INTEGRALS = """\
 6.757101548E-01 1 1 1 1
 6.645817303E-01 1 1 2 2
 1.809311998E-01 2 1 2 1
 6.985737227E-01 2 2 2 2
-1.256339073E+00 1 1 0 0
-4.718960073E-01 2 2 0 0
"""
CONSTANT = " 7.199689944E-01 0 0 0 0\n"
PLAIN = HEADER + INTEGRALS + CONSTANT
ENERGIES = "-0.58 1 0 0 0\n 0.67 2 0 0 0\n"


def energy(content, tmp_path):
    path = tmp_path / "FCIDUMP"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Energy(precision=1e-6, feedback="host", seed=0).estimate(path).most_likely_eigenvalue


FORMS = {
    "plain": PLAIN,
    "orbital energies last": PLAIN + ENERGIES,
    "orbital energies before the constant": HEADER + INTEGRALS + ENERGIES + CONSTANT,
    "the constant first": HEADER + CONSTANT + INTEGRALS,
    "D exponents": PLAIN.replace("E-0", "D-0").replace("E+0", "d+0"),
    "an exponent of three digits": PLAIN + "0.1-100 2 1 0 0\n",
    "a repeat count": PLAIN.replace("1,1,", "2*1"),
    "empty lines": "\n" + PLAIN.replace("\n", "\n\n"),
    "one key a line": "&FCI\nNORB=2,\nNELEC=2,\nMS2=0,\nUHF=.FALSE.,\n&END\n"
    + INTEGRALS
    + CONSTANT,
    "one line, in lower case": "&fci norb = 2 nelec = 2 iuhf=0 / ! H2\n" + INTEGRALS + CONSTANT,
    "an integral twice": PLAIN + "6.645817303E-01 2 2 1 1",
    "orbitals by symmetry": HEADER
    + re.sub(r"(?<= )[12](?= |\n)", lambda index: str(3 - int(index[0])), INTEGRALS)
    + CONSTANT,
    "a byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "Latin-1 in a comment": PLAIN.replace("ISYM=1,", "! 0.735 Å").encode("latin-1"),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_energy(form, tmp_path):
    assert energy(FORMS[form], tmp_path) == pytest.approx(-1.137306, abs=1e-5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace("ISYM=1", "IUHF=1"), "line 3: IUHF=1. Unrestricted"),
        (PLAIN.replace("ISYM=1", "UHF=.TRUE."), "line 3: UHF=.TRUE.. Unrestricted"),
        (PLAIN.replace("2 2 2 2", "4 4 2 2"), "line 8: .*spin orbitals.*Unrestricted"),
        (HEADER + "0.0 0 0 0 0\n" + INTEGRALS + CONSTANT, "line 12: .*Unrestricted"),
        (PLAIN + "0.5 2 2 1 1", "line 12: an earlier line gives this integral as 0.66"),
        (PLAIN.replace("6.757101548E-01", "(0.6,0.1)"), "line 5: .*complex"),
        (PLAIN.replace("6.757101548E-01", "0,67"), "line 5: .*not a number and four indices"),
        (PLAIN.replace("6.757101548E-01", "NaN"), "line 5: .*not a number"),
        (PLAIN.replace("2 1 2 1", "2 1 2 0"), "line 7: .*name no integral"),
        (PLAIN.replace("NELEC=2", "NELEC=3"), "line 1: NELEC=3 and MS2=0 do not fit"),
        (PLAIN.replace("NELEC=2,", ""), "line 4: the header must give NELEC"),
        (PLAIN.replace("NORB=2", "NORB=5000") + "no more is read", "line 1: .*5,000.*limit is 32"),
        (HEADER + INTEGRALS, "line 10: .*no constant.*cut short"),
        (b"\x1f\x8b\x08\x00\x9c\xff", "line 1: an FCIDUMP file starts with &FCI"),
        ("", "line 1: the file is empty"),
    ],
)
def test_any_other_file_is_refused_with_its_cause_and_its_line(content, cause, tmp_path):
    with pytest.raises(ValueError, match=f"FCIDUMP, {cause}"):
        energy(content, tmp_path)


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    for length in range(len(PLAIN) - 1):
        (tmp_path / "cut").write_text(PLAIN[:length])
        with pytest.raises(ValueError, match=r"cut, line \d+: "):
            read_fcidump(tmp_path / "cut")


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(count=st.integers(1, 5), seed=st.integers(0, 2**20))
def test_what_pyscf_writes_is_read_back(count, seed, tmp_path_factory):
    from pyscf.tools import fcidump

    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("dump") / "FCIDUMP"
    factors = rng.normal(size=(4, count, count))
    factors += factors.transpose(0, 2, 1)
    two_body = np.einsum("aij,akl->ijkl", factors[1:], factors[1:])
    fcidump.from_integrals(path, factors[0], two_body, count, nelec=1, nuc=0.25, ms=1)
    integrals, electrons = read_fcidump(path)
    assert (integrals.constant, electrons) == (0.25, (1, 0))
    assert integrals.one_body == pytest.approx(factors[0])
    assert integrals.two_body == pytest.approx(two_body)
