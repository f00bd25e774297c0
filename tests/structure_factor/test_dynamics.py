import math
from collections import defaultdict

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.observables.observe import check_observe
from bethevqe.structure_factor import diagonalised as by_momentum
from bethevqe.structure_factor import dynamics as structure_factor
from bethevqe.structure_factor import sums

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
        (bv.XXX(5, twist="2pi"), 1, 1),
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
    in_blocks = by_level(by_momentum.diagonalised_lines(found.solution, lower, ADDED[operator]) * (1, 1, chain.sites))
    listed = by_level(found.lines)
    assert max(abs(in_blocks[level] - listed[level]) for level in {*in_blocks, *listed}) < 1e-9


@pytest.mark.parametrize(
    ("chain", "magnons", "operator"),
    [
        (bv.XXX(12), 4, "S-"),
        (bv.XXX(11), 5, "Sz"),
        (bv.XXX(10, twist=0.7), 5, "Sz"),
        (bv.XXZ(10, delta=0), 5, "Sz"),
        (bv.XXZ(12, delta=0.5), 6, "Sz"),
        (bv.XXZ(10, delta=-0.5), 5, "Sz"),
        (bv.XXZ(10, delta=-1e-3), 5, "S+"),
        (bv.XXZ(10, delta=0.6, twist=0.4), 5, "S-"),
        (bv.XXZ(10, delta=0.3), 7, "Sz"),
        (bv.XXZ(10, delta=2), 5, "S+"),
        (bv.XXZ(10, delta=8), 5, "Sz"),
        (bv.XXZ(9, delta=3, twist=4), 4, "Sz"),
        (bv.XXZ(10, delta=4), 3, "S-"),
        (bv.XXX(8, twist="2pi"), 3, "S-"),
        (bv.XXX(7, 1), 7, "Sz"),
        (bv.XXX(8, 1), 4, "S+"),
        (bv.XXX(8, 1), 4, "S-"),
        (bv.XXZ(6, 1, delta=0.6), 6, "Sz"),
    ],
    ids=str,
)
def test_the_scan_finds_true_lines_and_none_twice(chain, magnons, operator, scan_alone):
    found = bv.dynamics(chain, operator, magnons=magnons, saturation=0.999)
    assert found.method == "scan"
    assert found.saturation > 0.97 and differences(found).max() < 2e-5


@pytest.mark.parametrize(
    ("delta", "sites", "magnons", "operator"),
    [(0.5, 12, 4, "S-"), (-0.5, 10, 3, "Sz"), ("cos(pi/4)", 10, 3, "S-"), ("cos(3pi/4)", 11, 4, "S-")],
)
def test_a_short_scan_at_a_root_of_unity_needs_no_lists(delta, sites, magnons, operator, monkeypatch):
    """The lists take minutes there."""
    monkeypatch.delattr(sums.FormFactorSum, "by_lists")
    found = bv.dynamics(bv.XXZ(sites, delta=delta), operator, magnons=magnons, saturation=0.999)
    assert found.complete and found.first_moment == pytest.approx(1, abs=5e-3)
    assert differences(found).max() < 2e-5


def test_roots_that_are_nearly_infinite_add_no_false_weight():
    """Beside the XXX ring, a descendant of spin 4 has four far roots, whose determinant is rounding alone."""
    near, isotropic = (bv.dynamics(bv.XXZ(12, 1, delta=delta), saturation=0.99, workers=1) for delta in (1.00001, 1))
    assert near.complete and near.static == pytest.approx(isotropic.static, abs=0.08)


def test_diagonalisation_is_named_and_ends_at_its_limit(cli, monkeypatch):
    line = "dynamics -n 8 -k 3 --delta -1.5"
    monkeypatch.setattr(by_momentum, "MAX_DIMENSION", math.comb(8, 3))
    assert "by diagonalising H" in cli(line, "--out", "d.json").out
    assert bv.load("d.json").method == "diagonalisation"
    monkeypatch.setattr(by_momentum, "MAX_DIMENSION", math.comb(8, 3) - 1)
    assert cli(line, "--json").data["method"] == "lists"


@pytest.mark.parametrize(
    ("sites", "delta"),
    [(32, 2), (32, 8), (24, 100), *(pytest.param(64, delta, marks=pytest.mark.slow) for delta in (2, 4, 8))],
)
def test_the_neel_phase_shows_its_two_spinon_band(sites, delta):
    found = bv.dynamics(bv.XXZ(sites, delta=delta), workers=1)
    ((m, omega, _),) = found.lines[found.elastic]
    assert m == sites // 2 and abs(omega) < 0.02
    # Baxter's staggered magnetisation, in units of 1/2.
    nome = math.exp(-2 * math.acosh(delta))
    order = math.prod(((1 - nome**j) / (1 + nome**j)) ** 2 for j in range(1, 30))
    assert found.elastic_share == pytest.approx(order**2, abs=2e-3)

    assert found.complete and found.first_moment > 0.9 and found.note is None
    band = found.lines[~found.elastic]
    assert band[:, 2].sum() >= 0.95 * sites / 4 * (1 - found.elastic_share)
    # A pair of domain walls costs 2 delta, and their hopping changes that by at most 4.
    assert np.average(abs(band[:, 1] - 2 * delta) < 4, weights=band[:, 2]) > 0.99
    assert found.states < sites**2  # two spinons have n^2 / 4 states, and none is solved under many names


@pytest.mark.parametrize("bad", [{"saturation": 95}, {"saturation": "all"}, {"max_states": 0}, {"max_states": 1e12}])
def test_options_are_checked_without_solving(bad):
    chain = bv.XXX(10**4)
    assert structure_factor.check_dynamics(chain).saturation == 0.95
    assert check_observe(chain.sector(1), expect="Sz[9999]") == ["Sz[9999]"]
    with pytest.raises(bv.InputError):
        structure_factor.check_dynamics(chain, **bad)
    with pytest.raises(bv.InputError):
        check_observe(chain.sector(1), **bad)


def test_two_spinons_have_their_share():
    """The share of 32 sites is 0.988227 with 136 states, of which 72 are no mirror images."""
    found = bv.dynamics(bv.XXX(32), saturation=0.9882)
    assert found.states < 120 and 0.975 < found.first_moment < found.saturation < 0.992
    lowest = found.lines[found.lines[:, 0] == 16][0]
    assert lowest[1:] == pytest.approx([0.27639578537410614, 0.9288215343671162], abs=1e-9)
    assert abs(found.correlations[1] + 0.14798466082239115) <= found.correlation_error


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
