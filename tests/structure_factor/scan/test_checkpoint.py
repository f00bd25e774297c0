"""A sum goes on from its checkpoint, and does without one that cannot be written."""

import errno
from pathlib import Path

import pytest

import bethevqe as bv
from bethevqe.io import files
from bethevqe.structure_factor.scan import search, solving


@pytest.mark.filterwarnings("ignore:the lines hold")
def test_a_continued_scan_resumes_and_does_not_take_the_chains_own_numbers(monkeypatch):
    """An earlier checkpoint names its states by the quantum numbers of the chain itself."""
    chain = bv.XXZ(20, delta=0.01)
    whole = bv.dynamics(chain, workers=1)
    with monkeypatch.context() as patch:
        patch.setattr(solving, "reference_of", lambda chain: chain)
        assert not bv.dynamics(chain, max_states=100, workers=1, checkpoint="scan.npz").complete
    assert not bv.dynamics(chain, max_states=10, workers=1, checkpoint="scan.npz").complete
    assert bv.dynamics(chain, workers=1, checkpoint="scan.npz").lines == pytest.approx(whole.lines, abs=1e-8)


@pytest.mark.parametrize(
    "line", ["dynamics -n 40", "dynamics -n 8 --saturation 1", "solve -n 6 --all --checkpoint c.json"]
)
def test_a_full_disk_costs_the_checkpoint_and_not_the_result(line, cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    monkeypatch.setattr(files.os, "fsync", full)
    run = cli(line, "--json")
    assert run.code == 0 and run.data["complete"] and "goes on without a checkpoint" in run.err


def test_a_cache_that_is_unwritable_or_damaged_is_no_error(cli, monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("file").absolute()))
    run = cli("dynamics -n 16 --json")
    assert run.code == 0 and run.data["complete"] and "note: the cache cannot be written" in run.err

    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("cache").absolute()))
    assert cli("dynamics -n 16 --max-states 2").code == 1
    (kept,) = Path("cache/bethevqe").glob("scan-*")
    kept.write_bytes(b"PK")
    assert cli("dynamics -n 16").code == 0


def test_a_short_sum_says_so_and_resumes_to_the_same_lines(cli, monkeypatch):
    short = cli("dynamics -n 40 --saturation 0.995 --max-states 100 --checkpoint scan.npz --json")
    assert short.code == 1 and "--max-states" in short.err and not short.data["complete"] and short.data["lines"]
    whole = bv.dynamics(bv.XXX(40), saturation=0.995, workers=1)
    solved = []
    do_job = search._do_job
    monkeypatch.setattr(search, "_do_job", lambda job: solved.append(len(job.numbers)) or do_job(job))
    run = cli("dynamics -n 40 --saturation 0.995 --checkpoint scan.npz --out d.json --plot d.png")
    assert run.code == 0 and sum(solved) == whole.states - 100 and Path("d.png").stat().st_size
    assert bv.load("d.json").lines == pytest.approx(whole.lines, abs=1e-9)
    assert "another state" in cli("dynamics -n 42 --checkpoint scan.npz").err
    Path("scan.npz").write_bytes(b"PK")
    assert "damaged" in cli("dynamics -n 40 --checkpoint scan.npz").err
