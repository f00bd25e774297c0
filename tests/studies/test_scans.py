"""Studies of the other commands than the VQE."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bethevqe as bv
from bethevqe.plots.sweeps import scan_figure


def run(text, out="scan"):
    Path("scan.toml").write_text(text)
    return bv.run_study("scan.toml", out, workers=1)


def test_a_scan_of_solve_resumes_and_keeps_the_columns_that_hold_something():
    table = run("[grid]\ndelta = [0, 0.1, 2]\n[solve]\nsites = 6\nlowest = 2")
    exact = np.array([bv.exact_spectrum(bv.XXZ(6, delta=delta), count=2)[0] for delta in (0, 0.1, 2)])
    assert np.allclose(table[["energy", "energy_1"]], exact) and np.allclose(table["gap"], np.diff(exact).ravel())
    assert not pd.read_csv("scan/summary.csv").isna().all().any()
    assert scan_figure(table, "delta", []).axes[0].lines[0].get_xdata().tolist() == [0, 0.1, 2]
    assert Path("scan/figures/delta.png").exists()
    assert len(bv.load(f"scan/runs/{table['run'][0]}.json")) == 2
    assert run("[grid]\ndelta = [0, 0.1, 2, 3]\n[solve]\nsites = 6\nlowest = 2").attrs["new"] == 1


def test_a_scan_of_levels_is_a_magnetisation_curve():
    table = run("[grid]\nzeeman = {from = 0, to = 4.5, points = 4}\n[levels]\nsites = 4\nlowest = 1")
    assert table["zeeman"].tolist() == [0, 1.5, 3, 4.5] and table["sz"].tolist() == [0, 0, 1, 2]


def test_scans_of_observe_and_energy():
    table = run('[grid]\nsites = [4, 6]\n[observe]\nexpect = ["Sz[0] Sz[1]"]', "a")
    assert np.allclose(table["szsz_01"], (table["energy"] / 2 / table["sites"] + 0.25) / 3)
    assert np.allclose(table["<Sz[0] Sz[1]>"], table["szsz_01"])
    table = run("[grid]\nshots = [100, 10000]\n[energy]\nsites = 6", "b")
    assert (abs(table["energy"] - table["bethe_energy"]) < 4 * table["stderr"]).all()
    assert bv.load(f"b/runs/{table['run'][1]}.json").stderr == table["stderr"][1] < table["stderr"][0] / 5


@pytest.mark.slow
def test_scans_of_dynamics_and_of_another_model():
    assert run("[dynamics]\nsites = 6\nsaturation = 1", "c")["share"][0] == pytest.approx(1)
    assert run('[grid]\nsites = [3, 4]\n[solve]\nmodel = "su3"', "d")["energy"][0] == pytest.approx(-6)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[solve]\nsites = 4\n[vqe]\nseed = 1", "one command"),
        ("[solve]\nsites = 4\nshots = 10", "unknown option in"),
        ("[solve]\nsites = 4\nstate = 1\nlowest = 2", "only one of them"),
        ("[grid]\ndelta = {from = 0, to = 1}\n[solve]\nsites = 4", "a range is written"),
        ('[dynamics]\nsites = 4\noperator = "Sx"', "unknown operator"),
        ("[dynamics]\nsites = 4\nsaturation = 95", "saturation"),
        ("[dynamics]\nsites = 4\nopen = true", "open chain"),
        ("[observe]\nsites = 4\nsaturation = 95", "saturation"),
        ('[observe]\nsites = 4\nexpect = "Sq[0]"', "Sq"),
        ("[solve]\nsites = 4\nlowest = 0", "lowest solutions must be at least 1"),
        ("[levels]\nsites = 4\nlowest = 0", "lowest levels must be from 1"),
        ('[solve]\nsites = 4\nlabel = "r99"', "label"),
        ('[solve]\nsites = 3\nmodel = "su3"\nlabel = "nonsense"', "label"),
        ('[grid]\nsites = [4, 6]\n[solve]\nlabel = "r0101"', "at sites = 6"),
        ('[solve]\nsites = 4\nlabel = "r0101"\nmomentum = 0', "only one of them"),
        ("[solve]\nsites = 4\nstate = 2", "from 0 to 1"),
        ("[solve]\nsites = 4\nopen = true\nmomentum = 1", "no momentum"),
        ("[solve]\nsites = 4\ndigits = 0", "digits"),
        ('[energy]\nsites = 4\nmethod = "grey"', "Did you mean 'gray'"),
        ('[solve]\nsites = "eight"', "sites must be a whole number"),
        pytest.param("[solve]\nsites = " + "[" * 3000 + "]" * 3000, "nested too deeply", id="nested"),
    ],
)
def test_a_bad_scan_is_refused_before_it_runs(text, reason):
    with pytest.raises(bv.InputError, match=reason):
        run(text)
    assert not Path("scan").exists()


def test_whole_numbers_in_quotes_name_the_same_points():
    plain = run("[grid]\nsites = [4, 6]\n[solve]\nmomentum = -1\nmagnons = 1")
    quoted = run('[grid]\nsites = ["4", "6.0"]\n[solve]\nmomentum = "-1"\nmagnons = "1"')
    assert quoted.attrs["new"] == 0
    assert quoted["run"].tolist() == plain["run"].tolist()


def test_a_study_with_a_stored_failure_still_resumes(monkeypatch):
    """Release 1.2 ran points that are now refused, and stored their errors."""
    text = "[grid]\nstate = [0, 2]\n[solve]\nsites = 4"
    with monkeypatch.context() as release:
        release.setattr("bethevqe.commands.solve.SolveCommand.check", lambda command: None)
        assert run(text)["failed"].tolist() == [False, True]
    assert run(text)["failed"].tolist() == [False, True]
