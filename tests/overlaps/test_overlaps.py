import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.overlaps.determinants.evaluation import evaluate
from bethevqe.overlaps.determinants.formulas import BetheRoots
from bethevqe.overlaps.determinants.neel import neel_phase

import reference

RINGS = [
    (bv.XXX(6), 3),
    (bv.XXX(7), 2),
    (bv.XXX(5, twist=0.7), 2),
    (bv.XXZ(6, delta=0), 2),
    (bv.XXZ(5, delta=0.5), 3),
    (bv.XXZ(5, delta=-0.4, twist=2), 2),
    (bv.XXZ(6, delta=2), 2),
    (bv.XXZ(4, delta=-1.5), 2),
    (bv.XXX(4, 1), 3),
    (bv.XXZ(3, 1, delta=0.6, twist=0.7), 2),
    (bv.XXX(3, 1.5), 3),
]


def members(chain, magnons):
    """Every state of a sector: its solution, how often that is lowered, and its full vector."""
    top = (chain.levels - 1) * chain.sites
    for roots in range(min(magnons, top - magnons) + 1) if chain.su2 else [magnons]:
        for each in bv.solve_all(chain, roots):
            yield each, magnons - roots, np.asarray(bv.bethe_state(each, lower=magnons - roots))


def every_pair(chain, magnons):
    x, y, z = reference.spin_matrices(float(chain.spin))
    kets = list(members(chain, magnons))
    for name, matrix, added in (("Sz", z, 0), ("S+", x + 1j * y, -1), ("S-", x - 1j * y, 1)):
        operator = reference.on_site(matrix, 1, chain.sites)
        for (a, first, bra), (b, second, ket) in itertools.product(members(chain, magnons + added), kets):
            exact = abs(np.vdot(bra, operator @ ket)) ** 2
            assert bv.form_factor(a, name, b, lower=(first, second)) == pytest.approx(exact, abs=1e-11), (name, a, b)


@pytest.mark.parametrize(
    ("chain", "magnons"), [*RINGS[2:3], *RINGS[7:10], (bv.XXX(5), 2), (bv.XXZ(4, delta=0), 2)], ids=str
)
def test_every_form_factor_is_that_of_the_vectors(chain, magnons):
    every_pair(chain, magnons)


@pytest.mark.slow
@pytest.mark.parametrize(("chain", "magnons"), RINGS, ids=str)
def test_every_form_factor_of_larger_sectors(chain, magnons):
    every_pair(chain, magnons)


@settings(max_examples=6)
@given(st.sampled_from([0.5, 1]), st.sampled_from([0.3, 1, 1.7]), st.floats(0.1, 3), st.floats(-3, 0))
def test_fidelities_between_two_twists(spin, delta, first, second):
    chains = [bv.XXZ(3 if spin == 1 else 4, spin, delta=delta, twist=twist) for twist in (first, round(second))]
    for (a, _, bra), (b, lower, ket) in itertools.product(*(members(chain, 2) for chain in chains)):
        assert bv.fidelity(a, b, lower=(0, lower)) == pytest.approx(abs(np.vdot(bra, ket)) ** 2, abs=1e-11)


@pytest.mark.parametrize(
    ("chain", "roots", "norm"),
    [  # of the explicit product of B's, computed apart from this package
        (bv.XXX(8), "-0.62094±0.51103i, 0.08884", 0.0003004719079596638),
        (bv.XXZ(6, delta=2, twist=0.4), "-0.078532±0.5000006i, 0.008457", 1.2698388760009015e-15),
        (bv.XXX(5, 1, twist=0.7), "0.14644±0.48426i, 0.37352", 198.91579234092546),
        (bv.XXZ(5, delta=0.6, fields=(3, 0.3)), "0.21889i, 0.2355", 0.0016981339691390812),
        (bv.XXZ(3, 1, delta=0.7, fields=(0.4, 0.2)), "0.21968±0.50095i", 0.9521189622298899),
    ],
    ids=str,
)
def test_norms(chain, roots, norm):
    solution = bv.solve(chain, roots=roots)
    assert bv.log_norm(solution) == pytest.approx(math.log(norm), abs=1e-9)


def test_the_norm_of_a_descendant_and_of_a_singular_solution():
    magnon = bv.solve(bv.XXX(6), 1)
    assert bv.log_norm(magnon, lower=2) - bv.log_norm(magnon) == pytest.approx(math.log(4 * 6))
    with pytest.raises(bv.InputError, match="vanishes"):
        bv.log_norm(bv.solve(bv.XXX(4), roots="±0.5i"))


@pytest.mark.parametrize("delta", [1, 0.6, 1.7])
def test_neel_overlaps_and_their_sum_rules(delta):
    chain = bv.XXZ(6, delta=delta)
    states = list(members(chain, 3))
    weights = np.array([bv.fidelity(each, "neel") for each, _, _ in states])
    assert weights == pytest.approx([abs(vector[0b010101]) ** 2 for _, _, vector in states], abs=1e-12)
    assert weights @ [float(each.energy) for each, _, _ in states] == pytest.approx(-6 * delta)
    assert bv.overlap("010101", states[-1][0], lower=(0, states[-1][1])) == pytest.approx(states[-1][2][0b010101])


def test_long_chains_need_no_state(monkeypatch):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "1")
    ground, triplet = bv.solve(bv.XXX(64)), bv.solve(bv.XXX(64), 31)
    assert abs(bv.overlap(ground, "neel")) ** 2 == pytest.approx(6.387134968106284e-06, rel=1e-10)
    assert bv.form_factor(triplet, "S+", ground) == pytest.approx(
        2 * bv.form_factor(triplet, "Sz", ground, lower=(1, 0))
    )
    assert bv.form_factor(triplet, "Sz", ground) == bv.overlap(triplet, ground) == 0
    assert bv.overlap(ground, ground) == 1
    with pytest.warns(UserWarning, match="only the modulus"):
        assert 0.9 < abs(bv.overlap(ground, bv.solve(bv.XXX(64, twist=0.1)))) < 1
    with pytest.raises(bv.InputError, match=r"one anisotropy.*memory"):
        bv.fidelity(ground, bv.solve(bv.XXZ(64, delta=0.5)))
    with pytest.raises(bv.InputError, match="open chain"):
        bv.form_factor(*[bv.solve(bv.XXX(64, fields=(0, 0))), "Sz"], ground)


@pytest.mark.parametrize("chain", [bv.XXX(42), bv.XXX(44), bv.XXZ(42, delta=0.6), bv.XXX(42, twist="2pi")], ids=str)
def test_the_two_neel_overlaps_differ_by_the_translation(chain):
    """By Marshall's rule the ground state's sign changes with each flipped spin that moves to the other sublattice."""
    ground, half = bv.solve(chain), chain.sites // 2
    first = bv.overlap(ground, "01" * half)
    assert first == pytest.approx(math.sqrt(bv.fidelity(ground, "neel"))) and first.real > 1e-3
    assert bv.overlap(ground, "10" * half) == bv.overlap("10" * half, ground) == (-1) ** half * first


@pytest.mark.parametrize("chain", [bv.XXX(6), bv.XXX(6, twist="2pi"), bv.XXZ(6, delta=1.7)], ids=str)
def test_the_neel_convention_has_the_relative_sign_of_the_vectors(chain):
    for solution, _, vector in members(chain, 3):
        assert vector[0b101010] == pytest.approx(neel_phase(solution, (1, 0) * 3) * vector[0b010101]) or (
            bv.fidelity(solution, "neel") == 0
        )


@pytest.mark.slow
@pytest.mark.parametrize("delta", [0.5, 0.3, 2])
def test_a_singular_solution_of_a_long_ring_has_no_weight_from_the_ground_state(delta):
    chain = bv.XXZ(32, delta=delta)
    singular = bv.solve(chain, momentum=16, state=1)
    assert singular.singular and bv.form_factor(singular, "Sz", bv.solve(chain)) == 0


@pytest.mark.parametrize("delta", [0, 0.5, -0.5])
def test_special_solutions_have_the_form_factors_of_their_states(delta):
    chain = bv.XXZ(6, delta=delta)
    ket = bv.solve(chain, 2)
    special = [each for each in bv.solve_all(chain, 3) if each.special]
    assert special
    for each in special:
        limit = evaluate(BetheRoots.form_factor, each, ket, allow_limit=True)
        assert float(limit) == pytest.approx(abs(bv.matrix_element(each, "S-[0]", ket)) ** 2, abs=1e-10)


def test_tight_and_singular_strings_lose_no_digits():
    chain = bv.XXX(41)
    first, second = (bv.solve(chain, configuration=c) for c in ("2: 3/2; 1: 1/2", "2: 5/2; 1: -7/2"))
    assert first.near_exact
    exact = abs(bv.matrix_element(first, "Sz[0]", second)) ** 2
    assert bv.form_factor(first, "Sz", second) == pytest.approx(exact, rel=1e-8)
    singular = bv.solve(bv.XXX(9), roots="-0.866, ±0.5i")
    ground = bv.solve(bv.XXX(9))
    limit = evaluate(BetheRoots.form_factor, ground, singular, allow_limit=True)
    assert float(limit) == pytest.approx(abs(bv.matrix_element(singular, "S+[0]", ground)) ** 2, rel=1e-7)
