"""The samples of format 3 open, and the work that they record resumes."""

import json
import shutil
from pathlib import Path

import pytest

import bethevqe as bv

import reference as ref

SAMPLES = Path(__file__).parents[1] / "samples" / "v3"


@pytest.mark.parametrize("name", ["solution", "spectrum", "vqe", "observables", "levels", "dynamics"])
def test_samples_open_whole(name):
    stored, again = json.loads((SAMPLES / f"{name}.json").read_text()), bv.load(SAMPLES / f"{name}.json").to_dict()
    assert stored["format"] == 3
    assert ref.holds(
        json.loads(json.dumps(again).replace(f'"version": "{bv.__version__}"', '"version": "1.2.0"')), stored
    )


def test_the_state_of_a_content_opens():
    assert bv.load(SAMPLES / "state.npz").fidelity(bv.bethe_state(bv.solve(bv.SU(3, 3)))) == pytest.approx(1)


def test_a_scan_and_a_sum_of_form_factors_resume():
    shutil.copytree(SAMPLES / "scan", "out")
    assert bv.run_study(SAMPLES / "scan.toml", "out", workers=1).attrs["new"] == 0
    shutil.copy(SAMPLES / "scan_states.npz", "kept.npz")
    resumed, fresh = (
        bv.dynamics(bv.XXX(16), saturation=0.9, checkpoint=kept, workers=1) for kept in ("kept.npz", None)
    )
    assert resumed.lines == pytest.approx(fresh.lines)
    with pytest.raises(bv.InputError, match="belongs to another state"):
        bv.dynamics(bv.XXX(18), checkpoint="kept.npz", workers=1)
