"""Observables of a state that does not fit in memory."""

import json
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.observables import from_roots


def test_observe_refuses_a_saturation_of_1_and_says_where_a_sum_ends_short(cli):
    run = cli("observe -n 40 --saturation 1")
    assert run.code == 2 and "--saturation 0.99" in run.err
    assert "of the sum rule, not 0.99" in cli("observe -n 40 --saturation 0.99 --max-states 20").err


def test_observe_past_the_amplitudes_is_exact_or_bounded(cli, monkeypatch):
    chain = bv.XXZ(16, delta=0.6, twist=0.7)
    exact = bv.observe(solution := bv.solve(chain, 7))
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.001")
    found = bv.observe(solution, expect="Sz[0] Sz[1] Sz[2]")
    for name in ("szsz", "spsm"):
        errors = found.errors[name]
        assert errors[[0, 1, -1]].tolist() == [0, 0, 0] and errors[2:-1].min() > 0
        assert np.all(np.abs(getattr(found, name) - getattr(exact, name))[0] < errors + 1e-11)
    assert found.entropy is None and set(found.missing) == {"entropy", "entanglement_spectra", "Sz[0] Sz[1] Sz[2]"}
    monkeypatch.delenv("BETHEVQE_MEMORY_GB")
    run = cli("observe -n 100 --out o.json --plot o.png")
    stored = json.loads(Path("o.json").read_text())
    assert run.code == 0 and "no entropy" in run.out and stored["format"] == 3 and stored["entropy"] is None
    assert bv.load("o.json").szsz[0, 1] == pytest.approx((stored["energy"] / 100 + 0.5) / 6)
    assert "open chain" in cli("observe -n 300 --open").err


@pytest.mark.parametrize(("sites", "operators"), [(8, []), (40, ["Sz"]), (41, ["Sz", "S-"])])
def test_a_short_chain_takes_no_sum_and_a_singlet_takes_one(sites, operators, monkeypatch):
    summed = []
    plain = from_roots.structure_factor

    def noting(solution, lower, request, checkpoint):
        summed.append(request.operator)
        return plain(solution, lower, request, checkpoint)

    monkeypatch.setattr(from_roots, "structure_factor", noting)
    assert bv.observe(bv.solve(bv.XXX(sites)), saturation=0.5, workers=1).spsm is not None
    assert summed == operators
