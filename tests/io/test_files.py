import json
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.io.files import atomic_file, csv_text

import reference as ref

SAMPLES = Path(__file__).parents[1] / "samples"


def test_a_failed_write_leaves_the_old_file_and_no_draft():
    Path("kept").write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_file("kept") as stream:
        stream.write(b"%d" % (1 // 0))
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept", "old")]


def test_text_stays_text_in_a_spreadsheet():
    assert csv_text("abc", [["=1+1", "-0.5", "@x"]]).splitlines()[1] == "'=1+1,-0.5,'@x,1"


@pytest.mark.parametrize("name", ["solution", "spectrum", "vqe", "search"])
def test_samples_of_format_1_open_whole(name):
    path = SAMPLES / "v1" / f"{name}.json"
    assert ref.holds(json.loads(json.dumps(bv.load(path).to_dict())), json.loads(path.read_text()))


def test_the_sample_state_of_format_1_opens_whole():
    state = bv.load(SAMPLES / "v1" / "state.npz")
    assert state.sector == bv.Sector(4, 4, 1)
    assert state.energy == pytest.approx(-8.701562118716424)
    assert state.fidelity(bv.bethe_state(bv.solve(bv.XXX(4, 1)))) == pytest.approx(1, abs=1e-12)
    assert np.array_equal(state.amplitudes, np.load(SAMPLES / "v1" / "state.npz")["amplitudes"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 99, "kind": "vqe"}', "upgrade"),
        ('{"format": 1, "kind": "vqe"}', "damaged"),
        ("[1]", "not a bethevqe file"),
        ('{"format": 1,', "line 1"),
    ],
)
def test_unreadable_files_say_why(text, cause):
    Path("file.json").write_text(text)
    with pytest.raises(bv.InputError, match=cause):
        bv.load("file.json")
