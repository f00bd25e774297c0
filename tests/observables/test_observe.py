import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import bethevqe as bv
from bethevqe.states.request import read_request

from reference import embedded, on_site, spin_matrices, states

CHAINS = [
    (bv.XXX(6), 2, 1),  # with the singular pair, lowered once
    (bv.XXX(4, 1), 4, 0),  # with a repeated root
    (bv.XXX(3, "3/2"), 3, 2),
    (bv.XXX(3, 2), 5, 1),
    (bv.XXZ(5, delta=0.5, twist=0.7), 2, 0),
    (bv.XXZ(3, 1, delta=2, twist=-1.1), 3, 0),
    (bv.XXZ(3, "3/2", delta=0.8, twist=0.3), 2, 0),
    (bv.XXZ(2, 2, delta=1.2, twist=2), 3, 0),
    (bv.XXZ(5, delta=0.5, fields=(3, 0.3)), 2, 0),
    (bv.XXZ(5, delta=0.5, fields=(0, 0)), 2, 0),  # with roots at infinity
    (bv.XXX(3, 1, fields=(0, 0)), 2, 1),
    (bv.XXZ(3, "3/2", delta=1.5, fields=(-0.4, 0.2)), 2, 0),
    (bv.XXZ(2, 2, delta=0.9, fields=(0.3, 0.1)), 3, 0),
]


def _operators(sector):
    """Return Sx, Sy and Sz on each site as dense matrices."""
    matrices = spin_matrices(float(sector.spin))
    return [[on_site(matrix, j, sector.sites) for j in range(sector.sites)] for matrix in matrices]


def _assert_dense(found, state):
    n, d, vector = state.sector.sites, state.sector.levels, embedded(state)
    x, y, z = (np.array([matrix @ vector for matrix in row]) for row in _operators(state.sector))
    szsz, lowered = (z.conj() @ z.T).real, x - 1j * y
    waves = np.exp(2j * np.pi * np.outer(range(n), range(n)) / n)
    spectra = [np.linalg.svd(vector.reshape(d**cut, -1), compute_uv=False) ** 2 for cut in range(1, n)]
    assert found.sz == pytest.approx((z @ vector.conj()).real, abs=1e-10)
    assert found.szsz == pytest.approx(szsz, abs=1e-10)
    assert found.spsm == pytest.approx(lowered.conj() @ lowered.T, abs=1e-10)
    assert found.structure_factor == pytest.approx(np.linalg.norm(waves @ z, axis=1) ** 2 / n, abs=1e-10)
    assert found.entropy == pytest.approx([-np.sum(p * np.log(p + 1e-300)) for p in spectra], abs=1e-10)
    for ours, theirs in zip(found.spectra, spectra, strict=True):
        assert np.pad(ours, (0, len(theirs) - len(ours))) == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize(("chain", "magnons", "lower"), CHAINS, ids=str)
def test_both_routes_agree_with_dense_matrices(chain, magnons, lower):
    for solution in bv.solve_all(chain, magnons, workers=1):
        state = bv.bethe_state(solution, lower=lower)
        product = read_request(solution, None, lower, None).product()
        _assert_dense(bv.observe(solution, lower=lower), state)
        _assert_dense(bv.observe(product), state)
        assert product.residual < 1e-10


@given(states())
def test_any_state(state):
    _assert_dense(bv.observe(state), state)
    _assert_dense(bv.observe(bv.matrix_product(state)), state)
    assert np.asarray(state) == pytest.approx(embedded(state))


def test_published_correlations():
    ring = [-0.149649747707, 0.062610928423, -0.055273914871, 0.040284911192, -0.04080349661, 0.035662639146]
    assert bv.observe(bv.solve(bv.XXX(12))).szsz[0, 1:7] == pytest.approx(ring, abs=1e-10)
    # The infinite chain: Sato, Shiroishi and Takahashi, doi:10.1016/j.nuclphysb.2005.08.045.
    infinite, sizes = [-0.1477157268533, 0.0606797699564, -0.0502486272572], np.array([12, 14, 16, 18])
    rows = [bv.observe(bv.solve(bv.XXX(n))).szsz[0, 1:4] for n in sizes]
    assert np.polyfit(sizes**-2.0, rows, 2)[-1] == pytest.approx(infinite, abs=2e-5)


@pytest.mark.parametrize("chain", [bv.XXX(150), bv.XXZ(150, delta=0.6, twist=0.9)], ids=str)
def test_a_long_ring_takes_its_tables_from_one_row(chain):
    solution = bv.solve(chain, roots=bv.solve(bv.XXX(150), quantum_numbers=[-1, 0, 2]).to_numpy())
    quick, whole = bv.observe(solution), bv.observe(bv.matrix_product(solution))
    assert quick.szsz == pytest.approx(whole.szsz, abs=1e-12) and quick.spsm == pytest.approx(whole.spsm, abs=1e-12)
    twists = np.append(np.ones(149), np.exp(-1j * chain.twist))
    bonds = 2 * (np.roll(quick.spsm, -1, axis=1).diagonal() * twists).real / 2
    energy = 2 * np.sum(bonds + chain.delta * (np.roll(quick.szsz, -1, axis=1).diagonal() - 0.25))
    assert energy == pytest.approx(float(solution.energy), abs=1e-10)


def test_a_product_of_many_projectors_stays_one_term():
    """The chance that 20 given sites are all up, where one magnon is spread evenly over 30."""
    projectors = " ".join(f"(1/2 + Sz[{site}])" for site in range(20))
    assert bv.expectation(bv.solve(bv.XXX(30), 1), projectors) == pytest.approx(1 / 3)


def test_operators_between_two_states():
    chain, random = bv.XXZ(4, 1, delta=0.7, twist=0.4), np.random.default_rng(0)
    x, y, z = _operators(chain.sector())
    matrix = random.normal(size=(9, 9)) + 1j * random.normal(size=(9, 9))
    units = [np.outer(a, b) for a, b in itertools.product(np.eye(3), repeat=2)]
    pairs = itertools.product(units, repeat=2)
    one = np.eye(len(z[0]))
    mixed = x[0] - (1 + 1j) / 2 * z[1]
    operators = [
        ("S-[2]", None, x[2] - 1j * y[2]),
        ("Sz[0]*Sz[0] Sx[3] − 0.5i Sp[1] Sy[1]", None, z[0] @ z[0] @ x[3] - 0.5j * (x[1] + 1j * y[1]) @ y[1]),
        ("2e0 S^z[2] + Sm[0]", None, 2 * z[2] + x[0] - 1j * y[0]),
        ("(0.5 + Sz[0]) (0.5 + Sz[1])", None, (one / 2 + z[0]) @ (one / 2 + z[1])),
        ("1e-1 - 2(Sx[0] - (1+i)/2 Sz(1))^2/3", None, one / 10 - 2 / 3 * mixed @ mixed),
        ("-0.5+2i Sx[0]*(Sy[0] + cos(pi/3))", None, (-0.5 + 2j) * x[0] @ (y[0] + one / 2)),
        ("1/sqrt(4) + 2i Sz[1]", None, one / 2 + 2j * z[1]),
        (matrix, (3, 1), sum(np.sum(matrix * np.kron(a, b)) * on_site(a, 3, 4) @ on_site(b, 1, 4) for a, b in pairs)),
    ]
    found = [bv.solve(chain, k, state=index, workers=1) for k, index in ((3, 1), (3, 4), (4, 2))]
    for (bra, ket), (operator, sites, dense) in itertools.product(itertools.product(found, repeat=2), operators):
        exact = np.vdot(embedded(bv.bethe_state(bra)), dense @ embedded(bv.bethe_state(ket)))
        assert bv.matrix_element(bra, operator, ket, sites) == pytest.approx(exact, abs=1e-12)
        assert bra is not ket or bv.expectation(ket, operator, sites) == pytest.approx(exact, abs=1e-12)
    other = bv.bethe_state(bv.solve(bv.XXX(4, 1), 3))
    exact = np.vdot(other.amplitudes, bv.bethe_state(found[0]).amplitudes)
    assert [bv.overlap(other, found[0]), bv.overlap(bv.matrix_product(other), found[0])] == pytest.approx([exact] * 2)
    assert bv.overlap(found[0], found[2]) == 0


@pytest.mark.parametrize(
    ("operator", "sites", "message"),
    [
        ("", None, "cannot read"),
        ("Sz[0] 2 Sz[1]", None, "cannot read"),
        ("2", None, "cannot read"),
        ("(1 + Sz[0]", None, "its end"),
        ("Sz[0] ()", None, "cannot read"),
        ("Sz[0]/0", None, "at '/0"),
        ("(" * 2000 + "Sz[0]" + ")" * 2000, None, "cannot read"),
        ("(Sz[0] + Sz[1])^14", None, "10,000 terms"),
        ("Sq[0]", None, "at 'Sq"),
        ("Sz[8]", None, "counted from 0"),
        ("Sz[0]", [0], "its own sites"),
        (np.eye(4), [1, 1], "each once"),
        (np.eye(3), [1], "2 x 2"),
        (np.eye(256), range(8), "128 rows"),
    ],
    ids=range(14),
)
def test_bad_operators(operator, sites, message):
    with pytest.raises(bv.InputError, match=message):
        bv.expectation(bv.dicke_state(8), operator, sites)


def test_the_largest_matrix():
    assert bv.expectation(bv.dicke_state(8), np.eye(128), range(7)) == pytest.approx(1)


def test_the_command_and_its_files(cli):
    data = cli("observe -n 5 -k 2 --state 1 --json --out o.json --plot o.png --expect Sz[1]").data
    shapes = [np.shape(data[name]) for name in ("sz", "szsz", "spsm", "structure_factor", "entropy")]
    assert shapes == [(5,), (5, 5), (5, 5), (5,), (4,)]
    assert data["expectations"]["Sz[1]"] == pytest.approx([0.1, 0]) and bv.load("o.json").to_dict() == data
    rows = list(csv.DictReader(cli("observe -n 5 -k 2 --state 1 --csv --expect=-Sz[1]").out.splitlines()))
    assert [float(row["im"]) for row in rows if row["quantity"] == "spsm"] == np.ravel(data["spsm_imag"]).tolist()
    assert rows[-1]["quantity"] == "'-Sz[1]"
    assert len(cli("observe -n 4 --all --json").data["states"]) == 2
    assert cli("observe -n 4 --all --csv").code == cli("observe -n 4 --as-given").code == 2


@pytest.mark.parametrize(
    ("arguments", "limit"), [("-n 300 --open", "256"), ("-n 300 -k 11 --open", "256"), ("-n 100000 -k 1", "GB")]
)
def test_too_large_a_request_is_refused_with_its_limit(cli, arguments, limit):
    run = cli(f"observe {arguments}")
    assert run.code == 2 and limit in run.err and not list(Path().iterdir())
