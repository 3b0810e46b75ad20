"""FCIDUMP files in the forms in which programs write them."""

import re
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_rwpe import EstimationWarning
from qiskit_rwpe import HamiltonianRandomWalkPhaseEstimation as Energy
from qiskit_rwpe._chemistry.fcidump import read_fcidump
from tests.chemistry.models import Model, field, hubbard, listed, pyscf, random_model, write
from tests.molecules import chain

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
        (PLAIN.replace("ISYM=1", "IUHF=1"), "line 7: .*unrestricted.*cut short"),
        (PLAIN.replace("ISYM=1", "UHF=.TRUE."), "line 7: .*not those of spin orbitals"),
        (PLAIN.replace("ISYM=1", "TREL=.TRUE."), "line 3: .*relativistic"),
        (PLAIN.replace("2 2 2 2", "4 4 2 2"), "line 11: .*one spin has no integrals"),
        (PLAIN.replace("2 2 2 2", "5 5 2 2"), "line 8: an index is outside"),
        (HEADER + "0.0 0 0 0 0\n" + INTEGRALS + CONSTANT, "line 10: .*blocks of an unrestricted"),
        (PLAIN.replace("6.757101548E-01", "6.7E-01 0.0E+00"), "line 5: .*complex"),
        (PLAIN + "0.5 2 2 1 1", "line 12: an earlier line gives this integral as 0.66"),
        (PLAIN.replace("6.757101548E-01", "(0.6,0.1)"), "line 5: .*complex"),
        (PLAIN.replace("6.757101548E-01", "0,67"), "line 5: .*not a number and four indices"),
        (PLAIN.replace("6.757101548E-01", "NaN"), "line 5: .*not a number"),
        (PLAIN.replace("2 1 2 1", "2 1 2 0"), "line 7: .*name no integral"),
        (PLAIN.replace("NELEC=2", "NELEC=3"), "line 1: NELEC=3 and MS2=0 do not fit"),
        (PLAIN.replace("NELEC=2,", ""), "line 4: the header must give NELEC"),
        (PLAIN.replace("NORB=2", "NORB=5000") + "no more is read", "line 1: .*5,000.*limit is 64"),
        (PLAIN[: PLAIN.index("-1.25")], "line 8: .*no one-electron integral.*cut short"),
        (b"\x1f\x8b\x08\x00\x9c\xff", "line 1: an FCIDUMP file starts with &FCI"),
        ("", "line 1: the file is empty"),
    ],
)
def test_any_other_file_is_refused_with_its_cause_and_its_line(content, cause, tmp_path):
    with pytest.raises(ValueError, match=f"FCIDUMP, {cause}"):
        energy(content, tmp_path)


def test_a_file_that_is_cut_anywhere_is_refused_or_warned_of(tmp_path):
    for length in range(len(PLAIN) - 1):
        (tmp_path / "cut").write_text(PLAIN[:length])
        is_between_lines = PLAIN[:length].rstrip().endswith(" 0 0") and PLAIN[length - 1] in "0\n"
        is_between_lines |= length == PLAIN.index(CONSTANT) + 1
        if is_between_lines and length <= PLAIN.index(CONSTANT) + 1:
            with pytest.warns(EstimationWarning, match="no constant.*cut short"):
                read_fcidump(tmp_path / "cut")
        else:
            with pytest.raises(ValueError, match=r"cut, line \d+: "):
                read_fcidump(tmp_path / "cut")


def test_a_lattice_with_no_constant_is_read_with_a_warning(tmp_path):
    model = hubbard(4, 4, is_ring=True)
    with pytest.warns(EstimationWarning, match="no constant"):
        found = energy("\n".join(model.lines()[:-1]), tmp_path)
    assert found == pytest.approx(model.levels()[0], abs=1e-5)


def test_a_lattice_with_no_hopping_is_read(tmp_path):
    model = hubbard(2, -4)._replace(one_body=np.zeros((2, 2)))
    assert energy("\n".join(model.lines()), tmp_path) == pytest.approx(-4, abs=1e-5)


def plane_waves(size=3, electrons=(1, 1)):
    """Return a Hubbard ring with U = 4 in momenta, whose integrals are real but only fourfold."""
    p, q, r, s = np.indices((size,) * 4)
    kinetic = np.diag(-2 * np.cos(2 * np.pi * np.arange(size) / size))
    return Model(kinetic, 4 / size * ((q - p + s - r) % size == 0), electrons)


def is_first_of_four(p, q, r, s):
    return (p, q, r, s) == max((p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p))


@pytest.mark.parametrize(("size", "electrons"), [(3, (1, 1)), (5, (2, 1))])
@pytest.mark.parametrize("form", ["every copy", "each once", "each once, with SYMLZ"])
def test_fourfold_symmetry_is_recognised(size, electrons, form, tmp_path):
    model = plane_waves(size, electrons)
    text = "\n".join(model.lines() if form == "every copy" else model.lines(is_first_of_four))
    text = text.replace("&END", "SYMLZ=0,1,-1\n&END") if "SYMLZ" in form else text
    truth = hubbard(size, 4, is_ring=True, electrons=electrons).levels()[0]
    is_ambiguous = form == "each once"
    with (
        pytest.warns(EstimationWarning, match="read as fourfold") if is_ambiguous else nullcontext()
    ):
        assert energy(text, tmp_path) == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize(
    "is_listed",
    [
        lambda p, q, r, s: True,
        is_first_of_four,
        lambda p, q, r, s: p >= q and r >= s,
        lambda p, q, r, s: p <= q and r <= s and (p, q) <= (r, s),
    ],
)
def test_real_orbitals_are_read_whichever_copies_are_listed(is_listed, tmp_path):
    model = random_model(4, (2, 2), seed=0)
    integrals = read_fcidump(write(model.lines(is_listed), tmp_path)).integrals
    assert integrals.two_body[0] == pytest.approx(model.two_body)


def test_a_file_that_could_have_either_symmetry_says_so(tmp_path):
    with pytest.warns(EstimationWarning, match="eightfold.*or.*fourfold"):
        found = energy(PLAIN.replace("2 1 2 1", "2 1 1 2"), tmp_path)
    assert found == pytest.approx(-1.137306, abs=1e-5)
    without_pair_hopping = PLAIN.replace("2 1 2 1", "2 1 1 2") + "0.0 2 1 2 1"
    assert energy(without_pair_hopping, tmp_path) == pytest.approx(-1.116999, abs=1e-5)


@pytest.mark.parametrize("form", ["blocks", "alternating spins", "spins in halves"])
def test_an_unrestricted_file_is_read(form, tmp_path):
    mean_field = field(chain(3, 1.3), "UHF", 1)
    space = pyscf.mcscf.UCASCI(mean_field, 3, 3)
    (up, down), constant = space.get_h1eff()
    up_up, up_down, down_down = space.get_h2eff()
    tables = [(up_up, 0, 0), (down_down, 1, 1), (up_down, 0, 1), (up, 0, 0), (down, 1, 1)]
    keys = {"blocks": "NORB=3,IUHF=1", "alternating spins": "NORB=6,UHF=.TRUE."}.get(form, "NORB=3")
    stride, shift = {"blocks": (1, 0), "alternating spins": (2, 1)}.get(form, (1, 3))
    lines = [f"&FCI {keys},NELEC=3,MS2=1 /"]
    for table, *spins in tables:
        lines += listed(
            table,
            lambda *indices: indices[::2] >= indices[1::2] and indices[-2] >= indices[-1],
            lambda index, axis, spins=spins: 1 + stride * index + shift * spins[axis // 2],
        )
        lines += ["0.0 0 0 0 0"] if form == "blocks" else []
    found = energy("\n".join([*lines, f"{constant} 0 0 0 0"]), tmp_path)
    assert found == pytest.approx(pyscf.fci.FCI(mean_field).kernel()[0], abs=1e-5)


def test_a_symmetry_in_the_header_that_the_lowest_level_lacks_gets_a_warning(tmp_path):
    ungerade = PLAIN.replace("ORBSYM=1,1", "ORBSYM=1,5").replace("ISYM=1", "ISYM=5")
    with pytest.warns(EstimationWarning, match="ISYM=5, but its lowest level has another"):
        assert energy(ungerade, tmp_path) == pytest.approx(-1.137306, abs=1e-5)
    assert energy(ungerade.replace("MS2=0", "MS2=2"), tmp_path) == pytest.approx(
        -0.524616, abs=1e-5
    )


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(count=st.integers(1, 5), seed=st.integers(0, 2**20))
def test_what_pyscf_writes_is_read_back(count, seed, tmp_path_factory):
    from pyscf.tools import fcidump

    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("dump") / "FCIDUMP"
    factors = rng.normal(size=(4, count, count))
    factors += factors.transpose(0, 2, 1)
    two_body = np.einsum("aij,akl->ijkl", factors[1:], factors[1:])
    fcidump.from_integrals(path, factors[0], two_body, count, nelec=1, nuc=0.25, ms=1)
    molecule = read_fcidump(path)
    assert (molecule.integrals.constant, molecule.electrons) == (0.25, (1, 0))
    assert molecule.integrals.one_body[0] == pytest.approx(factors[0])
    assert molecule.integrals.two_body[0] == pytest.approx(two_body)
