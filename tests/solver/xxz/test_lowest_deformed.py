"""The lowest levels with fields, a twist or a ferromagnetic delta: the search without Lanczos, and its bound."""

import itertools
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.errors import Notice
from bethevqe.solver import low_spectrum
from bethevqe.solver.xxz.exact_levels import ExactLevels
from bethevqe.solver.xxz.lowest import bounds, ceiling, dilution, growth, search, trial_state
from bethevqe.solver.xxz.lowest import sector as lowest
from bethevqe.solver.xxz.lowest.landscape import Landscape
from bethevqe.solver.xxz.lowest.proof import Proof
from bethevqe.solver.xxz.roots_of_name import Solver

DMRG = json.loads(Path(__file__).with_name("dmrg_levels.json").read_text())
# Chains of 16 sites of spin 1 with a field past the pole, and their lowest levels by DMRG.
PAST_A_POLE = [
    (bv.XXZ(16, 1, fields=(3, 3)), -31.4613),
    (bv.XXZ(16, 1, fields=(3, 0)), -31.1398),
    (bv.XXZ(16, 1, fields=(-3, -3)), -41.0613),
    (bv.XXZ(16, 1, delta=0.6, fields=(3, 0.3)), -18.9345),
]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture
def no_lanczos(monkeypatch):
    monkeypatch.setattr(lowest, "prove_lowest", lambda *_, **__: Proof.OUT_OF_REACH)


@pytest.fixture
def by_rank_alone(monkeypatch):
    """A search that misses the states with unlikely names."""
    monkeypatch.setattr(search.SearchByRank, "_far_candidates", lambda *_: [])
    monkeypatch.setattr(search, "follow_diluted", lambda *_: None)
    monkeypatch.setattr(Landscape, "descend", lambda *_: None)


def dense_levels(chain, magnons, momentum=None):
    if momentum is None:
        return np.linalg.eigvalsh(bv.hamiltonian(chain, magnons).toarray())
    return np.array(list(ExactLevels(chain, magnons, 0).rising(momentum, 1000)))


@pytest.mark.parametrize(("chain", "energy"), [PAST_A_POLE[0], *(slow(*row) for row in PAST_A_POLE[1:])], ids=str)
def test_the_lowest_level_past_a_pole(chain, energy):
    assert bv.solve(chain).float_energy == pytest.approx(energy, abs=1e-3)


@pytest.mark.parametrize(
    ("chain", "magnons", "count"),
    [
        (bv.XXZ(9, 1, delta=0.6, fields=(-3, 5)), 9, 3),
        (bv.XXZ(13, delta=-2, fields=(3, 3)), 5, 3),
        slow(bv.XXZ(10, 1, delta=2, fields=(10, -5)), 13, 6),
        slow(bv.XXZ(7, "3/2", fields=(3, 3)), 10, 3),
        slow(bv.XXZ(7, "3/2", delta=2, fields=(-5, 10)), 1, 6),
        slow(bv.XXZ(6, 2, fields=(1, -5)), 12, 2),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*confirms only the lowest level")
def test_the_search_alone_finds_the_lowest_levels_in_strong_fields(chain, magnons, count, no_lanczos):
    found = lowest.lowest_solutions(chain, chain.sector(magnons), count, None, 30, listable=False)
    assert found.complete and not found.certified
    assert found.energies == pytest.approx(bv.exact_spectrum(chain, magnons, count=count)[0], abs=1e-9)


def _chain_of(case):
    return bv.XXZ(case["n"], case["spin"], delta=case["delta"], fields=case["fields"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [case for case in DMRG if case["grid"] == "development 1" and case["delta"] > -1 and case["spin"] != "2"],
    ids=lambda case: f"{_chain_of(case)}, k={case['k']}",
)
def test_no_state_of_dmrg_lies_below_the_lowest_level(case, no_lanczos):
    energy = bv.solve(_chain_of(case), case["k"]).float_energy
    assert case["dmrg"] - 0.1 < energy < case["dmrg"] + 1e-7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fields this strong")
def test_levels_of_a_long_chain_reach_the_lowest_sectors(no_lanczos, monkeypatch):
    monkeypatch.setattr(low_spectrum, "_ALL_VISITED", 0)
    chain = bv.XXZ(5, "3/2", fields=(3, -1.5))
    every = np.sort(np.concatenate([dense_levels(chain, magnons) for magnons in range(16)]))
    assert bv.levels(chain, 4).energies == pytest.approx(every[:4], abs=1e-9)


def test_levels_say_how_many_sectors_they_skipped(monkeypatch, tmp_path, cli):
    assert bv.levels(bv.XXX(12), 1).skipped == 0
    monkeypatch.setattr(low_spectrum, "_ALL_VISITED", 0)
    found = bv.levels(bv.XXX(12), 1)  # it solves k = 0, and 4, 5 and 6
    assert (found.skipped, found.complete, found.certified) == (3, True, False)
    found.save(tmp_path / "levels.json")
    assert bv.load(tmp_path / "levels.json").skipped == 3
    older = {name: value for name, value in found.to_dict().items() if name != "skipped"}
    (tmp_path / "older.json").write_text(json.dumps(older))
    assert bv.load(tmp_path / "older.json").skipped is None
    assert "assumed to lie higher: 3" in cli("levels -n 12 --lowest 1").out


@pytest.mark.slow
def test_sectors_that_are_skipped_past_a_pole_come_with_a_notice(monkeypatch):
    monkeypatch.setattr(low_spectrum, "_ALL_VISITED", 0)
    with pytest.warns(Notice, match="need not be convex"):
        assert bv.levels(bv.XXZ(6, 1, fields=(3, 4)), 1).skipped


def test_the_levels_of_an_odd_ferromagnet_come_with_their_mirror_images():
    found = bv.solve_all(bv.XXZ(25, delta=-1), lowest=4)
    assert list(found.momenta) == [6, 19, 5, 20]
    assert found.energies == pytest.approx([0.101688, 0.101688, 0.151497, 0.151497], abs=1e-6)


@pytest.mark.parametrize("chain", [bv.XXZ(11, delta=-1), slow(bv.XXZ(11, delta=-1.1, twist=0.5))], ids=str)
def test_the_search_alone_finds_each_momentum_of_a_ferromagnet(chain, no_lanczos):
    for momentum in range(chain.sites):
        found = bv.solve(chain, 5, momentum=momentum)
        assert found.float_energy == pytest.approx(dense_levels(chain, 5, momentum)[0], abs=1e-9)


def test_a_path_that_jumps_is_put_right_by_the_next_two(monkeypatch):
    landscape = Landscape(Solver(bv.XXZ(4, 1, fields=(3, 3)), 4, 30))
    monkeypatch.setattr(Solver, "rough_energy", lambda solver, riggings, attempt: -2.0 if attempt else 5.0)
    landscape.follow([((2, 2),)])
    landscape.check([((2, 2),)])
    assert (landscape.energies, landscape.trusted_attempts) == ({((2, 2),): -2.0}, {((2, 2),): 1})


@pytest.mark.parametrize("two_s", [1, 2, 3, 4])
def test_every_sector_has_a_ladder_that_adds_whole_strings(two_s):
    for sites in (2, 3, 9, 16, 21):
        chain = bv.XXZ(sites, two_s / 2, fields=(0.3, 0))
        for magnons in range(1, two_s * sites):
            sizes = growth.ladder(chain, magnons)
            assert sizes[-1] == (sites, min(magnons, two_s * sites - magnons))
            assert bv.Sector(*sizes[0], two_s / 2).dimension <= 200
            for short, long in itertools.pairwise(sizes):
                strings, rest = divmod(long.magnons - short.magnons, two_s)
                assert rest == 0 and 0 <= 2 * strings <= long.sites - short.sites


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.data())
def test_each_bound_lies_above_the_lowest_level(data):
    two_s = data.draw(st.integers(1, 3))
    sites = data.draw(st.integers(2, 8 if two_s == 1 else 7 - two_s))
    magnons = data.draw(st.integers(1, two_s * sites - 1))
    delta = data.draw(st.floats(-3 if two_s == 1 else 0.6, 3))
    momentum = None
    if data.draw(st.booleans()):
        fields = data.draw(st.tuples(st.floats(-10, 10), st.floats(-10, 10)))
        try:
            chain = bv.XXZ(sites, two_s / 2, delta=delta, fields=fields)
        except bv.InputError:  # a pole
            assume(False)
    else:
        chain = bv.XXZ(sites, two_s / 2, delta=delta, twist=data.draw(st.floats(-10, 10)))
        momentum = data.draw(st.none() | st.integers(0, sites - 1))
    for bound in bounds.upper_bounds(chain, magnons, momentum):
        plain = dense_levels(bound.chain, bound.magnons, bound.momentum)[0]
        assert dense_levels(chain, magnons, momentum)[0] <= plain + bound.allowance + 1e-8


@pytest.mark.parametrize(("chain", "energy"), [*PAST_A_POLE, (bv.XXZ(16, 1, fields=(1.99, -2.01)), -829.6718)], ids=str)
def test_the_bound_is_tight_past_a_pole_and_near_one(chain, energy):
    assert ceiling.ceiling(chain, 16, None) == pytest.approx(energy, abs=1e-3)
    by_plain_chains = [ceiling._plain_level(each) + each.allowance for each in bounds.upper_bounds(chain, 16, None)]
    assert energy < min(by_plain_chains) < energy + 2.1


def test_the_bound_of_a_twist_is_within_a_level_spacing():
    chain = bv.XXX(100, twist=2)
    assert 0 < ceiling.ceiling(chain, 50, None) - bv.solve(chain).float_energy < 0.05


@pytest.mark.parametrize(
    ("chain", "magnons", "energy"),
    [
        (bv.XXZ(20, 2, fields=(-2.5, -3)), 4, -18.981),
        slow(bv.XXZ(25, "3/2", delta=0.8, fields=(-10, -3)), 13, -18.4034),
        slow(bv.XXZ(30, 1, delta=0.6, fields=(-3, -10)), 19, -32.2610),
        slow(bv.XXZ(16, 2, fields=(-10, -1)), 15, -25.8892),
        slow(bv.XXZ(24, "3/2", delta=2, fields=(-10, -3)), 66, -20.7586),
    ],
    ids=str,
)
def test_the_lowest_level_far_from_half_filling(chain, magnons, energy, no_lanczos):
    """The energies are those of DMRG."""
    assert bv.solve(chain, magnons).float_energy == pytest.approx(energy, abs=2e-3)


@pytest.mark.parametrize("delta", [0.6, 1, 2])
@pytest.mark.parametrize("magnons", [3, 15])
def test_a_state_that_is_carried_to_a_longer_chain_is_a_level_and_gets_its_name(delta, magnons):
    chain = bv.XXZ(9, 1, delta=delta, fields=(-4, -5))
    flipped = magnons > 9
    landscape = Landscape(Solver(chain, magnons, 30))
    dilution.follow_diluted(landscape, 1)
    energy = min(landscape.energies.values()) + flipped * chain.flipped_vacuum()
    assert energy == pytest.approx(dense_levels(chain, magnons)[0], abs=1e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.data())
def test_the_trial_state_of_a_short_chain_reaches_the_lowest_level_from_above(data):
    two_s = data.draw(st.integers(2, 4))
    sites = data.draw(st.integers(2, 8 - two_s))
    magnons = data.draw(st.integers(0, two_s * sites))
    fields = data.draw(st.tuples(st.floats(-10, 10), st.floats(-10, 10)))
    try:
        chain = bv.XXZ(sites, two_s / 2, delta=data.draw(st.floats(0.8, 3)), fields=fields)
    except bv.InputError:  # a pole
        assume(False)
    exact = dense_levels(chain, magnons)
    rounding = 1e-11 * max(1, np.abs(exact).max())
    assert -rounding < trial_state.trial_energy(chain.bonds(), magnons).energy - exact[0] < 0.01


def test_the_trial_state_catches_a_miss_that_the_other_bounds_let_through(no_lanczos, monkeypatch):
    monkeypatch.setattr(search, "follow_diluted", lambda *_: None)
    monkeypatch.setattr(lowest, "_WIDENINGS", (1,))
    with pytest.raises(bv.ConvergenceError, match="a trial state lies below"):
        bv.solve(bv.XXZ(20, 2, fields=(-2.5, -3)), 4)


@pytest.mark.parametrize(
    ("trial", "count", "words"),
    [
        (None, 1, "too large for a check"),
        (trial_state.TrialEnergy(100.0, 0.0), 1, "did not confirm"),
        ("unsettled", 1, "did not confirm"),
        ("tight", 2, "only the lowest level"),
    ],
)
def test_an_answer_that_no_tight_check_backs_comes_with_a_notice(trial, count, words, no_lanczos, monkeypatch):
    chain = bv.XXZ(5, 1, fields=(3, 4))
    if isinstance(trial, str):
        trial = trial_state.TrialEnergy(dense_levels(chain, 2)[0], 0.5 if trial == "unsettled" else 0.0)
    monkeypatch.setattr(ceiling, "_trial", lambda *_: trial)
    monkeypatch.setattr(ceiling, "ceiling", ceiling.ceiling.__wrapped__)
    with pytest.warns(Notice, match=words):
        lowest.lowest_solutions(chain, chain.sector(2), count, None, 30, listable=False)


@pytest.mark.parametrize(("sites", "spin"), [(222, 1), (125, 1.5), (80, 2), (40, 3)])
def test_the_reach_of_the_trial_state(sites, spin, monkeypatch):
    monkeypatch.setattr(trial_state, "Dmrg", lambda *_: SimpleNamespace(least_energy=0.0, sweep=lambda _: 0.0))
    assert trial_state.trial_energy(bv.XXZ(sites, spin, fields=(3, 3)).bonds(), 1) is not None
    assert trial_state.trial_energy(bv.XXZ(sites + 1, spin, fields=(3, 3)).bonds(), 1) is None
    assert trial_state.trial_energy(bv.XXZ(4, 3.5, fields=(3, 3)).bonds(), 1) is None


def test_an_answer_above_the_bound_is_never_returned(by_rank_alone, cli):
    with pytest.raises(bv.ConvergenceError, match="a trial state lies below"):
        bv.solve(bv.XXZ(16, 1, fields=(3, 3)))
    assert cli("solve -n 16 -s 1 --fields 3,0 --lowest 1").code == 1


def test_above_the_bound_a_short_list_takes_over(by_rank_alone, no_lanczos, monkeypatch):
    monkeypatch.setattr(lowest, "_WIDENINGS", (1,))
    chain = bv.XXZ(5, 1, fields=(3, 3))
    assert lowest.lowest_solutions(chain, chain.sector(5), 1, None, 30, listable=True) is None
    assert bv.solve(chain).float_energy == pytest.approx(dense_levels(chain, 5)[0])


def test_a_known_configuration_must_pass_the_bound_too(monkeypatch):
    chain = bv.XXZ(40, delta=0.5, twist=1)
    right, known = bv.solve(chain, 10), lowest.known_lowest
    at_the_edge = [((1, 0),) * 10]
    monkeypatch.setattr(lowest, "known_lowest", lambda own, k: at_the_edge if own == chain else known(own, k))
    assert bv.solve(chain, 10) == right
