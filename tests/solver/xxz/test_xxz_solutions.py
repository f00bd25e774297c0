"""Solutions with anisotropy, a twist or fields, against published values and diagonalisation."""

import json
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.errors import PathLost
from bethevqe.solver.matching import root_distance
from bethevqe.solver.xxz.lowest import sector as lowest
from bethevqe.solver.xxz.lowest.proof import Proof
from bethevqe.solver.xxz.roots_of_name import Solver

PUBLISHED = json.loads((Path(__file__).parents[2] / "models" / "published.json").read_text())
SPECIAL = [
    (bv.XXZ(4, delta=0), 2),
    (bv.XXZ(6, delta=0.5), 3),
    (bv.XXZ(5, delta=-0.5, twist="2pi/3"), 2),
    (bv.XXZ(4, delta=-1), 2),
    (bv.XXZ(4, delta=-1, fields=(0, 0)), 1),
    (bv.XXX(4, twist="pi"), 2),
    (bv.XXZ(4, delta=0, fields=(0, 0)), 2),
    (bv.XXZ(3, 1, delta=0.5, fields=(0, 0)), 3),
    (bv.XXZ(3, 1, delta=0.5), 4),
    (bv.XXZ(5, 1, delta=2.49, fields=(-2, 1.3)), 8),
    (bv.XXZ(2, 2, delta=0.9, twist=1), 4),
]


def chain_of(case):
    return bv.XXZ(
        case["sites"], case["spin"], delta=case["delta"], twist=case.get("twist", 0), fields=case.get("fields")
    )


def printed_defect(solution):
    """The Bethe equations as the manual prints them, in u."""
    chain, roots, worst = solution.chain, solution.roots, 0
    s, g = mpmath.mpf(chain.levels - 1) / 2, mpmath.acos(mpmath.mpf(str(chain.delta)))

    def sh(u):
        return mpmath.sinh(g * u) / mpmath.sin(g)

    def b(u, field):
        return mpmath.cosh(g * (u - 0.5j)) - 1j * mpmath.mpf(str(field)) * sh(u - 0.5j)

    for j, u in enumerate(roots):
        others = [sign * v for v in roots[:j] + roots[j + 1 :] for sign in (1, -1)[: 1 + bool(chain.fields)]]
        left = (sh(u + 1j * s) / sh(u - 1j * s)) ** (chain.sites * (1 + bool(chain.fields)))
        left *= math.prod(b(u, field) / b(-u, field) for field in chain.fields or ())
        right = mpmath.expj(mpmath.mpf(str(chain.twist))) * math.prod(sh(u - v + 1j) / sh(u - v - 1j) for v in others)
        worst = max(worst, abs(left / right - 1))
    return worst


@pytest.mark.parametrize("case", PUBLISHED["short"], ids=lambda case: str(chain_of(case)))
def test_the_reference_chains(case):
    found = bv.solve_all(chain := chain_of(case), case["magnons"])
    assert found.complete
    assert np.allclose(found.energies[:3], case["lowest_energies"], atol=1e-10, rtol=0)
    assert root_distance(np.array(case["roots_of_lowest"]) @ [1, 1j], found[0].to_numpy(), chain) < 1e-9


@pytest.mark.parametrize("case", PUBLISHED["long"], ids=lambda case: str(chain_of(case)))
def test_the_ground_states_of_varbench(case):
    name = "energy" if "energy" in case else "heisenberg_energy"
    assert abs(getattr(bv.solve(chain_of(case)), name) - case[name]) < (1e-7 if case["sites"] > 32 else 1e-11)


@pytest.mark.parametrize("n", [6, 7, 100, 101])
def test_razumov_and_stroganov(n):
    assert abs(bv.solve(bv.XXZ(n, delta=0.5, twist="pi" if n % 2 else "2pi/3")).energy + n) < 1e-27


@pytest.mark.parametrize(("chain", "k"), SPECIAL, ids=str)
def test_special_points_give_an_orthonormal_eigenbasis(chain, k):
    found, h = bv.solve_all(chain, k), bv.hamiltonian(chain, k).toarray()
    assert np.allclose(found.energies, np.linalg.eigvalsh(h), atol=1e-10, rtol=0)
    for circuit in (bv.gray_circuit, bv.sequential_circuit)[: 1 + (k < 5)]:
        vectors = np.array([bv.SectorSimulator().simulate(circuit(each)).state.amplitudes for each in found]).T
        assert np.abs(h @ vectors - vectors * found.energies).max() < 1e-9
        assert np.abs(vectors.conj().T @ vectors - np.eye(len(h))).max() < 1e-9


@settings(max_examples=12)
@given(st.integers(1, 3), st.integers(60, 400), st.integers(1, 30), st.booleans(), st.integers(1, 3))
def test_lists_equal_diagonalisation(two_s, delta, coupling, open_ends, k):
    ends = {"fields": (coupling / 7, -0.31)} if open_ends else {"twist": coupling / 10}
    chain = bv.XXZ(6 - two_s, two_s / 2, delta=delta / 100, **ends)
    assert np.allclose(bv.solve_all(chain, k).energies, bv.exact_spectrum(chain, k)[0], atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    "chain", [bv.XXZ(5, 1, delta=0.7, twist=0.3), bv.XXZ(6, delta=1.8, fields=(3.1, -0.4))], ids=str
)
def test_roots_solve_the_printed_equations_to_their_digits(chain):
    with mpmath.workdps(150):
        assert max(map(printed_defect, bv.solve_all(chain, 3, lowest=6, digits=60))) < 1e-60


def test_free_isotropic_ends_have_descendants():
    chain = bv.XXX(6, fields=(0, 0))
    levels = np.concatenate([bv.solve_all(chain, k).energies for k in range(4)])
    assert np.allclose(np.sort(levels), bv.exact_spectrum(chain, 3)[0])
    assert bv.bethe_state(bv.solve(chain, 2), lower=1).residual < 1e-10
    with pytest.raises(bv.InputError, match="SU"):
        bv.bethe_state(bv.solve(bv.XXZ(4, delta=0.5), 1), lower=1)


def test_flags():
    assert bv.solve(bv.XXZ(6, delta=0.5, fields=(3, 0.3))).boundary
    assert not bv.solve(bv.XXZ(6, delta=0.5, fields=(0.1, 0.3))).boundary
    assert any(each.infinite for each in bv.solve_all(bv.XXZ(4, delta=0), 1))
    assert sum(each.singular and each.special for each in bv.solve_all(bv.XXZ(4, delta=0.7), 2)) == 1


@pytest.mark.parametrize(
    "chain", [bv.XXZ(6, delta=1 + 1e-9), bv.XXX(6, twist=1e-9), bv.XXZ(3, 1, delta=1 - 1e-9)], ids=str
)
def test_results_tend_to_those_of_xxx(chain):
    plain, found = bv.XXX(chain.sites, chain.spin), bv.solve_all(chain, 3)
    assert np.allclose(found.energies, bv.exact_spectrum(plain, 3)[0], atol=1e-7, rtol=0)
    for solution in bv.solve_all(plain, 3):
        assert min(root_distance(each.to_numpy(), solution.to_numpy()) for each in found if not each.infinite) < 1e-3


def test_lanczos_certifies_the_lowest():
    chain = bv.XXZ(14, delta=0.3, fields=(2.5, 0))
    found = bv.solve_all(chain, lowest=3)
    assert found.certified
    assert np.allclose(found.energies, bv.exact_spectrum(chain, count=3)[0], atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    "chain",
    [
        bv.XXZ(10, delta=-0.9, twist=3),
        bv.XXZ(9, delta=4, twist=1),
        bv.XXZ(8, delta=-0.6, fields=(5.8, 3.9)),
        bv.XXZ(11, delta=3, fields=(-5, -5)),
        bv.XXZ(6, 1, delta=0.2, twist="pi/4"),
        bv.XXZ(4, "3/2", delta=3, twist="-pi/6"),
    ],
    ids=str,
)
def test_the_search_alone_ends_on_the_lowest_levels(chain, monkeypatch):
    monkeypatch.setattr(lowest, "prove_lowest", lambda *_, **__: Proof.OUT_OF_REACH)
    levels = bv.exact_spectrum(chain, count=3)[0]
    assert abs(bv.solve(chain).energy - levels[0]) < 1e-10
    assert np.allclose(bv.solve_all(chain, lowest=3).energies, levels, atol=1e-10, rtol=0)


def test_given_roots_and_momenta_are_refined():
    chain = bv.XXZ(6, delta=0.5, fields=(3, 0.3))
    for solution in bv.solve_all(chain, 2):
        assert bv.solve(chain, roots=-solution.to_numpy().round(5)).energy == solution.energy
        momenta = np.round([complex(p) for p in solution.momenta], 5)
        assert bv.solve(chain, roots=momenta, convention="momenta").energy == solution.energy
    ground = bv.solve(chain)
    assert bv.solve(chain, roots=ground.to_numpy() * math.pi / 3, convention="gamma-u").energy == ground.energy


def test_a_checkpoint_resumes_and_belongs_to_its_model():
    chain = bv.XXZ(5, delta=0.5)
    whole = bv.solve_all(chain, 2, checkpoint="list.json")
    data = json.loads(Path("list.json").read_text())
    Path("list.json").write_text(json.dumps(data | {"solutions": data["solutions"][::2], "complete": False}))
    assert bv.solve_all(chain, 2, checkpoint="list.json").to_dict() == whole.to_dict()
    with pytest.raises(bv.InputError):
        bv.solve_all(bv.XXZ(5, delta=0.6), 2, checkpoint="list.json")


def test_the_most_roots_on_a_path():
    assert Solver(bv.XXZ(2048, delta=0.3), 1024, 30) and Solver(bv.XXZ(2050, delta=0.3), 1026, 30)
    with pytest.raises(bv.InputError, match="up to 1024 roots"):
        bv.solve(bv.XXZ(2050, delta=0.3))


@pytest.mark.parametrize(
    ("chain", "k", "state", "energy", "equal"),
    [(bv.XXZ(6, delta=2), 3, 12, -6, 3), (bv.XXZ(4, delta=2, twist="pi"), 2, 3, -4, 2)],
    ids=str,
)
def test_coincident_roots_hold_their_digits(chain, k, state, energy, equal):
    solution = bv.solve(chain, k, state=state)
    with mpmath.workdps(40):
        half_period = mpmath.pi / (2 * mpmath.acosh(2))
        assert sum(abs(abs(u) - half_period) < 1e-30 for u in solution.roots) == equal
    assert abs(solution.energy - energy) < 1e-29 and solution.repeated


@pytest.mark.parametrize(
    ("chain", "k"),
    [
        (bv.XXZ(6, delta=-1), 3),  # a singular string that a twist hardly moves
        (bv.XXZ(4, "3/2", delta=2, fields=(0, 0)), 4),  # two levels 1e-12 apart, bound to either end
        (bv.XXZ(11, "3/2", delta=1.458, fields=(0.45, 1.73)), 1),  # a phase that turns fast
        (bv.XXZ(7, delta=0.742, fields=(-2.85, 1.04)), 3),  # two roots that could fall together
        (bv.XXZ(8, delta=0.067, twist=-1.366), 3),  # a string that passes the poles
        (bv.XXZ(6, delta=2.254), 4),  # roots at infinity, past the equator
    ],
    ids=str,
)
def test_hard_paths_need_no_eigenvector(chain, k):
    found = bv.solve_all(chain, k)
    assert found.complete and not found.from_eigenvectors
    assert np.allclose(found.energies, bv.exact_spectrum(chain, k)[0], atol=1e-10, rtol=0)


@pytest.mark.parametrize("chain", [bv.XXZ(6, delta=0.7, twist=0.4), bv.XXZ(6, delta=0.5, fields=(0, 0))], ids=str)
def test_a_lost_path_is_made_good_from_an_eigenvector(chain, monkeypatch):
    whole, solve_once = bv.solve_all(chain, 2), Solver.solve_once

    def losing(solver, riggings, *more):
        if (found := solve_once(solver, riggings, *more))[0].label == whole[1].label:
            raise PathLost("lost")
        return found

    monkeypatch.setattr(Solver, "solve_once", losing)
    found = bv.solve_all(chain, 2)
    assert found.from_eigenvectors == 1
    assert [(each.label, each.energy) for each in found] == [(each.label, each.energy) for each in whole]


def test_a_list_of_one_momentum_is_limited_by_its_block():
    chain = bv.XXZ(9, delta=0.7, twist=0.3)
    part = bv.solve_all(chain, 4, momentum=2, limit=14)
    assert list(part) == [each for each in bv.solve_all(chain, 4) if each.momentum == 2]


@pytest.mark.parametrize(
    "ends", [{}, {"twist": 0.4}, pytest.param({"fields": (0.3, -0.8)}, marks=pytest.mark.slow)], ids=str
)
def test_past_the_equator_a_long_chain_has_the_levels_of_the_flipped_one(ends):
    chain = bv.XXZ(70, delta=0.7, **ends)
    found = bv.solve_all(chain, 68, lowest=2)
    assert [len(each.roots) for each in found] == [68, 68]
    assert np.allclose(found.energies, bv.exact_spectrum(chain, 68, count=2)[0], atol=1e-10, rtol=0)


@pytest.mark.slow
def test_the_longest_ground_state():
    assert bv.solve(bv.XXZ(2048, delta=0.5, twist="2pi/3")).energy == -2048


@pytest.mark.parametrize("ends", [{}, {"twist": 0.3}, {"fields": (1, 0.3)}])
def test_the_state_without_magnons_at_delta_minus_one(ends):
    chain = bv.XXZ(4, delta=-1, **ends)
    state = bv.bethe_state(bv.solve(chain, 0))
    assert (state.energy, state.residual) == (0, 0)
    assert bv.identify(chain, np.eye(16)[0]).solution.energy == 0


@pytest.mark.parametrize(
    ("chain", "k"),
    [
        (bv.XXZ(4, 1, delta=50), 4),
        (bv.XXZ(4, delta=50, fields=(0, 0)), 3),
        (bv.XXZ(4, delta=1.0001, fields=(0, 0)), 3),
        pytest.param(bv.XXZ(4, delta=-1000, fields=(0, 0)), 3, marks=pytest.mark.slow),
        pytest.param(bv.XXZ(5, 1, delta=1000), 4, marks=pytest.mark.slow),
        pytest.param(bv.XXZ(8, delta=20, fields=(0, 0)), 4, marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_lists_and_states_where_levels_all_but_coincide(chain, k):
    exact = np.linalg.eigvalsh(bv.hamiltonian(chain, k).toarray())
    every = bv.solve_all(chain, k)
    assert every.complete
    assert np.allclose(every.energies, exact, rtol=0, atol=1e-9)
    assert np.allclose(bv.solve_all(chain, k, lowest=3).energies, exact[:3], rtol=0, atol=1e-9)
    vectors = np.array([bv.bethe_state(each).amplitudes for each in every])
    assert np.allclose(vectors.conj() @ vectors.T, np.eye(len(exact)), atol=1e-6)
