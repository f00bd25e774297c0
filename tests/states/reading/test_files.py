from pathlib import Path

import cirq
import numpy as np
import pytest
from hypothesis import given

import bethevqe as bv

import reference as ref

EXPECTED = {"012": 0.6, "111": -0.8j}


def read(text, name="state.csv", encoding="utf-8", **options):
    Path(name).write_bytes(text.encode(encoding))
    return bv.read_state(name, **options)


def entries(state):
    return {"".join(map(str, row)): a for row, a in zip(state.sector.digits(), state.amplitudes, strict=True) if a}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "ditstring,re,im\n012,3,0\n111,0,-4\n",
        "012,3\r\n111,0,−4\r\n\r\n,,\r\n",
        "My state\n\nDitstring;Re;Im\n012;0,3;0\n111;0;-0,4",
        "im\tditstring\tre\n0\t012\t3\n-4\t111\t0",
        '="012",3,\n\'111,0,-4',
        "|012> 3\n|111> -4i",
        "0_1_2,3e-200\n1 1 1,0,-4e-200",
        '{"012": 3, "111": [0, -4]}',
        '{"sites": 3, "spin": "1", "amplitudes": {"12": 3, "111": "-4i"}}',
        '[{"ditstring": "012", "re": 3}, {"ditstring": "111", "re": 0, "im": -4}]',
        '{"digits": [[0, 1, 2], [1, 1, 1]], "amplitudes": [[3, 0], [0, -4]]}',
        '{"sites": 3.0, "amplitudes": {"12": 3, "111": {"re": 0, "im": -4}}}',
        "state,magnitude,phase\n012,3,0\n111,4,-1.5707963267949",
        "ket;|amplitude|;arg (deg)\n012;3;0\n111;4;-90",
        "bitstring,probability,phase/pi\n012,9,0\n111,16,-0.5",
        "ditstring,amplitude,phase\n012,3,0\n111,4,-pi/2",
        "# state abs arg\n012 3 0\n111 4 -1.5707963267949",
        ",ditstring,amplitude\n0,012,(3+0j)\n1,111,(-0-4j)",
        "  ditstring  re   im\n0       012   3  0.0\n1       111   0 -4.0",
        "012    3.0+0.0j\n111   -0.0-4.0j\ndtype: complex128",
        "0,012,3,0\n1,111,0,-4",
        "000,0\n012,3\n111,-4j\n222,1e-17",
        "012 3+0j\n111 0+-4j",
        "0.6|012⟩ - 0.8j|111⟩",
        "My state\n|psi> = (0.6+0j)|0,1,2> +\n (0-0.8j)|1,1,1>",
        "(3|012> - 4i|111>)/sqrt(25)",
        "0.6 |012>\n-0.8i |111>",
        r"$|\psi\rangle = \frac{1}{\sqrt{25}} \left(3\ket{012} - 4\mathrm{i}\,|111\rangle\right)$",
        r"\frac{3}{5} |012\rangle- \frac{4 i}{5} |111\rangle",
        "{'012': 3, '111': (-0-4j)}",
        "amplitudes = {np.str_('012'): np.float64(3.0), np.str_('111'): np.complex128(-4j)}",
        "{(0, 1, 2): 3, (1, 1, 1): -4j}",
        "[('012', 3), ('111', -4j)]",
        'Dict{String, ComplexF64}("012" => 3.0 + 0.0im, "111" => 0.0 - 4.0im)',
        '<|"012" -> 3, "111" -> -4 I|>',
    ],
)
def test_forms_of_one_state(text, encoding):
    state = read(text, encoding=encoding)
    assert state.sector == bv.Sector(3, 3, 1)
    assert entries(state) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("ditstring,re\n012,1\n111,1\n112,1", {}, "line 4: its digit sum is 4"),
        ("012,1\n003,1", {"spin": 1}, "line 2: the digit 3 is above 2s"),
        ("012,1\n111,1\n012,2", {}, "line 3.*repeated from line 1"),
        ('{"012": 1,\n "012": 2}', {}, "line 2.*repeated from line 1"),
        ("012,0\n111,0,0", {}, "line 1 to line 2, are zero"),
        ("12,1\n111,1", {}, "line 1.*leading zeros"),
        ("111,1\n012,nan", {}, "line 2.*finite"),
        ("01x,1\n111,1", {}, "line 1.*not a ditstring"),
        ("1.11E+11,1", {}, "spreadsheet has rounded"),
        ("012,0,5,0,1", {}, "decimal commas"),
        ("012,1\n111,,2", {}, "line 2: a number is missing"),
        ("012,(0.5)", {}, "negative number"),
        ("012\n111", {}, "no amplitude"),
        ("", {}, "no amplitudes"),
        ("0112,1", {"sites": 3}, "4 digits"),
        ("state,weight,angle\n01,1,0\n10,1,3", {}, "'weight' is not understood"),
        ("state,counts\n01,480\n10,520", {}, "'counts' is not understood"),
        ("state,probability\n01,0.5\n10,0.5", {}, "do not fix the amplitudes"),
        ("state,magnitude,phase\n01,1,0\n10,1,180", {}, "line 3.*degrees"),
        ("0.7|01> 0.7|10>", {}, "is missing before"),
        ("0.7|01> + 0.7|10> + 3", {}, "after the last ket"),
        ("[0.7, -0.7]", {}, "needs its ditstring"),
    ],
)
def test_mistakes_name_their_line(text, options, cause):
    with pytest.raises(bv.InputError, match=cause):
        read(text, **options)


def test_sites_restore_leading_zeros_and_the_norm_is_told():
    state = read("12,3\n111,0,-4", sites=3)
    assert (entries(state), state.norm) == (pytest.approx(EXPECTED), 5)


def test_digits_above_nine():
    state = read("11_0,1\n5_6,1")
    assert state.sector == bv.Sector(2, 11, "11/2")
    assert state.amplitudes[state.sector.index("5_6")] == pytest.approx(0.5**0.5)


@given(ref.states())
def test_npz_round_trip(state):
    state.save("state.npz")
    again = bv.read_state("state.npz")
    assert again.sector == state.sector
    assert np.array_equal(again.amplitudes, state.amplitudes)


def test_pickled_arrays_are_refused():
    np.savez("state.npz", digits=np.array([[0, 1]], dtype=object), amplitudes=[1.0])
    with pytest.raises(bv.InputError, match="plain arrays"):
        bv.read_state("state.npz")


@given(ref.states())
def test_cirqs_dirac_notation_and_pythons_dictionary_come_back(state):
    options = {"spin": state.sector.spin}
    vector = bv.SectorSimulator().simulate(state).final_state_vector
    kets = cirq.dirac_notation(vector, decimals=5, qid_shape=(state.sector.levels,) * state.sector.sites)
    assert read(kets, **options).fidelity(state) == pytest.approx(1, abs=1e-7)
    assert read(str(entries(state)), **options).amplitudes == pytest.approx(state.amplitudes)


def test_an_energy_without_a_residual_is_saved():
    bv.State(bv.Sector(2, 1, 0.5), [1, -1], energy=-4.0).save("state.npz")
    state = bv.load("state.npz")
    assert (state.energy, state.residual) == (-4, None)
    assert repr(state).endswith("energy=-4)")
