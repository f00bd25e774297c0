"""The solver's answer steers no run, and vouches for none that it did not reach by itself."""

from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.variational import driver


def test_a_run_without_an_independent_solution_is_not_compared_with_itself(monkeypatch):
    def past_its_reach(*_, **__):
        raise bv.InputError("too large")

    monkeypatch.setattr(driver, "solve", past_its_reach)
    result = bv.vqe(bv.XXX(6), start="random", seed=1)
    assert (result.solver_energy, result.solver_roots, result.root_error, result.energy_error) == (None,) * 4
    assert result.converged and result.verdict == "an eigenstate, not known to be the lowest"


def test_the_runs_stop_at_an_eigenstate_whether_or_not_it_is_the_answer():
    results = [bv.vqe(bv.XXX(16), 2, state=1, perturb=0.3, seed=seed) for seed in range(4)]
    assert any("another solution" in result.status for result in results)
    for result in results:
        assert [run.status == "converged" for run in result.runs] == [False] * (len(result.runs) - 1) + [True]


@pytest.mark.parametrize(("chain", "perturb"), [(bv.XXX(6), 0.05), (bv.XXX(16), 0.02), (bv.XXZ(8, delta=-0.9), 0.007)])
def test_the_default_perturbation_shrinks_with_the_spacing(chain, perturb):
    result = bv.vqe(chain, 1, seed=1)
    assert result.inputs["perturb"] == perturb == pytest.approx(np.abs(result.start_roots - result.solver_roots).max())


def test_what_was_stored_at_the_earlier_default_resumes():
    options = {"optimizer": "cmaes", "max_evaluations": 12, "restarts": 0, "storage": "study.log"}
    first = bv.vqe(bv.XXX(16), 1, perturb=0.05, **options)
    assert bv.vqe(bv.XXX(16), 1, **options).energy == first.energy
    for more, new in (("perturb = 0.05", 1), ("", 0)):
        Path("study.toml").write_text(f"[vqe]\nsites = 16\nmagnons = 1\n{more}")
        assert bv.run_study("study.toml", "out", workers=1).attrs["new"] == new
