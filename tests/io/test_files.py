"""Atomic writing, and the stored files of every format, whole and damaged."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.io.files import atomic_file, csv_text

import reference as ref

SAMPLES = Path(__file__).parents[1] / "samples"
# attributes.json lists the attributes that a release had, and is no result.
SAVED_RESULTS = [path for path in sorted(SAMPLES.glob("v[23]/*.json")) if path.name != "attributes.json"]


def test_a_failed_write_leaves_the_old_file_and_no_draft():
    Path("kept").write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_file("kept") as stream:
        stream.write(b"%d" % (1 // 0))
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept", "old")]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
@pytest.mark.parametrize("line", ["solve -n 4", "solve -n 200 --json"])  # less than a buffer, and more
def test_output_to_a_full_disk_gets_one_line(line):
    with open("/dev/full", "w") as full:
        run = subprocess.run([sys.executable, "-m", "bethevqe", *line.split()], stdout=full, stderr=subprocess.PIPE)
    assert run.returncode == 2
    assert run.stderr.decode().splitlines()[-1:] == ["error: cannot write the output: No space left on device"]
    assert b"Traceback" not in run.stderr


def fields_of(data):
    """Yield each dictionary in some JSON with each of its keys. Of a list, the first entry stands for all."""
    if isinstance(data, list) and data:
        yield from fields_of(data[0])
    if isinstance(data, dict):
        for key in data:
            yield data, key
            yield from fields_of(data[key])


@pytest.mark.parametrize("path", SAVED_RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_null_field_is_refused_or_harmless(path):
    data, refused = json.loads(path.read_text()), set()
    for holder, key in fields_of(data):
        kept, holder[key] = holder[key], None
        Path("changed.json").write_text(json.dumps(data))
        holder[key] = kept
        try:
            result = bv.load("changed.json")
        except bv.InputError:
            refused.add(key)
        else:
            assert repr(result)
            assert result.to_dict()["kind"] == data["kind"]
    assert {"spin", "delta", "kind"} <= refused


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
