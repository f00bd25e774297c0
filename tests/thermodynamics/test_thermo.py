"""`thermo` as its users meet it: ranges, refusals, files, the table, the figure and studies."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.thermodynamics import newton


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"zeeman": "-0.3..0.3", "points": 7}, [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ({"zeeman": "9 .. 5", "points": 3}, [9, 7, 5]),
        ({"zeeman": "5..500", "points": 3, "log": True}, [5, 50, 500]),
        ({"zeeman": "5,6.5,7"}, [5, 6.5, 7]),
        ({"zeeman": "4,5"}, [4.5]),
        ({"zeeman": np.array([5.0, 6.0])}, [5, 6]),
        ({"zeeman": np.float32(5)}, [5]),
        ({"zeeman": range(5, 7)}, [5, 6]),
    ],
)
def test_the_ways_to_give_values(options, expected):
    assert bv.thermo(**options).column("zeeman").tolist() == expected


def test_two_ranges_give_a_grid_in_which_the_temperature_runs_fastest():
    found = bv.thermo(delta=2, zeeman="0..2", temperature="0.1..10", points=3, log=True)
    assert [(point.zeeman, point.temperature) for point in found] == [(h, t) for h in (0, 1, 2) for t in (0.1, 1, 10)]


def test_a_finite_chain_gives_its_couplings():
    assert bv.thermo(bv.XXZ(6, 1, delta=0.7, fields=(0, 0))) == bv.thermo(1, delta=0.7)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"delta": -1}, "needs delta > -1"),
        ({"spin": 1, "delta": 0}, "Hermitian only"),
        ({"spin": bv.SU(3, 3)}, "equations of the XXZ chain"),
        ({"spin": bv.XXX(4), "delta": 2}, "its own delta"),
        ({"temperature": -1}, "temperature must be from 0"),
        ({"temperature": 9e-7}, "at least 1e-06"),
        ({"temperature": 2e12}, "temperature must be from 0"),
        ({"temperature": float("nan")}, "finite"),
        ({"temperature": "warm"}, "a range such as"),
        ({"temperature": []}, "empty list"),
        ({"temperature": {"from": 1}}, "a list of numbers"),
        ({"temperature": "1.."}, "two ends"),
        ({"temperature": "0..1", "log": True}, "above 0"),
        ({"temperature": "0..1", "points": 1}, "points must be from 2"),
        ({"temperature": 1, "points": 5}, "belong to a range"),
        ({"temperature": "0..1", "zeeman": "0..1", "points": 317}, "the limit is 100,000"),
        ({"spin": 1, "delta": 1e-6, "temperature": 1}, "take delta >= 0.000314"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(bv.InputError, match=words):
        bv.thermo(**options)


def test_the_sea_refuses_what_is_unclear():
    found = bv.thermo(zeeman=[1, 2])
    with pytest.raises(bv.InputError, match="choose one"):
        found.fermi_sea()
    for u in ("far", 1j, float("nan"), 1001):
        with pytest.raises(bv.InputError):
            found.fermi_sea(1).root_density(u)
    assert found.fermi_sea(1).dispersion(1000)[1] == pytest.approx(1, abs=1e-5)


def test_a_saved_result_opens(cli):
    ran = cli("thermo -s 1 --delta 2 --zeeman -1..5 --points 4 -T 0,0.5,1 --json --out found.json")
    found = bv.thermo(1, delta=2, zeeman=[-1, 1, 3, 5], temperature=[0, 0.5, 1])
    assert ran.code == 0
    assert ran.data == found.to_dict()
    assert bv.load("found.json") == found

    ran.data["points"][0]["temperature"] = None
    Path("damaged.json").write_text(json.dumps(ran.data))
    with pytest.raises(bv.InputError, match="damaged"):
        bv.load("damaged.json")


def test_csv_has_a_row_for_each_point(cli):
    rows = list(csv.DictReader(io.StringIO(cli("thermo --delta 0 --zeeman 1..3 --points 3 --csv").out)))
    assert [float(row["magnetisation"]) for row in rows] == pytest.approx([1 / 6, 0.5, 0.5])
    assert [row["susceptibility"] for row in rows[1:]] == ["", "0.0"]


def test_the_table_says_what_diverges_and_what_the_units_are(cli):
    assert "diverges" in cli("thermo --zeeman 4").out
    assert "H = J sum (S.S - 1/4) with J = 2" in cli("thermo -T 1..2 --points 2").out
    assert "(S.S - (S.S)^2) with J = 1/2" in cli("thermo -s 1").out


def test_a_point_that_fails_has_no_values_and_says_why(cli, monkeypatch):
    monkeypatch.setattr(newton, "_STEPS", (0.9, 0.8))
    ran = cli("thermo -T 0,0.01,0.02 --zeeman 1 --json --plot found.png")
    ground, cold, _ = ran.data["points"]
    assert (ran.code, ran.data["complete"], ground["failure"], cold["free_energy"]) == (1, False, None, None)
    assert "no values at T = 0.01 and h = 1: the finest grids do not agree" in ran.err


@pytest.mark.parametrize(
    ("options", "along", "first"),
    [
        ({"zeeman": "0..7", "points": 4}, "zeeman", "magnetisation"),
        ({"temperature": "0.1..100", "points": 4, "log": True}, "temperature", "specific_heat"),
        ({"temperature": "1..2", "zeeman": "0..1", "points": 9}, "temperature", "specific_heat"),
    ],
)
def test_the_figure_draws_the_points(options, along, first):
    found = bv.thermo(delta=2, **options)
    x, y = bv.plot(found).axes[0].lines[0].get_data()
    assert (list(x), list(y)) == (list(found.column(along)[: len(x)]), list(found.column(first)[: len(x)]))


def test_a_study_sweeps_it():
    Path("study.toml").write_text('[grid]\nspin = ["1/2", 1]\ntemperature = [0, "1/2"]\n[thermo]\nzeeman = 1\n')
    bv.run_study("study.toml", "study", workers=1)
    table = bv.load_study("study").set_index(["spin", "temperature"])
    (expected,) = bv.thermo(1, zeeman=1, temperature=0.5)
    assert table.loc[(1, 0.5), "specific_heat"] == expected.specific_heat
    assert table.loc[(1, 0.5), "free_energy_error"] == expected.error
    assert table["converged"].all()
    assert {path.name for path in Path("study").rglob("*.png")} == {"spin.png", "temperature.png"}
