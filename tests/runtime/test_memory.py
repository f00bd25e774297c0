"""The limit on memory, and where it comes from."""

from pathlib import Path

import pytest

import bethevqe as bv
from bethevqe.runtime.memory import cgroup_limits


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.001")
    with pytest.raises(bv.InputError, match=r"73,789 states.*the limit is 0\.001 GB"):
        bv.Sector(12, 12, 1).digits()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/slurm/job_7/step_0", {"memory.max": "max", "slurm/job_7/memory.max": 4000, "other/memory.max": 1}),
        ("5:cpu:/a\n4:memory:/job", {"memory/memory.limit_in_bytes": 9**19, "memory/job/memory.limit_in_bytes": 4000}),
        ("0::/not/mounted/in/this/container", {"memory.max": 4000}),
    ],
)
def test_the_limit_of_a_batch_job(membership, files):
    for name, value in {"membership": membership, **files}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{value}\n")
    assert min(cgroup_limits(Path("membership"), Path())) == 4000
