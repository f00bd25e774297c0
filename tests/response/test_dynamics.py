import json
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.response import scan, structure_factor

import reference

ADDED = {"Sz": 0, "S+": -1, "S-": 1}


def by_level(pairs):
    sums = defaultdict(float)
    for m, omega, weight in pairs:
        sums[int(m), round(omega + 1e-7 * math.pi, 4)] += weight
    return sums


def diagonalised(solution, operator, lower=0):
    """The lines of O_q in the eigenvectors of the dense matrix."""
    chain, magnons = solution.chain, len(solution.roots) + lower + ADDED[operator]
    x, y, z = reference.spin_matrices(float(chain.spin))
    matrix, n = {"Sz": z, "S+": x + 1j * y, "S-": x - 1j * y}[operator], chain.sites
    state = np.asarray(bv.bethe_state(solution, lower=lower)).reshape((chain.levels,) * n)
    images = [
        np.moveaxis(np.tensordot(matrix, state, (1, j)), 0, j)[*chain.sector(magnons).digits().T] for j in range(n)
    ]
    energies, vectors = bv.exact_spectrum(chain, magnons)
    for m in range(n):
        q = (2 * np.pi * m + ADDED[operator] * chain.twist) / n
        weights = np.abs(vectors.conj().T @ (np.exp(1j * q * np.arange(n)) @ images)) ** 2 / n
        yield from ((m, energy - float(solution.energy), w) for energy, w in zip(energies, weights, strict=True))


def differences(found):
    ours, exact = by_level(found.lines), by_level(diagonalised(found.solution, found.operator, found.lower))
    return np.array([ours[key] - exact[key] for key in {*ours, *exact}])


@pytest.mark.parametrize("operator", ADDED)
@pytest.mark.parametrize(
    ("chain", "magnons", "lower"),
    [
        (bv.XXX(8), 4, 0),
        (bv.XXX(7), 2, 1),
        (bv.XXZ(6, delta=0), 3, 0),
        (bv.XXZ(5, delta=-0.5, twist=0.7), 2, 0),
        (bv.XXZ(5, delta=2), 2, 0),
        (bv.XXX(5, 1), 5, 0),
        (bv.XXZ(3, 1, delta=0.6), 2, 0),
    ],
    ids=str,
)
def test_every_line_is_that_of_diagonalisation(chain, magnons, lower, operator):
    found = bv.dynamics(chain, operator, magnons=magnons, lower=lower, saturation=1)
    assert found.complete and found.saturation == pytest.approx(1, abs=1e-9)
    assert np.abs(differences(found)).max() < 1e-9
    assert found.first_moment == (pytest.approx(1, abs=1e-9) if chain.levels == 2 else None)
    text = {"Sz": "Sz[0] Sz[2]", "S+": "S-[0] S+[2]", "S-": "S+[0] S-[2]"}[operator]
    exact = bv.expectation(bv.bethe_state(found.solution, lower=lower), text)
    assert found.complex_correlations()[2] == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize(
    ("chain", "magnons", "operator"),
    [
        (bv.XXX(12), 4, "S-"),
        (bv.XXX(11), 5, "Sz"),
        (bv.XXX(10, twist=0.7), 5, "Sz"),
        (bv.XXZ(10, delta=0), 5, "Sz"),
        (bv.XXZ(12, delta=0.5), 6, "Sz"),
        (bv.XXZ(10, delta=-0.5), 5, "Sz"),
        (bv.XXZ(10, delta=0.6, twist=0.4), 5, "S-"),
        (bv.XXZ(10, delta=0.3), 7, "Sz"),
        (bv.XXZ(10, delta=2), 5, "S+"),
        (bv.XXX(7, 1), 7, "Sz"),
        (bv.XXX(8, 1), 4, "S+"),
        (bv.XXX(8, 1), 4, "S-"),
        (bv.XXZ(6, 1, delta=0.6), 6, "Sz"),
    ],
    ids=str,
)
def test_the_scan_finds_true_lines_and_none_twice(chain, magnons, operator, monkeypatch):
    monkeypatch.setattr(structure_factor, "_SHORT_LIST", 0)
    found = bv.dynamics(chain, operator, magnons=magnons, saturation=0.999)
    assert found.saturation > 0.97 and differences(found).max() < 2e-5


def test_two_spinons_have_their_share():
    """The share of 32 sites is 0.988227 with 136 states, of which 72 are no mirror images."""
    found = bv.dynamics(bv.XXX(32), saturation=0.9882)
    assert found.states < 120 and 0.975 < found.first_moment < found.saturation < 0.992
    lowest = found.lines[found.lines[:, 0] == 16][0]
    assert lowest[1:] == pytest.approx([0.27639578537410614, 0.9288215343671162], abs=1e-9)
    assert abs(found.correlations[1] + 0.14798466082239115) <= found.correlation_error


def test_a_short_sum_says_so_and_resumes_to_the_same_lines(cli, monkeypatch):
    short = cli("dynamics -n 40 --saturation 0.995 --max-states 100 --checkpoint scan.npz --json")
    assert short.code == 1 and "--max-states" in short.err and not short.data["complete"] and short.data["lines"]
    whole, solved, plain = bv.dynamics(bv.XXX(40), saturation=0.995, workers=1), [], scan._lines_of
    monkeypatch.setattr(scan, "_lines_of", lambda job: solved.append(len(job[0])) or plain(job))
    run = cli("dynamics -n 40 --saturation 0.995 --checkpoint scan.npz --out d.json --plot d.png")
    assert run.code == 0 and sum(solved) == whole.states - 100 and Path("d.png").stat().st_size
    assert bv.load("d.json").lines == pytest.approx(whole.lines, abs=1e-9)
    assert "another state" in cli("dynamics -n 42 --checkpoint scan.npz").err
    Path("scan.npz").write_bytes(b"PK")
    assert "damaged" in cli("dynamics -n 40 --checkpoint scan.npz").err


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("-n 8 --open", "open chain"),
        ("-n 64 --saturation 1", "0.99"),
        ("-n 8 --saturation 1.5", "from 0 to 1"),
        ("-n 8 --operator Sx", "Sz, S+, S-"),
        ("-n 30 -s 1 --delta 0.6 --operator S+", "higher spin"),
        ("-n 30 -s 3/2 -k 44", "singlets"),
        ("-n 40 -k 20 --delta -1.5 --quantum-numbers -19/2..19/2", "delta > -1"),
        ("-n 8 --max-states 1e12", "memory"),
    ],
)
def test_refusals(line, reason, cli):
    run = cli(f"dynamics {line}")
    assert run.code == 2 and reason in run.err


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
    assert "open chain" in cli("observe -n 100 --open").err
