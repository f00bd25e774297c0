import errno
import json
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.io import files
from bethevqe.plots.dynamics import dynamics_figure
from bethevqe.structure_factor import diagonalised as by_momentum
from bethevqe.structure_factor import dynamics as structure_factor
from bethevqe.structure_factor import scan, sums
from bethevqe.structure_factor.observe import check_observe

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


@pytest.fixture
def scan_alone(monkeypatch):
    monkeypatch.setattr(structure_factor, "_SHORT_LIST", 0)
    monkeypatch.setattr(by_momentum, "MAX_DIMENSION", 0)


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
    monkeypatch.delattr(sums.Sum, "listed")
    found = bv.dynamics(bv.XXZ(sites, delta=delta), operator, magnons=magnons, saturation=0.999)
    assert found.complete and found.first_moment == pytest.approx(1, abs=5e-3)
    assert differences(found).max() < 2e-5


def largest_error_in_time(found):
    """Compare sum W exp(-i omega t) at each q with diagonalisation. That needs no bins, which close levels straddle."""
    exact = by_momentum.diagonalised_lines(found.solution, 0, ADDED[found.operator]) * (1, 1, len(found.static))
    signals = np.zeros((2, len(found.static), 4), dtype=complex)
    for signal, lines in zip(signals, (found.lines, exact), strict=True):
        for m, omega, weight in lines:
            signal[int(m)] += weight * np.exp(-1j * omega * np.array([0, 0.3, 1, 3]))
    return np.abs(signals[0] - signals[1]).max()


@pytest.mark.parametrize(
    ("sites", "magnons", "delta", "twist", "operator"),
    [
        (10, 5, 1e-8, 0, "Sz"),
        (12, 6, -1e-4, 0, "Sz"),
        (12, 6, 0.01, 0, "Sz"),
        (12, 6, -0.1, 0, "Sz"),
        (11, 5, -1e-8, 0, "Sz"),
        (10, 4, 1e-6, 0, "Sz"),  # a free fermion has the momentum pi / 2, whose root is infinite
        (10, 5, 1e-8, 1e-3, "Sz"),
        (10, 5, -0.01, 7, "Sz"),
        (10, 5, -0.5 + 1e-8, 0, "Sz"),
        (11, 3, 1e-3, 0, "S-"),
        (8, 1, -0.01, 0, "S+"),
        (8, 0, -0.01, 0, "S-"),
        (8, 1, 0.01, 0, "Sz"),
    ],
)
def test_lines_that_are_continued_in_delta_are_those_of_diagonalisation(
    sites, magnons, delta, twist, operator, scan_alone
):
    chain = bv.XXZ(sites, delta=delta, twist=twist)
    found = bv.dynamics(chain, operator, magnons=magnons, saturation=0.9999, max_states=400, workers=1)
    assert found.method == "scan" and found.saturation > 0.99
    # The lines that are missing can explain no more than their weight.
    assert largest_error_in_time(found) < sites * found.correlation_error + 1e-6


BESIDE_ROOTS_OF_UNITY = [
    *(sign * size for size in (1e-8, 1e-4, 0.01, 0.05, 0.1) for sign in (1, -1)),
    *(root + step for root in (0.5, -0.5) for step in (1e-3, -1e-3)),
]


@pytest.mark.parametrize(
    ("sites", "magnons", "delta"),
    [
        (20, 10, 1e-8),
        (22, 11, -0.01),
        *(
            pytest.param(sites, magnons, delta, marks=pytest.mark.slow)
            for sites, magnons in ((22, 11), (21, 10), (22, 6))
            for delta in BESIDE_ROOTS_OF_UNITY
        ),
        *(pytest.param(64, 32, delta, marks=pytest.mark.slow) for delta in (1e-8, -0.01)),
        *(pytest.param(20, 10, delta, marks=pytest.mark.slow) for delta in (-0.69, -0.7)),
    ],
)
def test_the_scan_completes_beside_roots_of_unity(sites, magnons, delta):
    found = bv.dynamics(bv.XXZ(sites, delta=delta), magnons=magnons, max_states=800, workers=1)
    assert found.complete and found.method == "scan"
    if abs(delta) <= 0.01:
        # Free fermions have S(q) = min(m, n - m, k) / n, and the lines that are missing hold the rest of it.
        m = np.arange(1, sites)
        free = np.minimum(np.minimum(m, sites - m), magnons) / sites
        assert np.all(found.static[1:] < free * (1 + 5 * abs(delta)) + 1e-6)


@pytest.mark.filterwarnings("ignore:the lines hold")
def test_a_continued_scan_resumes_and_does_not_take_the_chains_own_numbers(monkeypatch):
    """An earlier checkpoint names its states by the quantum numbers of the chain itself."""
    chain = bv.XXZ(20, delta=0.01)
    whole = bv.dynamics(chain, workers=1)
    with monkeypatch.context() as patch:
        patch.setattr(scan, "reference_of", lambda chain: chain)
        assert not bv.dynamics(chain, max_states=100, workers=1, checkpoint="scan.npz").complete
    assert not bv.dynamics(chain, max_states=10, workers=1, checkpoint="scan.npz").complete
    assert bv.dynamics(chain, workers=1, checkpoint="scan.npz").lines == pytest.approx(whole.lines, abs=1e-8)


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


def test_which_lines_are_elastic():
    def elastic(chain, magnons=None):
        found = bv.dynamics(chain, magnons=magnons)
        return found.lines[found.elastic, 0].tolist()

    assert elastic(bv.XXX(16)) == elastic(bv.XXZ(16, delta=1.001)) == elastic(bv.XXZ(16, delta=-0.9)) == []
    assert elastic(bv.XXZ(8, delta=4, twist=0.7)) == [4]
    assert elastic(bv.XXZ(32, delta=8), 1) == [0]  # a magnon's slow lines are light, and no Bragg peak
    assert len(elastic(bv.XXX(9))) == 2  # the state itself, and its mirror image


def test_the_picture_of_the_neel_phase_is_of_its_band():
    found = bv.dynamics(bv.XXZ(16, delta=8))
    omegas, values = found.broadened()
    assert omegas[-1] > 18 and values[:, omegas < 8].max() < 1e-9 * values.max()
    plane, static, _ = dynamics_figure(found).axes
    assert "elastic: 96.9%" in plane.get_legend().get_texts()[0].get_text()
    assert static.lines[0].get_ydata().max() < 0.02


def test_a_lagging_first_moment_gets_a_note(cli):
    """An odd ring's domain wall holds most of the inelastic weight, far below the band of three."""
    with pytest.warns(UserWarning, match="of the first moment"):
        found = bv.dynamics(bv.XXZ(33, delta=8), saturation=0.5)
    assert found.complete and found.first_moment < 0.4
    run = cli("dynamics -n 33 --delta 8 --saturation 0.5 --json")
    assert run.code == 0 and f"note: {found.note}" in run.err and run.data["note"] == found.note


@pytest.mark.parametrize("sites", [16, 66, 130])
def test_the_table_shows_the_alternation_and_q_equal_to_pi(sites, cli):
    momenta, distances, _ = cli(f"dynamics -n {sites} --saturation 0.7").out.split("\n\n")[-3:]
    assert f"\n{sites // 2} " in momenta
    rows = np.array([row.split() for row in distances.splitlines()[2:]], dtype=float)
    assert len(rows) <= 33 and rows[-1, 0] > 0.45 * sites
    assert np.all(rows[1:, 1] * rows[:-1, 1] < 0)


def test_a_complex_correlation_keeps_its_phase(cli):
    line = "dynamics -n 6 --twist 1 --operator S- --saturation 1"
    exact = bv.expectation(bv.solve(bv.XXX(6, twist=1)), "S+[0] S-[1]")
    assert f"{exact.imag:.6f}" in cli(line).out
    assert cli(line, "--json").data["correlations_imag"][1] == pytest.approx(exact.imag)


def test_lines_are_broadened_where_they_lie():
    found = bv.dynamics(bv.XXX(10), "Sz", saturation=1)
    omegas, values = found.broadened(0.1)
    assert values[5, 46] == pytest.approx(12.33731, abs=1e-5)
    assert values.sum(axis=1) * (omegas[1] - omegas[0]) == pytest.approx(2 * np.pi * found.static, abs=0.01)
    with pytest.warns(UserWarning, match="cannot resolve"):
        dynamics_figure(bv.dynamics(bv.XXX(6), broadening=1e-6))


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
    assert "open chain" in cli("observe -n 100 --open").err
