"""The samples of format 4 open, and the work that they record resumes."""

import json
import shutil
from pathlib import Path

import pytest

import bethevqe as bv

import reference as ref

SAMPLES = Path(__file__).parents[1] / "samples" / "v4"
# The last two have new fields, but an older release reads them rightly.
FORMATS = {"thermo": 4, "wall": 4, "added": 4, "adiabatic": 4, "doubles": 1, "dynamics": 3}


@pytest.mark.parametrize("name", FORMATS)
def test_samples_open_whole(name):
    stored = json.loads((SAMPLES / f"{name}.json").read_text())
    bv.load(SAMPLES / f"{name}.json").save("again.json")
    again = Path("again.json").read_text().replace(f'"version": "{bv.__version__}"', '"version": "1.3.0"')
    assert stored["format"] == FORMATS[name]
    assert ref.holds(json.loads(again), stored)


def test_a_study_of_walls_resumes_and_names_their_start():
    shutil.copytree(SAMPLES / "study", "out")
    table = bv.run_study(SAMPLES / "study.toml", "out", workers=1)
    assert table.attrs["new"] == 0 and set(table.start) == {"plain"}
    assert Path("out/summary.csv").read_text().splitlines()[-1].endswith(",4")


def test_circuits_that_went_to_a_laboratory_are_still_those_that_it_waits_for():
    shutil.copytree(SAMPLES / "lab", "lab")
    with pytest.raises(bv.Waiting) as stop:
        bv.estimate(bv.XXX(2), bv.solve(bv.XXX(2)), device="files:lab", shots=100)
    assert sorted(stop.value.circuits) == sorted(path.stem for path in (SAMPLES / "lab").iterdir())
